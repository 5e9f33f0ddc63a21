//! Files on Windows, where a new one inherits its directory's access list.

use std::fs::{File, Metadata};
use std::io::{self, Seek};
pub use std::os::windows::io::AsHandle as Stream;
use std::os::windows::io::AsRawHandle;
use std::path::{Path, PathBuf};

use tlevel_disk::{Disk, RealDisk};
use windows_sys::Win32::Storage::FileSystem::{FILE_TYPE_DISK, GetFileType};

/// The path of the file that `stream` writes to.
#[allow(unsafe_code)]
pub fn path_of(stream: &impl Stream) -> Option<PathBuf> {
    // A question about a pipe can wait for a read on it that is under way.
    // SAFETY: the call takes an integer only.
    if unsafe { GetFileType(stream.as_handle().as_raw_handle()) } != FILE_TYPE_DISK {
        return None;
    }
    tlevel_disk::path_of(stream.as_handle()).ok()
}

/// Whether what `stream` writes goes to the end of its file. `>>` only starts there.
pub fn appends(stream: &impl Stream) -> bool {
    let is_at_end = |mut file: File| Ok(file.stream_position()? == file.metadata()?.len());
    as_file(stream).and_then(is_at_end).unwrap_or(false)
}

fn as_file(stream: &impl Stream) -> io::Result<File> {
    stream.as_handle().try_clone_to_owned().map(File::from)
}

/// What tells a plain file from every other, whatever its names.
pub fn identity(path: &Path) -> Option<impl PartialEq + use<>> {
    RealDisk::default().metadata(path).ok().filter(|it| it.is_file).map(|it| it.id)
}

pub fn link_count(path: &Path) -> io::Result<u64> {
    Ok(RealDisk::default().metadata(path)?.links)
}

pub fn check_writable(path: &Path) -> io::Result<()> {
    File::options().write(true).open(path).map(drop)
}

pub fn give_like(_: &File, _model: &Metadata) -> io::Result<()> {
    Ok(())
}

pub fn share_like(_: &Path, _model: &Metadata) -> io::Result<()> {
    Ok(())
}

pub fn sync(file: &File) -> io::Result<()> {
    file.sync_all()
}

pub fn sync_directory(path: &Path) -> io::Result<()> {
    RealDisk::default().sync_dir(path)
}
