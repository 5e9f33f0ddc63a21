//! Writes a file so that its name never stands for half of it.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io;
use std::path::{Component, Path, PathBuf, Prefix};

use anyhow::{Context, Result};
use tlevel_formats::text;

use crate::console::signals::LastAct;
use crate::destination::{protected, system};

/// Has `fill` write a temporary file, which takes the place of `path` once it is whole and synced.
///
/// A new file is readable by its owner alone, like the database; a replaced one keeps its
/// owner, group and mode.
pub fn write<T>(path: &Path, fill: impl FnOnce(&mut File) -> Result<T>) -> Result<T> {
    protected::refuse(path)?;
    let cannot_write = || format!("cannot write {}", text::path(path));
    if names_device(path) {
        return fill(&mut File::options().write(true).open(path).with_context(cannot_write)?);
    }
    let existing = match fs::metadata(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound && !names_directory(path) => None,
        found => Some(found.with_context(cannot_write)?),
    };
    // Renaming over a device, a pipe or a shell's redirection would replace it rather than write to it.
    if let Some(metadata) = existing.as_ref().filter(|it| !it.is_file() || is_descriptor(path)) {
        let opened = File::options().write(true).append(metadata.is_file()).open(path);
        return fill(&mut opened.with_context(cannot_write)?);
    }
    // A rename asks only for the right to change the directory.
    if existing.is_some() {
        system::check_writable(path).with_context(cannot_write)?;
    }
    let target = resolve(path).with_context(cannot_write)?;
    let directory = target.parent().unwrap_or(&target);
    let last_act = LastAct::new().context("cannot handle signals")?;
    let create = || {
        let partial = tempfile::Builder::new()
            .prefix(".tlevel-")
            .suffix(".partial")
            .tempfile_in(directory)?;
        let name = partial.path().to_owned();
        // It is gone already if the signal comes just after the rename.
        Ok((partial, move || _ = fs::remove_file(name)))
    };
    let mut partial = last_act.arm(create).with_context(cannot_write)?;
    let filled = fill(partial.as_file_mut())?;
    let publish = || {
        if let Some(metadata) = existing {
            if let Err(error) = system::give_like(partial.as_file(), &metadata) {
                log::warn!("{} gets a new owner or group: {error}", text::path(path));
            }
            partial.as_file().set_permissions(metadata.permissions())?;
        }
        system::sync(partial.as_file())?;
        io::Result::Ok(partial.persist(&target)?)
    };
    publish().with_context(cannot_write)?;
    if let Err(error) = system::sync_directory(directory) {
        let (path, directory) = (text::path(path), text::path(directory));
        log::warn!(
            "{path} is written, but a power cut may undo that: cannot sync {directory}: {error}"
        );
    }
    Ok(filled)
}

/// Whether `path` ends in `/` or `/.`, which the methods of `Path` overlook.
fn names_directory(path: &Path) -> bool {
    match path.as_os_str().as_encoded_bytes() {
        [.., last, b'.'] | [.., last] => std::path::is_separator(char::from(*last)),
        [] => false,
    }
}

/// Whether `path` is one of Windows' devices or pipes, such as `NUL`, which cannot be examined.
fn names_device(path: &Path) -> bool {
    let absolute = std::path::absolute(path).unwrap_or_default();
    // `\\.\C:\data` is spelled like one, and is a file.
    let is_drive = |name: &OsStr| name.as_encoded_bytes().ends_with(b":");
    matches!(absolute.components().next(), Some(Component::Prefix(prefix))
        if matches!(prefix.kind(), Prefix::DeviceNS(name) if !is_drive(name)))
}

/// Whether `path` leads to a file by way of an open descriptor, as `/dev/stdout` does.
fn is_descriptor(path: &Path) -> bool {
    protected::links(path).any(|name| name.starts_with("/proc") || name.starts_with("/dev/fd"))
}

/// The absolute path, free of links, of a file that need not exist yet.
pub fn resolve(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize().or_else(|error| {
        // A link that leads nowhere yet names the file to make.
        let absolute =
            protected::links(path).last().map_or_else(|| std::path::absolute(path), Ok)?;
        match (absolute.parent(), absolute.file_name()) {
            (Some(directory), Some(name)) => Ok(directory.canonicalize()?.join(name)),
            _ => Err(error),
        }
    })
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[cfg(unix)]
    #[test]
    fn a_link_that_leads_nowhere_yet_is_written_through() {
        let directory = tempfile::tempdir().unwrap();
        let (link, target) = (directory.path().join("link"), directory.path().join("target"));
        std::os::unix::fs::symlink("target", &link).unwrap();
        write(&link, |file| Ok(file.write_all(b"new")?)).unwrap();
        assert!(link.is_symlink() && fs::read(target).unwrap() == b"new");
    }

    #[test]
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("out");
        write(&path, |file| Ok(file.write_all(b"old")?)).unwrap();
        let failed: Result<()> = write(&path, |file| {
            file.write_all(b"half")?;
            anyhow::bail!("interrupted")
        });
        assert!(failed.is_err());
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 1);
    }
}
