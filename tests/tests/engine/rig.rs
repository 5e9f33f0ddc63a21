//! A database on a simulated disk, and the checks that every topic uses.

use std::path::PathBuf;

use tlevel::sim::SimDisk;
use tlevel::{CheckReport, Database, Options, Settings};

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
