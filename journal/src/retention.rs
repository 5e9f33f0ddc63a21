//! Which old files may go.

use std::path::PathBuf;

use tlevel_disk::Access;

use crate::{Directory, Error, Header, IoFailure, Result, Timestamp};

/// A file of the journal, whether or not its header can be read.
#[derive(Clone, Debug)]
pub struct FileInfo {
    /// The number in its name.
    pub number: u64,
    /// Where it is.
    pub path: PathBuf,
    /// Its length.
    pub bytes: u64,
    /// Its header, if that is good.
    pub header: Option<Header>,
}

/// What to keep. A file goes only if every rule lets it.
#[derive(Clone, Copy, Debug)]
pub struct Retention {
    /// Keep the file with this number and all later ones.
    pub from_file: u64,
    /// Keep the newest sealed files that fit in this many bytes.
    pub newest_bytes: u64,
    /// Keep the files that were in use at this time or later.
    pub since: Option<Timestamp>,
}

impl Directory {
    /// The files that are there, oldest first.
    pub fn files(&self) -> Result<Vec<FileInfo>> {
        let mut files = Vec::new();
        for number in self.numbers()? {
            let path = self.file_path(number);
            let file = match self.disk.open(&path, Access::Read) {
                // Purged since the listing.
                Err(error) if error.kind() == std::io::ErrorKind::NotFound => continue,
                opened => opened.map_err(IoFailure::of("open", &path))?,
            };
            let bytes = file.size().map_err(IoFailure::of("measure", &path))?;
            let header = match self.segment(number) {
                Err(Error::Damaged(_)) => None,
                read => Some(read?.header),
            };
            files.push(FileInfo { number, path, bytes, header });
        }
        Ok(files)
    }
}

impl Retention {
    /// The oldest of `files`, as far as they need not be kept. The newest is always kept.
    pub fn expired<'a>(&self, files: &'a [FileInfo]) -> &'a [FileInfo] {
        let mut sealed_bytes = 0u64;
        for (index, pair) in files.windows(2).enumerate().rev() {
            sealed_bytes = sealed_bytes.saturating_add(pair[0].bytes);
            // Only its successor's header says when a file was last in use.
            let old = |since| pair[1].header.is_some_and(|next| next.created < since);
            let unwanted = pair[0].number < self.from_file && self.since.is_none_or(old);
            if unwanted && sealed_bytes > self.newest_bytes {
                return &files[..=index];
            }
        }
        &[]
    }
}
