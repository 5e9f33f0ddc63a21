//! Whether a directory is the one that the database writes its journal to.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tlevel_disk::Disk;
use toml_edit::DocumentMut;

use crate::data::error::Result;
use crate::data::settings::{Settings, journal_place};
use crate::running::header::DataHeader;
use crate::running::home::{Home, SETTINGS};

const SETTING: &str = "journal_directory";

/// The settings' `journal_directory`, whatever is wrong with their other lines. `None` if its own
/// line is spoiled, or if there are several.
pub(super) fn journal_setting(home: &Home) -> Result<Option<PathBuf>> {
    let bytes = home.read_small(SETTINGS)?.unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    let names_it = |line: &&str| line.split('#').next().is_some_and(|code| code.contains(SETTING));
    let mut lines = text.lines().filter(names_it);
    Ok(match (lines.next(), lines.next()) {
        (None, _) => Some(Settings::default().journal_directory),
        (Some(line), None) => line.parse::<DocumentMut>().ok().and_then(|line| {
            line.get(SETTING)?.as_str().filter(|path| !path.is_empty()).map(PathBuf::from)
        }),
        _ => None,
    })
}

/// Whether the last open is known to have used another `journal_directory` than `setting`.
pub(super) fn was_opened_with_another(header: &DataHeader, setting: &Path) -> bool {
    header.journal_place != 0 && header.journal_place != journal_place(setting)
}

/// The database that has `path` as its journal's directory, in the usual place.
pub(crate) fn enclosing_database(disk: &Arc<dyn Disk>, path: &Path) -> Result<Option<Home>> {
    let Some(parent) = path.parent().filter(|_| path.ends_with("journal")) else { return Ok(None) };
    let home =
        Home::new(disk.clone(), if parent.as_os_str().is_empty() { ".".as_ref() } else { parent });
    Ok(home.metadata(&home.path.join(SETTINGS))?.map(|_| home))
}
