//! A database's lasting settings.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use super::error::{Error, Result};
use super::quantity::{self, A_SIZE, A_TIME};

/// Release 1 refuses these names, in `settings.toml` and from a client.
const AFTER_RELEASE_1: [&str; 2] = ["keep_whole_transactions", "keep_journal_size_for_holds"];
const LEAST_JOURNAL_FILE_BYTES: u64 = 4 << 10;

/// Which crashes a commit survives once it has returned. In every mode, a crash leaves a prefix of
/// the commits, each of them whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Durability {
    /// Survives no crash yet. The commit reaches the disk within a second.
    Buffered,
    /// Written to the OS: survives a crash of the process.
    Os,
    /// Fsynced: survives a power cut.
    #[default]
    Sync,
}

impl fmt::Display for Durability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Buffered => "buffered",
            Self::Os => "os",
            Self::Sync => "sync",
        })
    }
}

impl FromStr for Durability {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let named = |durability: &Self| durability.to_string().eq_ignore_ascii_case(text);
        let found = [Self::Buffered, Self::Os, Self::Sync].into_iter().find(named);
        found.ok_or_else(|| Error::Settings(format!("{text:?} is not sync, os or buffered")))
    }
}

/// The settings that a database keeps in its `settings.toml`.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// let db = tlevel::Database::open(dir.path().join("bank.db"))?;
/// let mut settings = db.settings()?;
/// settings.log_rollback = true;
/// settings.set("keep_journal_size", "10GiB")?;
/// db.set_settings(settings)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// The durability that new connections start with.
    pub durability: Durability,
    /// The size in bytes of the cache of pages and big values. It takes effect at the next open.
    pub cache_size: u64,
    /// How many bytes of journal start a checkpoint. This bounds the work of a recovery.
    pub checkpoint_size: u64,
    /// Where the journal is: absolute, or from the database's directory. Chosen at creation.
    pub journal_directory: PathBuf,
    /// The size in bytes at which journal files are switched.
    pub journal_file_size: u64,
    /// The newest sealed journal files that fit in this many bytes are kept.
    pub keep_journal_size: u64,
    /// Journal files in use this recently are kept too.
    pub keep_journal_time: Duration,
    /// Whether the journal files that follow the last backup are kept too.
    pub keep_journal_since_backup: bool,
    /// Whether a transaction is kept whole for as long as the journal file in which it ended is
    /// kept. That can take more than `keep_journal_size`, and gives way when the disk is nearly full.
    pub keep_whole_transactions: bool,
    /// How many bytes of sealed journal files a [`Hold`](crate::Hold) can keep.
    pub keep_journal_size_for_holds: u64,
    /// The global journal state. When it is off, updates outside transactions are not journaled,
    /// other than increments and sequences.
    pub journal_state: bool,
    /// Whether a transaction whose rollback failed stays open until an operator gives it up.
    pub freeze_on_error: bool,
    /// Whether every rollback is noted in `messages.log`.
    pub log_rollback: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            durability: Durability::Sync,
            cache_size: 256 << 20,
            checkpoint_size: 256 << 20,
            journal_directory: "journal".into(),
            journal_file_size: 64 << 20,
            keep_journal_size: 1 << 30,
            keep_journal_time: Duration::ZERO,
            keep_journal_since_backup: false,
            keep_whole_transactions: true,
            keep_journal_size_for_holds: 10 << 30,
            journal_state: true,
            freeze_on_error: false,
            log_rollback: false,
        }
    }
}

enum Field<'a> {
    Durability(&'a mut Durability),
    Size(&'a mut u64),
    Time(&'a mut Duration),
    Path(&'a mut PathBuf),
    Switch(&'a mut bool),
}

impl Settings {
    fn fields(&mut self) -> [(&'static str, Field<'_>); 13] {
        [
            ("durability", Field::Durability(&mut self.durability)),
            ("cache_size", Field::Size(&mut self.cache_size)),
            ("checkpoint_size", Field::Size(&mut self.checkpoint_size)),
            ("journal_directory", Field::Path(&mut self.journal_directory)),
            ("journal_file_size", Field::Size(&mut self.journal_file_size)),
            ("keep_journal_size", Field::Size(&mut self.keep_journal_size)),
            ("keep_journal_time", Field::Time(&mut self.keep_journal_time)),
            ("keep_journal_since_backup", Field::Switch(&mut self.keep_journal_since_backup)),
            ("keep_whole_transactions", Field::Switch(&mut self.keep_whole_transactions)),
            ("keep_journal_size_for_holds", Field::Size(&mut self.keep_journal_size_for_holds)),
            ("journal_state", Field::Switch(&mut self.journal_state)),
            ("freeze_on_error", Field::Switch(&mut self.freeze_on_error)),
            ("log_rollback", Field::Switch(&mut self.log_rollback)),
        ]
    }

    /// Every setting's name, and its value as text that [`Self::set`] takes.
    pub fn entries(&self) -> Vec<(&'static str, String)> {
        self.clone().fields().into_iter().map(|(name, field)| (name, field.text())).collect()
    }

    fn field(&mut self, name: &str) -> Result<Field<'_>> {
        let names = self.fields().map(|(name, _)| name).join(", ");
        let found = self.fields().into_iter().find(|(known, _)| *known == name);
        let unknown =
            || Error::Settings(format!("there is no setting {name:?}; there are {names}"));
        found.map(|(_, field)| field).ok_or_else(unknown)
    }

    /// A setting's value by its name, as text that [`Self::set`] takes.
    pub fn get(&self, name: &str) -> Result<String> {
        Ok(self.clone().field(name)?.text())
    }

    /// Changes a setting by its name. Sizes are as for [`Self::parse_size`], and times as for
    /// [`Self::parse_duration`], rounded up to whole seconds.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        self.set_from("", name, value)
    }

    /// The bytes in a size such as `64MiB`, `512k` or `1.5 GB`. Every unit is a power of 1,024.
    /// A number with no unit is bytes, and unless it is 0 a warning goes to the `log` crate.
    ///
    /// ```
    /// assert_eq!(tlevel::Settings::parse_size("1.5K")?, 1536);
    /// # Ok::<(), tlevel::Error>(())
    /// ```
    pub fn parse_size(text: &str) -> Result<u64> {
        let expected = || Error::Settings("expected a size such as 512K, 16MiB or 2G".into());
        Ok(quantity::size(text).ok_or_else(expected)?.accept(""))
    }

    /// A length of time such as `7d`, `500ms`, `1h 30m` or `2 weeks`. A day has 24 hours.
    /// A number with no unit is seconds, and unless it is 0 a warning goes to the `log` crate.
    ///
    /// ```
    /// assert_eq!(tlevel::Settings::parse_duration("1m 30s")?.as_secs(), 90);
    /// # Ok::<(), tlevel::Error>(())
    /// ```
    pub fn parse_duration(text: &str) -> Result<Duration> {
        let expected = || Error::Settings(format!("expected {A_TIME}"));
        Ok(quantity::duration(text).ok_or_else(expected)?.accept(""))
    }

    /// As [`Self::set`], with `origin` at the start of a warning.
    pub(crate) fn set_from(&mut self, origin: &str, name: &str, value: &str) -> Result<()> {
        let context = format!("{origin}{name} = ");
        let field = self.field(name)?;
        let expected = |what| Error::Settings(format!("{name} must be {what}, not {value:?}"));
        match field {
            Field::Durability(field) => {
                *field = value.parse().map_err(|_| expected("sync, os or buffered"))?
            }
            Field::Size(field) => {
                *field = quantity::size(value).ok_or_else(|| expected(A_SIZE))?.accept(&context)
            }
            Field::Time(field) => {
                let time = quantity::duration(value).ok_or_else(|| expected(A_TIME))?;
                let time = time.accept(&context);
                let part = u64::from(time.subsec_nanos() > 0);
                *field = Duration::from_secs(time.as_secs().saturating_add(part));
            }
            Field::Path(field) => *field = value.into(),
            Field::Switch(field) => {
                *field = match value.to_ascii_lowercase().as_str() {
                    "true" | "on" | "yes" | "1" => true,
                    "false" | "off" | "no" | "0" => false,
                    _ => return Err(expected("on or off")),
                }
            }
        }
        Ok(())
    }

    pub(crate) fn with<T: AsRef<str>>(&self, entries: &[(T, T)]) -> Result<Self> {
        let mut new = self.clone();
        entries.iter().try_for_each(|(name, value)| new.set(name.as_ref(), value.as_ref()))?;
        Ok(new)
    }

    pub(crate) fn journal_sizes(&self) -> tlevel_journal::Sizes {
        tlevel_journal::Sizes { file_bytes: self.journal_file_size }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let problem = if self.journal_file_size < LEAST_JOURNAL_FILE_BYTES {
            "journal_file_size must be at least 4KiB"
        } else if self.journal_directory.to_str().is_none_or(str::is_empty) {
            "journal_directory must be a path in UTF-8, and not empty"
        } else if self.journal_directory.to_string_lossy().contains(char::is_control) {
            "journal_directory must have no control characters"
        } else {
            return Ok(());
        };
        Err(Error::Settings(problem.into()))
    }

    /// The entries, less those that release 1 would refuse and that only state a default.
    pub(crate) fn portable_entries(&self) -> Vec<(&'static str, String)> {
        let (mut entries, defaults) = (self.entries(), Self::default().entries());
        entries.retain(|entry| !AFTER_RELEASE_1.contains(&entry.0) || !defaults.contains(entry));
        entries
    }

    /// The value of a setting that is either on or off.
    pub(crate) fn switch(&self, name: &str) -> Option<bool> {
        match self.clone().field(name) {
            Ok(Field::Switch(on)) => Some(*on),
            _ => None,
        }
    }
}

impl Field<'_> {
    fn text(&self) -> String {
        match self {
            Self::Durability(durability) => durability.to_string(),
            Self::Size(bytes) => quantity::show_size(**bytes),
            Self::Time(time) => quantity::show_seconds(time.as_secs()),
            Self::Path(path) => path.display().to_string(),
            Self::Switch(on) => if **on { "on" } else { "off" }.into(),
        }
    }
}

/// What the data file's header keeps of a `journal_directory`. It is never 0.
pub(crate) fn journal_place(setting: &Path) -> u32 {
    crc32fast::hash(setting.as_os_str().as_encoded_bytes()) | 1
}
