//! A file in the temporary directory, for work that may outgrow memory. It has no name, and is only
//! made at the first write.

use std::fs;
use std::io::{self, Read, Seek, SeekFrom, Write};

use crate::sync::Mutex;
use crate::{File, Metadata};

/// What names the temporary directory in the environment.
const VARIABLE: &str = if cfg!(windows) { "TMP" } else { "TMPDIR" };

/// Nothing in it is durable, and nobody else can see it.
#[derive(Debug, Default)]
pub struct TemporaryFile(Mutex<Content>);

#[derive(Debug, Default)]
struct Content {
    file: Option<fs::File>,
    size: u64,
}

impl TemporaryFile {
    fn at<T>(
        &self,
        offset: u64,
        work: impl FnOnce(&mut fs::File) -> io::Result<T>,
    ) -> io::Result<T> {
        let mut content = self.0.lock();
        let attempt = || {
            let file = content.file.take().map_or_else(tempfile::tempfile, Ok)?;
            let file = content.file.insert(file);
            file.seek(SeekFrom::Start(offset))?;
            work(file)
        };
        attempt().map_err(|error| {
            let place = std::env::temp_dir();
            let message = format!("{error}, in the temporary directory {place:?} ({VARIABLE})");
            io::Error::new(error.kind(), message)
        })
    }
}

impl File for TemporaryFile {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.at(offset, |file| file.read(buffer))
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
        let count = self.at(offset, |file| file.write(bytes))?;
        self.allocate(offset + count as u64).map(|()| count)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.0.lock().size)
    }

    fn metadata(&self) -> io::Result<Metadata> {
        Ok(Metadata { is_file: true, bytes: self.size()?, ..Metadata::default() })
    }

    /// It reserves no space, and only what has been written can be read.
    fn allocate(&self, size: u64) -> io::Result<()> {
        let mut content = self.0.lock();
        content.size = content.size.max(size);
        Ok(())
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.at(0, |file| file.set_len(size)).map(|()| self.0.lock().size = size)
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn start_writeback(&self, _: u64, _: u64) {}

    fn try_lock(&self) -> io::Result<bool> {
        Ok(true)
    }

    fn try_lock_shared(&self) -> io::Result<bool> {
        Ok(true)
    }

    fn try_claim(&self) -> io::Result<bool> {
        Ok(true)
    }

    fn unlock(&self) {}
}
