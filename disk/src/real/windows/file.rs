//! The calls on an open file.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::windows::fs::FileExt;
use std::os::windows::io::{AsRawHandle, FromRawHandle};

use windows_sys::Win32::Foundation::{
    ERROR_DISK_FULL, ERROR_INVALID_FUNCTION, ERROR_INVALID_LEVEL, ERROR_INVALID_PARAMETER,
    ERROR_NOT_SUPPORTED, GENERIC_WRITE, INVALID_HANDLE_VALUE,
};
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_ATTRIBUTE_DIRECTORY, FILE_ID_INFO, FILE_SHARE_DELETE,
    FILE_SHARE_READ, FILE_SHARE_WRITE, FileIdInfo, GetFileInformationByHandle,
    GetFileInformationByHandleEx, ReOpenFile,
};

use super::{check, is_one_of};
use crate::{FileId, Metadata};

pub const DISK_FULL: i32 = ERROR_DISK_FULL.cast_signed();
/// Lets others read, write, rename and remove what is open. Locks keep a second writer out.
pub const SHARE_ALL: u32 = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;
/// The ways in which file systems say that they lack a call.
pub const LACKING: [u32; 4] =
    [ERROR_INVALID_FUNCTION, ERROR_INVALID_LEVEL, ERROR_INVALID_PARAMETER, ERROR_NOT_SUPPORTED];

/// One system call takes both the offset and the bytes, so threads cannot disturb each other. It
/// also moves the handle's position, which nothing uses.
pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.seek_read(buffer, unsigned(offset)?)
}

pub fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<usize> {
    file.seek_write(bytes, unsigned(offset)?)
}

/// The system reads an offset as signed, and takes -1 and -2 for the end and the position.
fn unsigned(offset: u64) -> io::Result<u64> {
    i64::try_from(offset).map(|_| offset).map_err(|_| io::ErrorKind::InvalidInput.into())
}

/// `FlushFileBuffers`, which wants a handle that may write.
#[allow(unsafe_code)]
pub fn sync(file: &File, is_writable: bool) -> io::Result<()> {
    if is_writable {
        return file.sync_all();
    }
    // SAFETY: the call takes integers only, and `file` keeps its handle open meanwhile.
    match unsafe { ReOpenFile(file.as_raw_handle(), GENERIC_WRITE, SHARE_ALL, 0) } {
        INVALID_HANDLE_VALUE => Err(io::Error::last_os_error()),
        // SAFETY: the handle is open and new, so nothing else owns it.
        handle => unsafe { File::from_raw_handle(handle) }.sync_all(),
    }
}

/// Moving the end of a file allocates its clusters, unless the file is sparse or compressed.
pub fn reserve(file: &File, range: Range<u64>) -> io::Result<()> {
    if file.metadata()?.len() < range.end { file.set_len(range.end) } else { Ok(()) }
}

/// A file has none unless someone has marked it as sparse.
pub fn fill_holes(_: &File, _: &fs::Metadata) -> io::Result<()> {
    Ok(())
}

/// A process has no such limit.
pub fn check_size_limit(_size: u64) -> io::Result<()> {
    Ok(())
}

/// There is no such hint.
pub fn begin_writeback(_: &File, _offset: u64, _length: u64) -> io::Result<()> {
    Ok(())
}

pub fn describe(file: &File) -> io::Result<Metadata> {
    Identity::of(file)?.describe(file)
}

/// Asked for once. That saves a call each time, and Wine forgets a file's volume at a rename.
#[derive(Debug)]
pub struct Identity(FileId);

impl Identity {
    pub fn of(file: &File) -> io::Result<Self> {
        match long_id(file) {
            Err(error) if is_one_of(&error, &LACKING) => information(file).map(|found| FileId {
                device: found.dwVolumeSerialNumber.into(),
                number: join(found.nFileIndexHigh, found.nFileIndexLow).into(),
            }),
            id => id,
        }
        .map(Self)
    }

    pub fn describe(&self, file: &File) -> io::Result<Metadata> {
        let found = information(file)?;
        Ok(Metadata {
            id: self.0,
            is_file: found.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY == 0,
            is_symlink: false,
            links: found.nNumberOfLinks.into(),
            bytes: join(found.nFileSizeHigh, found.nFileSizeLow),
        })
    }
}

fn join(high: u32, low: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

#[allow(unsafe_code)]
fn information(file: &File) -> io::Result<BY_HANDLE_FILE_INFORMATION> {
    let mut found = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the call writes only to `found`, and `file` keeps its handle open meanwhile.
    check(unsafe { GetFileInformationByHandle(file.as_raw_handle(), &mut found) }).map(|()| found)
}

/// On ReFS the short one is not unique.
#[allow(unsafe_code)]
fn long_id(file: &File) -> io::Result<FileId> {
    let mut found = FILE_ID_INFO::default();
    let (to, bytes) = ((&raw mut found).cast(), size_of::<FILE_ID_INFO>() as u32);
    // SAFETY: the call writes at most `bytes` at `to`, which is that many bytes of integers.
    check(unsafe { GetFileInformationByHandleEx(file.as_raw_handle(), FileIdInfo, to, bytes) })?;
    let number = u128::from_le_bytes(found.FileId.Identifier);
    Ok(FileId { device: found.VolumeSerialNumber, number })
}
