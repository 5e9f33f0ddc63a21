//! A database on a simulated disk, and the checks that every topic uses.

use std::path::{Path, PathBuf};

use tlevel::sim::SimDisk;
use tlevel::{CheckReport, Database, Options, RestoreOptions, RestoreReport, Result, Settings};

/// Whether this system lets a process serve a database to others.
pub const CAN_SERVE: bool = cfg!(target_os = "linux");
pub const PATH: &str = "/db";
pub const PAGE_BYTES: u64 = 8192;

pub struct Rig {
    pub disk: SimDisk,
    pub options: Options,
}

impl Rig {
    pub fn new(seed: u64) -> Self {
        Self::with_settings(seed, |_| ())
    }

    pub fn with_settings(seed: u64, change: impl FnOnce(&mut Settings)) -> Self {
        let (disk, mut settings) = (SimDisk::new(seed), Settings::default());
        settings.cache_size = 1 << 20;
        change(&mut settings);
        let options = Options::new().simulated_disk(&disk).initial_settings(settings);
        Self { disk, options }
    }

    #[track_caller]
    pub fn open(&self) -> Database {
        self.options.open(PATH).unwrap()
    }

    /// Ends the program with `crash`, drops what it `held`, and opens the database again.
    #[track_caller]
    pub fn reopen_after(&self, crash: fn(&SimDisk), held: impl Sized) -> Database {
        crash(&self.disk);
        drop(held);
        self.disk.restart();
        self.open()
    }

    /// Restores `backup` to a new place, and returns what the result holds.
    pub fn restore(
        &self,
        backup: &str,
        what: &RestoreOptions,
    ) -> Result<(Vec<String>, RestoreReport)> {
        let path = format!("/restored-{}", self.disk.now_micros());
        let report = self.options.restore(backup, &path, what).inspect_err(|error| {
            assert_eq!(self.files_in(&path), [""; 0].map(PathBuf::from), "left after: {error}");
        })?;
        let db = self.options.clone().create(false).open(&path).unwrap();
        assert!(db.recovery().is_none());
        assert_eq!(checked(&db).nodes, report.nodes);
        Ok((contents(&db), report))
    }

    pub fn files_in(&self, directory: impl AsRef<Path>) -> Vec<PathBuf> {
        self.disk.files().into_iter().filter(|file| file.starts_with(&directory)).collect()
    }

    /// Does what `cp -r` would.
    pub fn copy_directory(&self, from: impl AsRef<Path>, to: &str) {
        for file in self.files_in(&from) {
            let copy = PathBuf::from(to).join(file.strip_prefix(&from).unwrap());
            self.disk.put_file(copy, &self.disk.read_file(&file).unwrap()).unwrap();
        }
    }

    /// Flips a bit in the first copy of `text` in a file.
    #[track_caller]
    pub fn spoil(&self, file: &str, text: &str) {
        let bytes = self.disk.read_file(file).unwrap();
        let at = bytes.windows(text.len()).position(|it| it == text.as_bytes()).unwrap();
        self.disk.overwrite_file(file, at as u64, &[bytes[at] ^ 1]).unwrap();
    }

    pub fn messages(&self) -> String {
        String::from_utf8(self.disk.read_file("/db/messages.log").unwrap_or_default()).unwrap()
    }

    /// Oldest first.
    pub fn journal_files(&self) -> Vec<PathBuf> {
        let is_numbered =
            |file: &PathBuf| file.starts_with("/db/journal") && file.extension().is_none();
        self.disk.files().into_iter().filter(is_numbered).collect()
    }
}

/// Lets this many twentieths of a second pass, with all the background work that they bring.
pub fn idle(db: &Database, ticks: u32) {
    for _ in 0..ticks {
        while db.step_background().unwrap() {}
    }
}

/// The report of a check that must find nothing wrong.
#[track_caller]
pub fn checked(db: &Database) -> CheckReport {
    let report = db.check().unwrap();
    assert!(report.is_clean(), "{report:?}");
    report
}

/// Every committed node, as `^key=value`.
#[track_caller]
pub fn contents(db: &Database) -> Vec<String> {
    let nodes = db.snapshot().unwrap().range(..).map(Result::unwrap);
    nodes.map(|node| format!("{}={}", node.key, node.value.escape_ascii())).collect()
}
