//! A database and its archive in a temporary directory.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use tlevel::{Address, ArchiveLink, Database, Key, RestoreOptions, key};
use tlevel_archive::{Archive, ErrorKind, Result, StandbyOptions};

/// Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub struct Rig {
    pub db: Database,
    pub archive: Archive,
    directory: tempfile::TempDir,
}

impl Rig {
    /// With `^A(1)` shipped.
    pub fn new() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let db = Database::open(directory.path().join("db")).unwrap();
        let archive = Archive::open(directory.path().join("archive")).unwrap();
        let rig = Self { db, archive, directory };
        rig.set(1).ship();
        rig
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn set(&self, number: u32) -> &Self {
        set(&self.db, number);
        self
    }

    pub fn ship(&self) -> Address {
        self.archive.ship_once(&self.db).unwrap()
    }

    pub fn ship_base(&self) -> Address {
        self.archive.clone().new_base(true).ship_once(&self.db).unwrap()
    }

    /// Closes the database for `work`, and opens it again.
    pub fn while_closed(&mut self, work: impl FnOnce(&Self)) {
        self.db.clone().close().unwrap();
        work(self);
        self.db = Database::open(self.path("db")).unwrap();
    }

    pub fn restore(&self, what: &RestoreOptions) -> Result<Vec<u32>> {
        let path = self.path("restored");
        let restored = self.archive.restore(&path, what);
        assert_eq!(path.exists(), restored.is_ok(), "{restored:?}");
        restored?;
        let found = numbers(&Database::open(&path).unwrap());
        fs::remove_dir_all(path).unwrap();
        Ok(found)
    }

    pub fn restored(&self) -> Vec<u32> {
        self.restore(&RestoreOptions::new()).unwrap()
    }

    /// Brings the standby `name` up to date, and gives what it then has.
    pub fn follow(&self, name: &str) -> Result<Vec<u32>> {
        self.archive.standby_once(self.path(name), &StandbyOptions::new())?;
        Ok(numbers(&Database::open(self.path(name)).unwrap()))
    }

    pub fn link(&self) -> ArchiveLink {
        self.db.status().unwrap().archive.unwrap()
    }
}

pub fn set(db: &Database, number: u32) {
    db.transact(|tx| tx.set(&key!("A", number), number)).unwrap();
}

pub fn set_unjournaled(db: &Database, number: u32) {
    let mut connection = db.connect();
    connection.suspend_journaling();
    connection.set(&key!("A", number), number).unwrap();
}

/// The values of `^A`.
pub fn numbers(db: &Database) -> Vec<u32> {
    let value = |node: tlevel::Result<tlevel::Node>| {
        String::from_utf8(node.unwrap().value).unwrap().parse().unwrap()
    };
    db.snapshot().unwrap().scan(&Key::new("A")).map(value).collect()
}

/// Every file below `path`, with its bytes.
pub fn files(path: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(path).into_iter().flatten().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| {
            if path.is_dir() {
                files(&path)
            } else {
                [(path.clone(), fs::read(path).unwrap())].into()
            }
        })
        .collect()
}

pub fn copy(from: &Path, to: &Path) {
    for (path, bytes) in files(from) {
        let target = to.join(path.strip_prefix(from).unwrap());
        fs::create_dir_all(target.parent().unwrap()).unwrap();
        fs::write(target, bytes).unwrap();
    }
}

#[track_caller]
pub fn until(what: &str, mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < PATIENCE, "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[track_caller]
pub fn refused<T: std::fmt::Debug>(outcome: Result<T>, kind: ErrorKind, phrase: &str) {
    let error = outcome.unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(phrase), "{error:?}");
}
