//! A copy of the database made of hard links, which no later open may change.

use std::io;
use std::path::{Path, PathBuf};

use super::hazards::DATABASE;
use super::trial::Trial;

const LINKED: &str = "/linked";

/// Each file of the copy, with its bytes.
pub type Linked = Vec<(PathBuf, Vec<u8>)>;

impl Trial {
    fn linked_files(&self) -> io::Result<Linked> {
        let files = self.disk.files().into_iter().filter(|file| file.starts_with(LINKED));
        files.map(|file| self.disk.read_file(&file).map(|bytes| (file, bytes))).collect()
    }

    /// Links the data file and the journal's files, unless there is such a copy already.
    pub fn link_files(&mut self) -> io::Result<()> {
        let files = self.disk.files();
        if files.iter().any(|file| file.starts_with(LINKED)) {
            return Ok(());
        }
        for file in files.iter().filter(|file| file.extension().is_none()) {
            if let Ok(name) = file.strip_prefix(DATABASE)
                && name != Path::new("lock")
            {
                self.disk.link_file(file, Path::new(LINKED).join(name))?;
            }
        }
        Ok(())
    }

    /// Runs an attempt to open the database. If that succeeds, the copy is checked and removed.
    pub fn guard_links<T, E>(
        &mut self,
        open: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<Result<T, E>, String> {
        let before = self.linked_files().map_err(|error| error.to_string())?;
        let opened = open(self);
        if before.is_empty() || opened.is_err() {
            return Ok(opened);
        }
        if self.linked_files().map_err(|error| error.to_string())? != before {
            return Err("opening the database changed a copy that was linked to it".into());
        }
        self.reach_if(true, "links_separated");
        let removed = before.iter().try_for_each(|(file, _)| self.disk.remove_file(file));
        removed.map(|()| opened).map_err(|error| error.to_string())
    }
}
