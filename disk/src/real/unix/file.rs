//! The calls on an open file that every Unix has.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;

use rustix::fs::{FileType, Stat};
use rustix::process::{Resource, getrlimit};

use super::flavour;
use crate::{FileId, Metadata};

pub const DISK_FULL: i32 = libc::ENOSPC;

pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(buffer, offset)
}

pub fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<usize> {
    file.write_at(bytes, offset)
}

pub fn sync(file: &File, _is_writable: bool) -> io::Result<()> {
    flavour::sync_file(file)
}

/// Nothing needs keeping, since one call tells everything.
#[derive(Debug)]
pub struct Identity;

impl Identity {
    pub fn of(_: &File) -> io::Result<Self> {
        Ok(Self)
    }

    pub fn describe(&self, file: &File) -> io::Result<Metadata> {
        Ok(metadata_of(&rustix::fs::fstat(file)?))
    }
}

// The fields' types differ from one platform to the next.
#[allow(clippy::unnecessary_cast)]
pub fn metadata_of(found: &Stat) -> Metadata {
    Metadata {
        id: FileId { device: found.st_dev as u64, number: found.st_ino.into() },
        is_file: FileType::from_raw_mode(found.st_mode) == FileType::RegularFile,
        is_symlink: false,
        links: found.st_nlink as u64,
        bytes: found.st_size as u64,
    }
}

/// Going past the limit raises a signal, which would kill a program that has not thought of it.
pub fn check_size_limit(size: u64) -> io::Result<()> {
    match getrlimit(Resource::Fsize).current {
        Some(limit) if size > limit => Err(io::Error::new(
            ErrorKind::FileTooLarge,
            format!("this process has a file size limit of {limit} bytes (ulimit -f)"),
        )),
        _ => Ok(()),
    }
}
