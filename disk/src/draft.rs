//! Files that are written under a temporary name, and renamed once they are whole.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::{Access, Disk, File};

const MAX_NAMES: u32 = 1000;
const COPY_BYTES: usize = 256 << 10;

/// `PATH.EXTENSION`, then `PATH.1.EXTENSION` and so on.
fn names(path: &Path, extension: &str) -> impl Iterator<Item = PathBuf> {
    (0..MAX_NAMES).map(move |count| {
        let mut name = path.as_os_str().to_owned();
        name.push(if count == 0 { ".".to_owned() } else { format!(".{count}.") } + extension);
        name.into()
    })
}

/// Whether `path` is a plain file that starts with `magic`.
pub fn starts_with(disk: &dyn Disk, path: &Path, magic: &[u8]) -> io::Result<bool> {
    if !disk.metadata(path)?.is_file {
        return Ok(false);
    }
    let mut start = vec![0; magic.len()];
    let count = disk.open(path, Access::Read)?.read_fully_at(&mut start, 0)?;
    Ok(start[..count] == *magic)
}

/// Creates `PATH.tmp`. A file of that name is replaced only if it starts with `magic`, which shows
/// that an interrupted attempt left it. Anything else stays, and the draft gets another name.
pub fn create(
    disk: &dyn Disk,
    path: &Path,
    magic: Option<&[u8]>,
) -> io::Result<(PathBuf, Arc<dyn File>)> {
    for name in names(path, "tmp") {
        match disk.open(&name, Access::Create) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            created => return created.map(|file| (name, file)),
        }
        // What cannot be read is not proven ours.
        if magic.is_some_and(|magic| starts_with(disk, &name, magic).unwrap_or(false)) {
            disk.remove(&name)?;
            return disk.open(&name, Access::Create).map(|file| (name, file));
        }
    }
    Err(ErrorKind::AlreadyExists.into())
}

/// Removes a draft whose writing has failed. That failure is the one for the caller to report.
pub fn discard(disk: &dyn Disk, draft: &Path) {
    if let Err(error) = disk.remove(draft) {
        log::warn!("cannot remove the unfinished file {draft:?}: {error}");
    }
}

/// Puts a file that `fill` has written in place of `path`. A crash leaves the old one or the new.
/// The new name is durable once its directory is synced.
pub fn replace(
    disk: &dyn Disk,
    path: &Path,
    fill: impl FnOnce(&dyn File) -> io::Result<()>,
) -> io::Result<Arc<dyn File>> {
    let directory = path.parent().unwrap_or(path);
    let disk = &*disk.hold(directory, path.file_name())?;
    let (draft, file) = create(disk, path, None)?;
    let replaced = fill(&*file).and_then(|()| file.sync()).and_then(|()| disk.rename(&draft, path));
    replaced.inspect_err(|_| discard(disk, &draft)).map(|()| file)
}

/// Copies all of one file to the start of another.
pub fn copy(from: &dyn File, to: &dyn File) -> io::Result<()> {
    let (size, mut buffer) = (from.size()?, vec![0; COPY_BYTES]);
    if size > 0 {
        to.allocate(size)?;
    }
    for offset in (0..size).step_by(COPY_BYTES) {
        let count = from.read_fully_at(&mut buffer, offset)?;
        to.write_all_at(&buffer[..count], offset)?;
    }
    Ok(())
}

/// Frees the name `path` by renaming what has it to `PATH.kept`, or the like if that is taken.
pub fn move_aside(disk: &dyn Disk, path: &Path) -> io::Result<PathBuf> {
    for name in names(path, "kept") {
        match disk.metadata(&name) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return disk.rename(path, &name).map(|()| name);
            }
            found => _ = found?,
        }
    }
    Err(ErrorKind::AlreadyExists.into())
}
