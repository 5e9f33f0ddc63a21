//! Giving a standby a base: its first, or a later one that takes the place of all that it has.

use std::path::Path;

use tlevel_disk::IoFailure;

use super::base::{Feed, Unpacked};
use crate::data::error::{Error, Result};
use crate::data::options::Options;
use crate::open::incoming;
use crate::running::archive::note::Note;
use crate::running::checkpoint::SavedState;
use crate::running::home::{Home, LOCK, SEEDED, SEEDING, SETTINGS, STANDBY, is_furniture};

/// Whether `path` holds a standby that can be opened. Fails unless it could be made one otherwise.
pub(crate) fn is_standby(options: &Options, path: &Path) -> Result<bool> {
    let home = Home::new(options.disk.clone(), path);
    let names = match home.metadata(path)? {
        None => Vec::new(),
        Some(found) if found.is_file => return Err(Error::Occupied { path: path.to_owned() }),
        Some(_) => home.disk.list(path).map_err(IoFailure::of("list", path))?,
    };
    let has = |wanted: &str| names.iter().any(|name| name == wanted);
    if has(STANDBY) || has(SEEDED) {
        return Ok(true);
    }
    match has(SEEDING) || names.iter().all(|name| is_furniture(name)) {
        true => Ok(false),
        false => Err(Error::Occupied { path: path.to_owned() }),
    }
}

/// Makes a standby, unless `path` has one. A failure removes what it has made.
pub(crate) fn first(
    options: &Options,
    path: &Path,
    feed: &mut dyn Feed,
    note: &Note,
) -> Result<()> {
    if is_standby(options, path)? {
        return Ok(());
    }
    let mut home = Home::new(options.disk.clone(), path);
    let is_new = home.create_directory(path)?;
    // This name comes first, since it shows whose the other files are.
    home.open_or_create(&path.join(SEEDING))?;
    home.sync().and_then(|()| home.sync_parent_of(path))?;
    home.hold().and_then(|()| home.lock())?;
    if is_standby(options, path)? {
        return Ok(());
    }
    next(&home, feed, note).inspect_err(|_| {
        let discard = || {
            if home.metadata(&path.join(SEEDED))?.is_some() {
                return Ok(());
            }
            incoming::clear(&home)?;
            for name in [SETTINGS, LOCK] {
                incoming::remove_if_there(&*home.disk, &path.join(name))?;
            }
            home.sync()?;
            let names = home.disk.list(path).map_err(IoFailure::of("list", path))?;
            if !names.iter().all(|name| name == SEEDING || is_furniture(name)) {
                return Ok(());
            }
            incoming::remove_if_there(&*home.disk, &path.join(SEEDING))?;
            if is_new { incoming::remove_if_there(&*options.disk, path) } else { Ok(()) }
        };
        if let Err(left) = discard() {
            log::warn!(
                "{} is unfinished, and is still there: {left}",
                tlevel_disk::printable_path(path)
            );
        }
    })
}

/// Downloads a base beside the standby, for the next open to put in its place. `home` is locked.
pub(crate) fn next(home: &Home, feed: &mut dyn Feed, note: &Note) -> Result<()> {
    // An earlier try may have failed after its rename. It must not outlast the journal that goes with it.
    incoming::remove_if_there(&*home.disk, &home.path.join(SEEDED))?;
    let path = home.path.join(SEEDING);
    let file = home.open_or_create(&path)?;
    let mut download = || {
        file.truncate(0).map_err(IoFailure::of("empty", &path))?;
        let base = Unpacked::from(feed, home, SEEDING, file.clone())?;
        SavedState::read(&base.file, &base.header)?;
        base.journal.sync()?;
        feed.check_end(base.header.address)?;
        note.save(&Home::new(home.disk.clone(), &incoming::directory(home).path))?;
        match home.metadata(&home.path.join(STANDBY))? {
            Some(_) => home.sync(),
            None => home.write_settings(&base.settings),
        }
    };
    if let Err(error) = download() {
        // It may be large, and the disk may be full.
        file.truncate(0).map_err(IoFailure::of("empty", &path))?;
        incoming::clear(home)?;
        // Nobody uses these files yet, so nothing has stopped.
        return Err(if let Error::Stopped(failure) = error { failure.into() } else { error });
    }
    home.rename(SEEDING, SEEDED)
}
