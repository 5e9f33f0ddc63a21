//! Telling a database from an empty place and from other people's files.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::path::Path;

use tlevel_disk::{Damage, IoFailure, socket};

use super::create::{self, DRAFT};
use super::incoming;
use crate::data::error::{Error, Result};
use crate::data::options::Options;
use crate::data::settings::Settings;
use crate::running::home::{
    BACKUP_DATA, DATA, Home, LOCK, LOCK_BYTES, MANIFEST, REPAIRED, REPAIRING, RESTORING, SEEDED,
    SEEDING, SETTINGS, STANDBY, is_furniture,
};

/// More than the times that a creation changes the names in its directory.
const MOST_LOOKS: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Found {
    NoDirectory,
    /// An empty directory, or what a creation that was cut short left.
    Room,
    Database,
    /// One whose repair was cut short between two renames.
    Repaired,
    /// One whose repair was cut short before those.
    Unrepaired,
    Standby,
    /// A standby with a new base that is not yet in its place.
    Seeded,
}

/// Takes the database at `path` for this process. Nothing is put in a directory that is not one.
pub(crate) fn lock_or_create(options: &Options, path: &Path, may_create: bool) -> Result<Home> {
    let mut home = Home::new(options.disk.clone(), path);
    let refuse_unless_creating = |found| match found {
        Found::NoDirectory if !may_create => {
            Err(not_a_database(path, "there is no such directory"))
        }
        Found::Room if !may_create => Err(not_a_database(path, "it has no data file")),
        Found::NoDirectory | Found::Room => options.initial_settings.validate().map(|()| found),
        _ => Ok(found),
    };
    if refuse_unless_creating(look_unlocked(&home)?)? == Found::NoDirectory {
        create::directory(&home, path)?;
    }
    home.hold()?;
    home.lock()?;
    // Another process may have created it before the lock was ours.
    match refuse_unless_creating(look(&home)?)? {
        Found::Database => {}
        Found::Repaired => finish_repair(&home)?,
        // The old file goes on, so the other must never stand in for it.
        Found::Unrepaired => home.rename(REPAIRED, REPAIRING)?,
        Found::Standby => incoming::discard_seed(&home)?,
        Found::Seeded => incoming::finish_seed(&home).and_then(|()| incoming::clear(&home))?,
        _ => create::database(&home, &options.initial_settings)?,
    }
    home.claim(home.data_name()?)?;
    Ok(home)
}

/// As [`lock_or_create`], for a database that may have lost its data file.
pub(crate) fn lock_damaged(options: &Options, path: &Path) -> Result<Home> {
    match lock_or_create(options, path, false) {
        Err(Error::Damaged(_)) => {}
        locked => return locked,
    }
    let mut home = Home::new(options.disk.clone(), path);
    home.hold().and_then(|()| home.lock()).map(|()| home)
}

pub(crate) fn finish_repair(home: &Home) -> Result<()> {
    home.rename(REPAIRED, DATA)
}

fn not_a_database(path: &Path, reason: &'static str) -> Error {
    Error::NotADatabase { path: path.to_owned(), reason }
}

/// As [`look`], without the lock. A look takes several calls, and a database that is being created
/// between them can seem damaged or foreign. So a refusal counts only if the names stood still.
fn look_unlocked(home: &Home) -> Result<Found> {
    let mut found = look(home);
    for _ in 0..MOST_LOOKS {
        if found.is_ok() {
            break;
        }
        let names = || home.disk.list(&home.path).ok();
        let before = names();
        found = look(home);
        if names() == before {
            break;
        }
    }
    found
}

fn look(home: &Home) -> Result<Found> {
    let path = &home.path;
    let names = match home.disk.list(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Found::NoDirectory),
        Err(error) if error.kind() == ErrorKind::NotADirectory => {
            return Err(not_a_database(path, "it is not a directory"));
        }
        // A directory that may be entered but not listed still shows a database by its files.
        Err(error)
            if error.kind() == ErrorKind::PermissionDenied && home.read_header()?.is_some() =>
        {
            return Ok(Found::Database);
        }
        listed => listed.map_err(IoFailure::of("list", path))?,
    };
    let has = |wanted: &str| names.iter().any(|name| name == wanted);
    let is_ours = || match has(LOCK) && has(SETTINGS) {
        true => Ok(true),
        false => has_journal(home),
    };
    if has(DATA) && (is_ours()? || home.read_header()?.is_some()) {
        Ok(if has(REPAIRED) { Found::Unrepaired } else { Found::Database })
    } else if has(REPAIRED) && !has(DATA) && is_ours()? {
        Ok(Found::Repaired)
    } else if !has(DATA) && (has(SEEDED) || has(STANDBY)) {
        Ok(if has(SEEDED) { Found::Seeded } else { Found::Standby })
    } else if has(SEEDING) {
        Err(not_a_database(path, "it is a standby whose first download has not finished"))
    } else if has(MANIFEST) {
        Err(not_a_database(path, "it is a backup; `tlevel restore` makes a database from it"))
    } else if has(BACKUP_DATA) {
        Err(not_a_database(path, "it is a backup that was never finished"))
    } else if has(RESTORING) {
        Err(not_a_database(
            path,
            "a restore into it has not finished; if none is running, remove it and restore again",
        ))
    } else if !has(DATA) && is_room(home, &names)? {
        Ok(Found::Room)
    } else if is_ours()? {
        let problem = "the file is missing; put it back, or restore a backup";
        Err(Damage::new(&path.join(DATA), 0, problem).into())
    } else {
        Err(not_a_database(path, "it holds other files"))
    }
}

/// Whether the directory holds nothing, or only what a creation that was cut short left.
fn is_room(home: &Home, names: &[OsString]) -> Result<bool> {
    let size_of = |name| -> Result<_> {
        let found = home.metadata(&home.path.join(name))?;
        Ok(found
            .map(|found| if found.is_file && !found.is_symlink { found.bytes } else { u64::MAX }))
    };
    let (lock, draft) = (size_of(LOCK)?, size_of(DRAFT)?);
    if !matches!(lock, None | Some(0 | LOCK_BYTES)) {
        return Ok(false);
    }
    // The lock and the draft have durable names before anything else is made or written.
    if let (Some(_), Some(bytes)) = (lock, draft) {
        return create::is_own_draft(home, bytes);
    }
    let is_harmless = |name: &OsString| {
        is_furniture(name)
            || name == LOCK
            || name == socket::NAME
            || name == DRAFT && draft == Some(0)
    };
    Ok(names.iter().all(is_harmless))
}

fn has_journal(home: &Home) -> Result<bool> {
    match home.journal(&Settings::default()).numbers().map_err(Error::from) {
        Err(Error::Io(failure)) if failure.kind() == ErrorKind::NotADirectory => Ok(false),
        listed => Ok(!listed?.is_empty()),
    }
}
