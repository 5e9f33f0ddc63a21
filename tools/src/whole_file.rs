//! Writes a file so that its name never stands for half of it.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use anyhow::{Context, Result};

/// Has `fill` write a temporary file, which takes the place of `path` once it is whole and synced.
///
/// A new file is readable by its owner alone, like the database; a replaced one keeps its permissions.
pub fn write<T>(path: &Path, fill: impl FnOnce(&mut File) -> Result<T>) -> Result<T> {
    let cannot_write = || format!("cannot write {}", path.display());
    let existing = match fs::metadata(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        found => Some(found.with_context(cannot_write)?),
    };
    // Renaming over a device or a pipe would replace it rather than write to it.
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return fill(&mut File::options().write(true).open(path).with_context(cannot_write)?);
    }
    let target = resolve(path).with_context(cannot_write)?;
    let directory = target.parent().unwrap_or(&target);
    let mut partial = tempfile::Builder::new()
        .prefix(".tlevel-")
        .suffix(".partial")
        .tempfile_in(directory)
        .with_context(cannot_write)?;
    let filled = fill(partial.as_file_mut())?;
    let publish = || {
        if let Some(metadata) = existing {
            partial.as_file().set_permissions(metadata.permissions())?;
        }
        partial.as_file().sync_all()?;
        partial.persist(&target)?;
        File::open(directory)?.sync_all()
    };
    publish().with_context(cannot_write)?;
    Ok(filled)
}

/// The absolute path, free of links, of a file that need not exist yet.
pub fn resolve(path: &Path) -> io::Result<std::path::PathBuf> {
    path.canonicalize().or_else(|error| {
        let absolute = std::path::absolute(path)?;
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
