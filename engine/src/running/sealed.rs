//! Small files that start with a magic and a version, and end with a checksum.

use std::path::Path;

use tlevel_disk::codec::Fields;
use tlevel_disk::{IoFailure, draft};

use super::home::Home;
use crate::data::error::{Error, Result};

pub(super) struct Format {
    pub magic: &'static [u8; 8],
    pub version: u32,
}

impl Format {
    pub fn seal(&self, fields: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
        let mut out = self.magic.to_vec();
        out.extend_from_slice(&self.version.to_le_bytes());
        fields(&mut out);
        out.extend_from_slice(&crc32fast::hash(&out).to_le_bytes());
        out
    }

    /// `None` if the bytes are damaged, or something else.
    pub fn open<'a>(&self, bytes: &'a [u8], path: &Path) -> Result<Option<Fields<'a>>> {
        let content = bytes
            .split_last_chunk()
            .filter(|(content, checksum)| crc32fast::hash(content).to_le_bytes() == **checksum)
            .and_then(|(content, _)| content.strip_prefix(self.magic));
        let mut fields = Fields::new(content.unwrap_or_default());
        match fields.u32() {
            Some(version) if version == self.version => Ok(Some(fields)),
            Some(version @ 1..) => Err(Error::NewerFormat { path: path.to_owned(), version }),
            _ => Ok(None),
        }
    }

    /// Writes the file `name`. Someone else's file of that name is moved aside.
    pub fn replace(&self, home: &Home, name: &str, bytes: &[u8]) -> Result<()> {
        let (disk, path) = (&*home.disk, home.path.join(name));
        if home.metadata(&path)?.is_some()
            && !draft::starts_with(disk, &path, self.magic).map_err(IoFailure::of("read", &path))?
        {
            let kept = draft::move_aside(disk, &path).map_err(IoFailure::of("rename", &path))?;
            let message = format_args!("{path:?} was in the way, and is now {kept:?}");
            home.log(log::Level::Warn, &message);
        }
        home.write_small(name, bytes)
    }
}
