//! Keeping a copy of a database away from the original's journal.
//!
//! A journal directory outside the database is not copied with it, so both would write there. Such
//! a directory names its owner, and passes to another database only once that one is gone from its
//! place, as after a move.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use tlevel_disk::path_from_bytes;
use tlevel_journal::IoFailure;

use super::Stored;
use crate::core::home::Home;
use crate::{DatabaseId, Error, Result};

const OWNER: &str = "owner";
const OWNER_LOCK: &str = "owner.lock";

/// The right to use a journal directory that copies of the database lead to as well.
pub(super) struct Claim {
    journal: Home,
    /// The database's path, if the directory does not name it yet.
    new_owner: Option<PathBuf>,
}

impl Claim {
    /// Fails if the journal is another copy's. `None` if a copy would have one of its own.
    pub fn make(Stored { home, settings, .. }: &Stored, id: DatabaseId) -> Result<Option<Self>> {
        let (Some(own), Some(directory)) =
            (resolve(home, &home.path)?, resolve(home, &home.journal(settings).path)?)
        else {
            return Ok(None);
        };
        let setting = &settings.journal_directory;
        if setting.is_relative() && directory == own.join(setting) {
            return Ok(None);
        }
        let journal = Home::new(home.disk.clone(), &directory);
        let named = journal.read_small(OWNER)?;
        let named = named.map(|line| path_from_bytes(line.strip_suffix(b"\n").unwrap_or(&line)));
        let refuse_if_used_by = |other: &Path| match resolve(home, other)? {
            Some(owner) if owner != own && uses_journal(home, &owner, id, &directory)? => {
                Err(Error::SharedJournal { journal: directory.clone(), owner })
            }
            _ => Ok(()),
        };
        named.as_deref().map(refuse_if_used_by).transpose()?;
        // A journal in its usual place names nobody, and belongs to the database around it.
        match directory.parent().map(refuse_if_used_by).transpose() {
            // Someone else's `data` that happens to lie beside the journal.
            Err(Error::Io(failure)) if failure.kind() == ErrorKind::PermissionDenied => {}
            checked => _ = checked?,
        }
        // An owner that was moved while it is open is still at work here.
        home.lock_also(&directory.join(OWNER_LOCK))?;
        Ok(Some(Self { journal, new_owner: (named.as_ref() != Some(&own)).then_some(own) }))
    }

    /// Names the database as the owner, once the journal has turned out to be its own.
    pub fn record(self) -> Result<()> {
        let Some(owner) = self.new_owner else { return Ok(()) };
        self.journal.write_small(OWNER, &[owner.as_os_str().as_encoded_bytes(), b"\n"].concat())
    }
}

/// `None` if nothing is there.
fn resolve(home: &Home, path: &Path) -> Result<Option<PathBuf>> {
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
        // Whoever mends them will expect the journal to be as they left it.
        Err(Error::Settings(_)) => Ok(true),
        read => Ok(resolve(other, &other.journal(&read?).path)?.as_deref() == Some(directory)),
    }
}
