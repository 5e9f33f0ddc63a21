//! Reading and changing `settings.toml`. People edit it too, so a change touches only its own line.

use std::fmt::Display;
use std::path::Path;

use tlevel_disk::{IoFailure, printable_path};
use toml_edit::{DocumentMut, Item, RawString, Value};

use super::Engine;
use super::home::{Home, MAX_SMALL_FILE_BYTES, SETTINGS};
use crate::data::error::{Error, Result};
use crate::data::settings::Settings;

impl Home {
    pub fn read_settings(&self) -> Result<Settings> {
        // Going on with the defaults could purge journal files that the real settings keep.
        let missing = || self.wrong_settings("it is missing; an empty file gives the defaults");
        self.settings_in(&self.read_settings_document()?.ok_or_else(missing)?)
    }

    /// Writes the file afresh.
    pub fn write_settings(&self, settings: &Settings) -> Result<()> {
        let mut document = DocumentMut::new();
        settings.entries().iter().for_each(|(name, _)| put(&mut document, settings, name));
        self.write_small(SETTINGS, document.to_string().as_bytes())
    }

    /// Saves the settings called `names`, and leaves the rest of the file as it is now.
    fn edit_settings(&self, settings: &Settings, names: &[&str]) -> Result<()> {
        let Some(mut document) = self.read_settings_document()? else {
            let names = self.disk.list(&self.path).map_err(IoFailure::of("list", &self.path))?;
            return match names.iter().any(|name| name == SETTINGS) {
                true => Err(self.wrong_settings("it is a link to a file that is missing")),
                false => self.write_settings(settings),
            };
        };
        names.iter().for_each(|name| put(&mut document, settings, name));
        let text = document.to_string();
        if text.len() > MAX_SMALL_FILE_BYTES {
            return Err(self.wrong_settings("it would be too long to read; shorten its comments"));
        }
        self.replace_settings_file(text.as_bytes())?;
        if let Err(error) = self.settings_in(&document) {
            log::warn!("{error}; the database will not open again until that is corrected");
        }
        Ok(())
    }

    /// Replaces the file that a symbolic link leads to, and not the link.
    fn replace_settings_file(&self, bytes: &[u8]) -> Result<()> {
        let resolve = |path: &Path| self.disk.resolve(path).map_err(IoFailure::of("find", path));
        let target = resolve(&self.path.join(SETTINGS))?;
        if target == resolve(&self.path)?.join(SETTINGS) {
            return self.write_small(SETTINGS, bytes);
        }
        match (target.parent(), target.file_name().and_then(|name| name.to_str())) {
            (Some(directory), Some(name)) => {
                Home::new(self.disk.clone(), directory).write_small(name, bytes)
            }
            _ => Err(self.wrong_settings("it is a link to a file whose name is not UTF-8")),
        }
    }

    fn read_settings_document(&self) -> Result<Option<DocumentMut>> {
        let Some(bytes) = self.read_small(SETTINGS)? else { return Ok(None) };
        let text = str::from_utf8(&bytes).map_err(|_| self.wrong_settings("it is not UTF-8"))?;
        text.parse().map(Some).map_err(|error: toml_edit::TomlError| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            let line = before.matches('\n').count() + 1;
            self.wrong_settings(format_args!("line {line}: {}", error.message()))
        })
    }

    fn settings_in(&self, document: &DocumentMut) -> Result<Settings> {
        let (mut settings, origin) = (Settings::default(), self.settings_origin());
        document
            .iter()
            .try_for_each(|(name, item)| settings.set_from(&origin, name, &text_of(item)))
            .and_then(|()| settings.validate())
            .map_err(|error| self.wrong_settings(error))?;
        Ok(settings)
    }

    fn settings_origin(&self) -> String {
        format!("{}: ", printable_path(&self.path.join(SETTINGS)))
    }

    fn wrong_settings(&self, problem: impl Display) -> Error {
        Error::Settings(format!("{}{problem}", self.settings_origin()))
    }
}

fn text_of(item: &Item) -> String {
    match item.as_value() {
        Some(Value::String(text)) => text.value().clone(),
        Some(Value::Integer(number)) => number.value().to_string(),
        Some(other) => other.clone().decorated("", "").to_string(),
        None => item.type_name().to_owned(),
    }
}

/// Makes `document` say what `settings` has for `name`.
fn put(document: &mut DocumentMut, settings: &Settings, name: &str) {
    let Some((_, text)) = settings.portable_entries().into_iter().find(|it| it.0 == name) else {
        return remove(document, name);
    };
    let mut value = settings.switch(name).map_or_else(|| Value::from(text), Value::from);
    match document.get_mut(name).and_then(Item::as_value_mut) {
        Some(old) => {
            *value.decor_mut() = old.decor().clone();
            *old = value;
        }
        None => _ = document.insert(name, value.into()),
    }
}

/// Removes a setting's line, but not the comments above it and beside it.
fn remove(document: &mut DocumentMut, name: &str) {
    let text = |raw: Option<&RawString>| raw.and_then(RawString::as_str).unwrap_or("").to_owned();
    let next = document.iter().skip_while(|it| it.0 != name).nth(1).map(|it| it.0.to_owned());
    let Some((key, item)) = document.remove_entry(name) else { return };
    let mut comments = text(key.leaf_decor().prefix());
    let beside = text(item.as_value().and_then(|value| value.decor().suffix()));
    if !beside.trim().is_empty() {
        comments.extend([beside.trim(), "\n"]);
    }
    if let Some(mut next) = next.and_then(|next| document.key_mut(&next)) {
        comments += &text(next.leaf_decor().prefix());
        next.leaf_decor_mut().set_prefix(comments);
    } else {
        comments += &text(Some(document.trailing()));
        document.set_trailing(comments);
    }
}

impl Engine {
    /// Changes the settings that `entries` name.
    pub fn configure<T: AsRef<str>>(&self, entries: &[(T, T)]) -> Result<()> {
        // A full list does not show which settings the caller meant to set. A single entry does.
        let named = if let [(name, _)] = entries { Some(name.as_ref()) } else { None };
        self.change_settings(named, |old| old.with(entries))
    }

    /// Saves those that change, and `named` in any case, since the file may have been edited.
    pub fn change_settings(
        &self,
        named: Option<&str>,
        change: impl FnOnce(&Settings) -> Result<Settings>,
    ) -> Result<()> {
        let mut settings = self.settings.write();
        let new = change(&settings)?;
        new.validate()?;
        if new.journal_directory != settings.journal_directory {
            return Err(Error::Settings(
                "journal_directory cannot change while the database is open: close it, move the \
                 directory, and edit settings.toml"
                    .into(),
            ));
        }
        self.check_running()?;
        self.check_upkeep()?;
        let before = settings.entries();
        let changed = new.entries().into_iter().filter(|entry| !before.contains(entry));
        let names = Vec::from_iter(changed.map(|(name, _)| name).chain(named));
        self.home.edit_settings(&new, &names)?;
        self.journal.resize(new.journal_sizes());
        self.state().journal_state = new.journal_state;
        let resumed = new.journal_state && !settings.journal_state;
        let is_turned_off = settings.journal_state && !new.journal_state;
        *settings = new;
        if resumed || is_turned_off {
            let state = if resumed { "on" } else { "off" };
            self.home.log(log::Level::Info, &format_args!("journal_state is now {state}"));
        }
        drop(settings);
        if resumed { self.checkpoint_unjournaled() } else { Ok(()) }
    }
}
