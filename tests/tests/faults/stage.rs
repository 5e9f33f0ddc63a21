//! Setting a fault up, and looking at what it left.

use std::path::Path;

use tlevel::journal::Item;
use tlevel::sim::{Fault, IoKind, SimDisk, Trigger};
use tlevel::{Error, Options, Result};

use crate::rig::{PAGE_BYTES, PATH, Rig};

pub const DATA: &str = "/db/data";
pub const SETTINGS: &str = "/db/settings.toml";
pub const FAILED_SYNCS: [Fault; 2] = [Fault::SyncDropsPages, Fault::SyncRevertsCache];

/// Names the case that was being tried, if the test fails while this lives.
pub struct Case(pub String);

impl Drop for Case {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("in the case: {}", self.0);
        }
    }
}

impl Rig {
    /// So small that a few commits evict pages and switch files.
    pub fn cramped(seed: u64) -> Self {
        Self::with_settings(seed, |settings| {
            (settings.cache_size, settings.journal_file_size) = (16 << 10, 8 << 10);
        })
    }

    pub fn fork(&self, seed: u64) -> Self {
        let disk = self.disk.fork(seed);
        Self { options: self.options.clone().simulated_disk(&disk), disk }
    }

    /// Ends the program with `crash`, and readies the machine for the next one.
    pub fn crash(&self, crash: fn(&SimDisk), held: impl Sized) {
        crash(&self.disk);
        drop(held);
        self.disk.disarm();
        self.disk.restart();
    }

    pub fn salvaging(&self) -> Options {
        self.options.clone().salvage(true)
    }

    pub fn read(&self, file: impl AsRef<Path>) -> Vec<u8> {
        self.disk.read_file(file).unwrap()
    }

    pub fn flip_bit(&self, file: impl AsRef<Path>, offset: u64) {
        let byte = self.read(&file)[offset as usize];
        self.disk.overwrite_file(file, offset, &[byte ^ (1 << (offset % 8))]).unwrap();
    }

    /// A hash of the files, apart from the process id that every opener puts in `lock`.
    pub fn digest(&self) -> u64 {
        let copy = self.disk.fork(0);
        copy.put_file("/db/lock", b"").unwrap();
        copy.digest()
    }

    /// Changes both copies of a data or journal file's header, and makes their checksums good.
    pub fn forge_header(&self, file: &Path, change: impl Fn(&mut [u8])) {
        for copy in [0, if file == Path::new(DATA) { PAGE_BYTES } else { 512 }] {
            let mut header = self.read(file)[copy as usize..][..508].to_vec();
            change(&mut header);
            header.extend(crc32fast::hash(&header).to_le_bytes());
            self.disk.overwrite_file(file, copy, &header).unwrap();
        }
    }

    /// The error of an open that must fail, name `file` and change nothing.
    #[track_caller]
    pub fn refusal(&self, file: impl AsRef<Path>) -> Error {
        let before = self.digest();
        let error = self.options.open(PATH).unwrap_err();
        assert!(error.to_string().contains(file.as_ref().to_str().unwrap()), "{error}");
        assert_eq!(self.digest(), before, "files changed before: {error}");
        error
    }

    /// Runs `scenario` on forks of this rig, with `fault` one I/O later each time, until it comes
    /// too late to strike. The scenario starts the count by calling its second argument.
    #[track_caller]
    pub fn at_each_io(&self, fault: Fault, mut scenario: impl FnMut(&Rig, &dyn Fn())) {
        for step in 0.. {
            let (rig, _case) = (self.fork(step), Case(format!("{fault:?} after {step}")));
            let trigger = match fault {
                Fault::DropWrite => Trigger::after(step).of_kind(IoKind::Write),
                _ if FAILED_SYNCS.contains(&fault) => Trigger::after(step).of_kind(IoKind::Sync),
                _ => Trigger::after(step),
            };
            scenario(&rig, &|| rig.disk.arm(fault, trigger.clone()));
            if rig.disk.take_fired().is_empty() {
                return assert!(step > 0, "the fault never struck");
            }
        }
    }
}

/// The length of a preallocated file without the zeros at its end.
pub fn used_length(bytes: &[u8]) -> usize {
    bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)
}

/// Reads the whole journal, which must come to an end, in the order of its addresses.
pub fn read_journal(options: &Options) -> Result<()> {
    let (mut reader, mut last) = (options.open_journal(PATH)?.read()?, None);
    for _ in 0..10_000 {
        match reader.next_item()? {
            Some(Item::Record(record)) => {
                assert!(last.replace(record.address()) < Some(record.address()))
            }
            Some(Item::Gap(_)) => last = None,
            None => return Ok(()),
        }
    }
    panic!("the journal never ends")
}
