//! Telling a database from an empty place and from other people's files.

use std::io::ErrorKind;
use std::path::Path;

use tlevel_disk::Access;
use tlevel_journal::{Damage, IoFailure};

use super::create::{self, DRAFT};
use crate::core::home::{DATA, Home, LOCK, SETTINGS};
use crate::store::header::HeaderSlots;
use crate::{Error, Options, Result, Settings};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Found {
    NoDirectory,
    /// An empty directory, or what a creation that was cut short left.
    Room,
    Database,
}

/// Takes the database at `path` for this process. Nothing is put in a directory that is not one.
pub(super) fn lock_or_create(options: &Options, path: &Path, may_create: bool) -> Result<Home> {
    let home = Home::new(options.disk.clone(), path);
    let refuse_unless_creating = |found| match found {
        Found::NoDirectory if !may_create => {
            Err(not_a_database(path, "there is no such directory"))
        }
        Found::Room if !may_create => Err(not_a_database(path, "it has no data file")),
        Found::Database => Ok(found),
        _ => options.initial_settings.validate().map(|()| found),
    };
    if refuse_unless_creating(look(&home)?)? == Found::NoDirectory {
        create::directory(&home, path)?;
    }
    home.lock()?;
    // Another process may have created it before the lock was ours.
    if refuse_unless_creating(look(&home)?)? != Found::Database {
        create::database(&home, &options.initial_settings)?;
    }
    Ok(home)
}

fn not_a_database(path: &Path, reason: &'static str) -> Error {
    Error::NotADatabase { path: path.to_owned(), reason }
}

fn look(home: &Home) -> Result<Found> {
    let path = &home.path;
    let names = match home.disk.list(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Found::NoDirectory),
        Err(error) if error.kind() == ErrorKind::NotADirectory => {
            return Err(not_a_database(path, "it is not a directory"));
        }
        listed => listed.map_err(IoFailure::of("list", path))?,
    };
    let has = |wanted: &str| names.iter().any(|name| name == wanted);
    let is_ours = || match has(LOCK) && has(SETTINGS) {
        true => Ok(true),
        false => has_journal(home),
    };
    if has(DATA) && (is_ours()? || has_header(home)?) {
        Ok(Found::Database)
    } else if !has(DATA) && has(DRAFT)
        || names.iter().all(|name| name == LOCK || name == "lost+found")
    {
        Ok(Found::Room)
    } else if is_ours()? {
        Err(Damage::new(&path.join(DATA), 0, "the file is missing; restore a backup").into())
    } else {
        Err(not_a_database(path, "it holds other files"))
    }
}

fn has_journal(home: &Home) -> Result<bool> {
    match home.journal(&Settings::default()).numbers().map_err(Error::from) {
        Err(Error::Io(failure)) if failure.kind() == ErrorKind::NotADirectory => Ok(false),
        listed => Ok(!listed?.is_empty()),
    }
}

fn has_header(home: &Home) -> Result<bool> {
    let path = home.path.join(DATA);
    let opened = home
        .disk
        .open(&path, Access::Read)
        .map_err(|cause| Error::from(IoFailure::of("open", &path)(cause)));
    match opened.and_then(|file| HeaderSlots::read(&*file, &path)) {
        Err(Error::Damaged(_)) => Ok(false),
        Err(Error::Io(failure)) if failure.kind() == ErrorKind::IsADirectory => Ok(false),
        read => read.map(|_| true),
    }
}
