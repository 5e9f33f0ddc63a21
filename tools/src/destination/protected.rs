//! Keeps output off the files of every database, journal and backup, by whatever path it comes.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::{env, iter};

use anyhow::Result;
use tlevel_formats::text;

use crate::console::failure::Status;
use crate::destination::system;

/// As many as Linux follows.
const MAX_LINKS: usize = 40;
/// Whether `LOCK` is `lock`, as the system's usual file system has it.
const IGNORES_CASE: bool = cfg!(any(windows, target_os = "macos"));
const MESSAGES: &str = "messages.log";
const DATA_FILES: [&str; 10] = [
    "standby.data",
    "standby.seeding",
    "standby.seeded",
    "archive.base",
    "data",
    "data.new",
    "data.restoring",
    "data.repairing",
    "data.repaired",
    "backup.data",
];
/// The other names that a database or a backup has, or may come to have.
const BESIDE_DATA: [&str; 12] = [
    "archive.incoming",
    "archive.state",
    "backup.manifest",
    "holds",
    "incidents",
    "journal",
    "last_backup",
    "lock",
    MESSAGES,
    "settings.toml",
    "shell_history",
    "socket",
];
/// The names in a journal's directory, other than numbers.
const BESIDE_JOURNAL: [&str; 4] = ["next", "owner", "owner.lock", "space.reserve"];
/// How a data file, a journal file and a backup's manifest start.
const MAGICS: [&[u8; 8]; 3] = [b"tlevel-d", b"tlevel-j", b"tlevel-b"];

/// Fails if writing to `path`, or making it, would touch a database.
pub fn refuse(path: &Path) -> Result<()> {
    match is_protected(path) {
        false => Ok(()),
        true => Err(Status::Usage.error(format!(
            "{} is a file of a database, a journal or a backup, or a name that one needs; write \
             somewhere else",
            text::path(path)
        ))),
    }
}

/// Whether a shell has redirected `stream` onto such a file. Adding to `messages.log` does no harm.
pub fn is_redirected(stream: impl system::Stream) -> bool {
    let Some(path) = system::path_of(&stream) else { return false };
    let is_log = || path.canonicalize().is_ok_and(|file| file.ends_with(MESSAGES));
    path.is_file() && is_protected(&path) && !(is_log() && system::appends(&stream))
}

/// A path that cannot be examined cannot be written either, and is reported then.
fn is_protected(path: &Path) -> bool {
    is_protected_besides(path, Path::new(""))
}

/// Whether `path` is a database's by any name but `link`, which is known to lead to it.
pub fn is_protected_besides(path: &Path, link: &Path) -> bool {
    links(path).any(|name| is_reserved(&name)) || has_magic(path) || has_other_name(path, link)
}

/// `path` and each name that it leads to, with their directories free of links.
pub fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let place = |path: &Path| {
        let path = std::path::absolute(path).ok()?;
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    let follow = move |link: &PathBuf| place(&link.parent()?.join(link.read_link().ok()?));
    iter::successors(place(path), follow).take(MAX_LINKS)
}

fn is_reserved(path: &Path) -> bool {
    let (Some(directory), Some(name)) = (path.parent(), path.file_name()) else { return false };
    let name = name.to_string_lossy();
    let name = if IGNORES_CASE { name.to_lowercase().into() } else { name };
    let name = name.strip_suffix(".tmp").unwrap_or(&name);
    if DATA_FILES.contains(&name) || BESIDE_DATA.contains(&name) {
        return is_database(directory);
    }
    (is_numbered(name) || BESIDE_JOURNAL.contains(&name)) && is_journal(directory)
}

/// Such as `000007` and `000007.torn`.
fn is_numbered(name: &str) -> bool {
    let number = name.split('.').next().unwrap_or(name);
    number.len() >= 6 && number.bytes().all(|byte| byte.is_ascii_digit())
}

/// Or a backup. One whose data file is damaged, emptied or lost still counts.
fn is_database(directory: &Path) -> bool {
    let has = |name: &&str| directory.join(name).exists();
    DATA_FILES.iter().any(|name| has_magic(&directory.join(name)))
        || (has(&"settings.toml") && ["lock", "backup.manifest"].iter().any(has))
}

fn is_journal(directory: &Path) -> bool {
    (directory.ends_with("journal") && directory.parent().is_some_and(is_database))
        || entries(directory).any(|file| {
            file.file_name().is_some_and(|name| is_numbered(&name.to_string_lossy()))
                && has_magic(&file)
        })
}

fn has_magic(path: &Path) -> bool {
    let mut start = [0; 8];
    // Opening a pipe would wait, and reading it would take another's bytes.
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && MAGICS.contains(&&start)
}

/// Whether a link in a database on the command line leads to the file. Nothing leads back from it.
fn has_other_name(path: &Path, link: &Path) -> bool {
    let Some(file) = system::identity(path) else { return false };
    let databases = env::args_os().skip(1).map(PathBuf::from).filter(|it| is_database(it));
    databases
        .flat_map(|db| entries(&db).chain(entries(&db.join("journal"))))
        .filter(|other| other.file_name() != link.file_name())
        .any(|other| system::identity(&other).as_ref() == Some(&file) && is_reserved(&other))
}

fn entries(directory: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(directory).into_iter().flatten().flatten().map(|entry| entry.path())
}
