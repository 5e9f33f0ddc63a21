//! Reading and changing `settings.toml`.

use std::fmt::Display;

use super::Engine;
use super::home::{Home, SETTINGS};
use crate::{Error, Result, Settings};

impl Home {
    pub fn read_settings(&self) -> Result<Settings> {
        let path = self.path.join(SETTINGS);
        let wrong =
            |problem: &dyn Display| Error::Settings(format!("{}: {problem}", path.display()));
        // Going on with the defaults could purge journal files that the real settings keep.
        let bytes = self.read_small(SETTINGS)?;
        let bytes =
            bytes.ok_or_else(|| wrong(&"it is missing; an empty file gives the defaults"))?;
        let text = str::from_utf8(&bytes).map_err(|_| wrong(&"it is not UTF-8"))?;
        Settings::from_toml(text).map_err(|error| wrong(&error))
    }

    pub fn write_settings(&self, settings: &Settings) -> Result<()> {
        self.write_small(SETTINGS, settings.to_toml().as_bytes())
    }
}

impl Engine {
    pub fn change_settings(
        &self,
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
        self.home.write_settings(&new)?;
        self.journal.resize(new.journal_sizes());
        self.state().journal_state = new.journal_state;
        let resumed = new.journal_state && !settings.journal_state;
        *settings = new;
        drop(settings);
        if resumed { self.checkpoint_unjournaled() } else { Ok(()) }
    }
}
