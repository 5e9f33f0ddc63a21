//! Which old files may go.

use std::io::ErrorKind;
use std::path::PathBuf;

use tlevel_disk::{Access, IoFailure};

use crate::{Directory, Error, Header, Result, Timestamp};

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
    /// What the clock says.
    pub now: Timestamp,
}

impl Directory {
    /// The files that are there, oldest first.
    pub fn files(&self) -> Result<Vec<FileInfo>> {
        let mut files = Vec::new();
        for number in self.numbers()? {
            let path = self.file_path(number);
            let file = match self.disk.open(&path, Access::Read) {
                // Purged since the listing.
                Err(error) if error.kind() == ErrorKind::NotFound => continue,
                Err(error) if error.kind() == ErrorKind::IsADirectory => continue,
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

    /// Removes a sealed file, and the copy of its torn tail. What no header proves to be ours stays.
    pub fn remove(&self, file: &FileInfo) -> Result<()> {
        if file.header.is_none() {
            return Ok(());
        }
        let torn = file.path.with_extension("torn");
        match self.disk.metadata(&torn) {
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            found => {
                let found = found.map_err(IoFailure::of("measure", &torn))?;
                let recorded = match self.segment(file.number + 1) {
                    Err(Error::Damaged(_)) => 0,
                    next => next?.header.past.torn_bytes,
                };
                if found.is_file && recorded > 0 && found.bytes == recorded {
                    self.disk.remove(&torn).map_err(IoFailure::of("remove", &torn))?;
                }
            }
        }
        match self.disk.remove(&file.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            removed => Ok(removed.map_err(IoFailure::of("remove", &file.path))?),
        }
    }
}

impl Retention {
    /// The oldest of `files`, as far as they need not be kept. The newest is always kept.
    pub fn expired<'a>(&self, files: &'a [FileInfo]) -> &'a [FileInfo] {
        let mut sealed_bytes = 0u64;
        for (index, pair) in files.windows(2).enumerate().rev() {
            sealed_bytes = sealed_bytes.saturating_add(pair[0].bytes);
            if pair[0].number < self.from_file && sealed_bytes > self.newest_bytes {
                // Times need not ascend, so one recent file keeps all that follow it.
                let next = |at: usize| files[at + 1..].iter().find_map(|file| file.header);
                let is_old = |at: &usize| self.is_old(files[*at].header, next(*at));
                return &files[..(0..=index).take_while(is_old).count()];
            }
        }
        &[]
    }

    /// Only its successor's header says when a file was last in use.
    fn is_old(&self, own: Option<Header>, next: Option<Header>) -> bool {
        let Some(since) = self.since else { return true };
        let Some(next) = next else { return false };
        let latest = next.past.latest_time.or(own.map(|own| own.created));
        // While the clock is behind a file's times, the file's age counts from the step back.
        let latest = latest.filter(|latest| *latest <= self.now);
        next.created < since && latest.is_none_or(|latest| latest < since)
    }
}
