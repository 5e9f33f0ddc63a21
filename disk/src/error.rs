//! What can go wrong with a file.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, io};

/// A call to the file system that failed.
#[derive(Clone, Debug)]
pub struct IoFailure {
    action: &'static str,
    path: PathBuf,
    cause: Arc<io::Error>,
}

impl IoFailure {
    /// For `map_err`: says what was being done, and to which file.
    #[doc(hidden)]
    pub fn of(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self { action, path: path.to_owned(), cause: Arc::new(cause) }
    }

    /// The file or directory.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What the system said.
    pub fn io_error(&self) -> &io::Error {
        &self.cause
    }

    /// The kind of error that the system gave.
    pub fn kind(&self) -> io::ErrorKind {
        self.cause.kind()
    }
}

impl fmt::Display for IoFailure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot {} {}: {}", self.action, printable_path(&self.path), self.cause)
    }
}

impl std::error::Error for IoFailure {}

/// A place where a file does not hold what was written to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Damage {
    path: PathBuf,
    offset: u64,
    problem: String,
}

impl Damage {
    #[doc(hidden)]
    pub fn new(path: &Path, offset: u64, problem: impl Into<String>) -> Self {
        Self { path: path.to_owned(), offset, problem: problem.into() }
    }

    /// The damaged or missing file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The byte at which the damaged frame, page or header starts.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// What is wrong there, in words.
    pub fn problem(&self) -> &str {
        &self.problem
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} is damaged at byte {}: {}",
            printable_path(&self.path),
            self.offset,
            self.problem
        )
    }
}

impl std::error::Error for Damage {}

/// A path for a message. A line end or an escape in it cannot pass for part of the message, and a
/// byte that is not UTF-8 is not lost.
pub fn printable_path(path: &Path) -> String {
    let (mut text, bytes) = (String::new(), path.as_os_str().as_encoded_bytes());
    // Windows would go on from `/db`, which is how a simulated disk's paths start, with `\data`.
    let has_slashes = bytes.starts_with(b"/");
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character.is_control() {
                true => text.extend(character.escape_default()),
                false if has_slashes && std::path::is_separator(character) => text.push('/'),
                false => text.push(character),
            }
        }
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
}
