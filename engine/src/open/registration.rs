//! Keeping a copy of a database away from the original's journal.
//!
//! A journal directory outside the database is not copied with it, so both would write there. Its
//! `owner` file therefore names the database that uses it. Another database may take it over only
//! once that one is gone from its path, as after a move.

use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use tlevel_disk::{IoFailure, draft, path_from_bytes};
use tlevel_journal::DatabaseId;

use super::Stored;
use crate::data::error::{Error, Result};
use crate::running::home::Home;

const OWNER: &str = "owner";
const OWNER_LOCK: &str = "owner.lock";

/// A database's claim on a journal directory or data file that its copies also point to.
pub(super) struct Registration {
    /// The directory and name of the file that records which database holds the claim.
    pub place: (Home, String),
    /// The database's path, if that file does not name it yet.
    pub new_owner: Option<PathBuf>,
}

impl Registration {
    /// Fails if the journal is another copy's. `None` if a copy would have one of its own.
    pub fn make(Stored { home, settings, .. }: &Stored, id: DatabaseId) -> Result<Option<Self>> {
        let (Some(own), Some(directory)) =
            (resolve(home, &home.path)?, resolve(home, &home.journal(settings).path)?)
        else {
            return Ok(None);
        };
        let setting = &settings.journal_directory;
        // On Windows, `join` resolves a `..`, and `\journal` counts as relative.
        let leads_down = |part| matches!(part, Component::Normal(_) | Component::CurDir);
        if setting.components().all(leads_down) && directory == own.join(setting) {
            return Ok(None);
        }
        let journal = Home::new(home.disk.clone(), &directory);
        let named = named_owner(&journal, OWNER)?;
        let refuse_if_used_by = |other: &Path| match resolve(home, other)? {
            Some(owner) if owner != own && uses_journal(home, &owner, id, &directory)? => {
                Err(Error::SharedJournal { journal: directory.clone(), owner })
            }
            _ => Ok(()),
        };
        named.as_deref().map(refuse_if_used_by).transpose()?;
        // A journal in its usual place has no `owner` file, and belongs to the enclosing database.
        match directory.parent().map(refuse_if_used_by).transpose() {
            // Someone else's `data` that happens to lie beside the journal.
            Err(Error::Io(failure)) if failure.kind() == ErrorKind::PermissionDenied => {}
            checked => _ = checked?,
        }
        // A database that was moved while open is still using this journal.
        home.lock_also(&directory.join(OWNER_LOCK))?;
        let new_owner = (named.as_ref() != Some(&own)).then_some(own);
        Ok(Some(Self { place: (journal, OWNER.into()), new_owner }))
    }

    /// Records the claim, once the journal is known to be this database's.
    pub fn record(self) -> Result<()> {
        let Some(owner) = self.new_owner else { return Ok(()) };
        let (directory, name) = self.place;
        let path = directory.path.join(&name);
        if named_owner(&directory, &name)?.is_none() && directory.metadata(&path)?.is_some() {
            let kept = draft::move_aside(&*directory.disk, &path)
                .map_err(IoFailure::of("rename", &path))?;
            log::warn!("{path:?} was in the way, and is now {kept:?}");
        }
        directory.write_small(&name, &[owner.as_os_str().as_encoded_bytes(), b"\n"].concat())
    }
}

/// `None` if there is no such file, or it is someone else's.
pub(super) fn named_owner(directory: &Home, name: &str) -> Result<Option<PathBuf>> {
    let line = directory.read_small_if_own(name)?;
    let path = line.map(|line| path_from_bytes(line.strip_suffix(b"\n").unwrap_or(&line)));
    Ok(path.filter(|path| path.has_root()))
}

/// `None` if nothing is there.
pub(super) fn resolve(home: &Home, path: &Path) -> Result<Option<PathBuf>> {
    match home.disk.resolve(path) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(None)
        }
        resolved => Ok(Some(resolved.map_err(IoFailure::of("find", path))?)),
    }
}

fn uses_journal(home: &Home, other: &Path, id: DatabaseId, directory: &Path) -> Result<bool> {
    let other = &Home::new(home.disk.clone(), other);
    if other.read_header()?.is_none_or(|header| header.lineage.database != id) {
        return Ok(false);
    }
    match other.read_settings() {
        // Assume that it is in use: whoever repairs the settings will expect the journal to be
        // unchanged.
        Err(Error::Settings(_)) => Ok(true),
        read => Ok(resolve(other, &other.journal(&read?).path)?.as_deref() == Some(directory)),
    }
}
