//! Where a script's other routines are.

use std::env;
use std::path::{Path, PathBuf};

use anyhow::Result;
use tlevel_formats::text;

use crate::console::failure::Status;

#[derive(clap::Args)]
pub struct Routines {
    /// A directory with the files of other routines, which is searched before those in TLEVEL_ROUTINES
    #[arg(long = "routines", value_name = "DIR")]
    directories: Vec<PathBuf>,
}

impl Routines {
    /// In the order of the search, which starts `beside` the script.
    pub fn directories(&self, beside: Option<&Path>) -> Result<Vec<PathBuf>> {
        if let Some(wrong) = self.directories.iter().find(|path| !path.is_dir()) {
            return Err(Status::Usage.error(format!("{} is not a directory", text::path(wrong))));
        }
        let listed = env::var_os("TLEVEL_ROUTINES").unwrap_or_default();
        let listed = env::split_paths(&listed).filter(|path| !path.as_os_str().is_empty());
        Ok(beside
            .map(Path::to_owned)
            .into_iter()
            .chain(self.directories.clone())
            .chain(listed)
            .collect())
    }
}
