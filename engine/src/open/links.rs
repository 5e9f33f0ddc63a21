//! Keeping two directories from writing one file, when links join them.
//!
//! | Link | Made by | What the open does |
//! |---|---|---|
//! | Hard | `cp -al`, rsnapshot | Takes a copy of the file for itself, and leaves the other name alone |
//! | Symbolic, to the data file | Moving it to a bigger disk | Names this database beside it, and refuses any other |

use std::path::Path;

use log::Level;
use tlevel_disk::{Access, Disk, IoFailure, draft};
use tlevel_journal::{Directory, Tail};

use super::registration::{Registration, named_owner, resolve};
use crate::data::error::{Error, Result};
use crate::running::home::{DATA, Home, LOCK, MESSAGES, metadata};
use crate::running::reserve;

/// Fails if `data` is a symbolic link to the data file of another database.
pub(super) fn register_data(home: &Home) -> Result<Option<Registration>> {
    let link = home.path.join(DATA);
    if !home.metadata(&link)?.is_some_and(|found| found.is_symlink) {
        return Ok(None);
    }
    let (Some(own), Some(target)) = (resolve(home, &home.path)?, resolve(home, &link)?) else {
        return Ok(None);
    };
    let directory = Home::new(home.disk.clone(), target.parent().unwrap_or(&target));
    let name = format!("{}.owner", target.file_name().unwrap_or_default().display());
    let named = named_owner(&directory, &name)?;
    // A data file in its usual place has no `.owner` file, and belongs to the enclosing database.
    let around = home.metadata(&directory.path.join(LOCK))?.map(|_| directory.path.clone());
    for other in named.iter().chain(&around) {
        if resolve(home, other)?.is_some_and(|other| other != own)
            && resolve(home, &other.join(DATA))?.as_ref() == Some(&target)
        {
            return Err(Error::SharedFile { file: link, owner: other.clone() });
        }
    }
    let new_owner = (named.as_ref() != Some(&own)).then_some(own);
    Ok(Some(Registration { place: (directory, name), new_owner }))
}

pub(super) fn unshare_home(home: &Home) -> Result<()> {
    let disk = &*home.disk;
    if unshare(disk, &home.path.join(LOCK))? {
        home.lock()?;
    }
    let name = home.data_name()?;
    let data = home.path.join(name);
    let was_shared = unshare(disk, &data)?;
    if was_shared {
        home.claim(name)?;
    }
    unshare(disk, &home.path.join(MESSAGES))?;
    unshare(disk, &home.path.join(reserve::NAME))?;
    if was_shared {
        let message = format_args!("{data:?} was a hard link, so it has been replaced by a copy");
        home.log(Level::Warn, &message);
    }
    Ok(())
}

/// Sealed files never change, so only the last one matters.
pub(super) fn unshare_journal(journal: &Directory, tail: Option<&Tail>) -> Result<()> {
    if let Some(tail) = tail {
        unshare(&*journal.disk, &tail.segment.path)?;
    }
    unshare(&*journal.disk, &journal.path.join(reserve::NAME))?;
    Ok(tail.map_or(Ok(()), |_| journal.sync())?)
}

/// Replaces a file that has other names with a copy. True if it did.
///
/// Every open syncs the directory before it writes, whether it made a copy or not: an earlier open
/// may have been killed before its sync, and a power cut would then bring the old file back. Here
/// that is done only for the directory that a symbolic link leads to.
fn unshare(disk: &dyn Disk, path: &Path) -> Result<bool> {
    let Some(found) = metadata(disk, path)?.filter(|found| found.is_file) else {
        return Ok(false);
    };
    let failure = || IoFailure::of("make a copy of the hard-linked file", path);
    let path = match found.is_symlink {
        true => disk.resolve(path).map_err(failure())?,
        false => path.to_owned(),
    };
    let is_shared = found.links > 1;
    if is_shared {
        let shared = disk.open(&path, Access::Read).map_err(failure())?;
        draft::replace(disk, &path, |copy| draft::copy(&*shared, copy)).map_err(failure())?;
    }
    if found.is_symlink {
        disk.sync_dir(path.parent().unwrap_or(&path)).map_err(failure())?;
    }
    Ok(is_shared)
}
