//! A disk in memory that loses power and fails on demand, the same way for the same seed.
//!
//! # Cutting the power at every step
//!
//! ```
//! # use std::{io, path::Path};
//! # use tlevel_disk::sim::{Fault, SimDisk, Trigger};
//! # use tlevel_disk::{Access, Disk};
//! # fn save(disk: &SimDisk, bytes: &[u8]) -> io::Result<()> {
//! #     let file = disk.open(Path::new("draft"), Access::Create)?;
//! #     file.write_all_at(bytes, 0)?;
//! #     file.sync()?;
//! #     disk.rename(Path::new("draft"), Path::new("state"))?;
//! #     disk.sync_dir(Path::new("."))
//! # }
//! let start = SimDisk::new(1);
//! start.put_file("state", b"old")?;
//!
//! for step in 0.. {
//!     let disk = start.fork(step);
//!     disk.arm(Fault::PowerCut, Trigger::after(step));
//!     let saved = save(&disk, b"new").is_ok(); // the code under test
//!     let finished = disk.is_running();
//!     disk.power_cut();
//!     disk.disarm();
//!     disk.restart();
//!
//!     let state = disk.read_file("state")?;
//!     assert!(state == b"new" || (state == b"old" && !saved));
//!     if finished {
//!         break;
//!     }
//! }
//! # Ok::<(), io::Error>(())
//! ```

mod calls;
mod chance;
mod content;
mod direct;
mod fault;
mod held;
mod machine;
pub mod threads;
mod tree;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

pub use chance::mix;
pub use fault::{Counters, Fault, Fired, IoKind, Trigger};
use machine::Machine;

/// A simulated disk, with the machine around it. Clones are handles to the same one.
///
/// The same seed and the same calls in the same order give the same results. Threads may share a
/// disk, but must then order their calls themselves to get repeatable results.
///
/// It starts with an empty root directory, which is also the current directory. Files are sparse:
/// only the blocks that were written take memory.
///
/// # What a power cut does
///
/// | Not yet synced | Afterwards |
/// |---|---|
/// | A write | Each 512-byte sector of it is kept, lost or garbage. Bytes outside the write are safe |
/// | Several writes to one sector | Each has its own fate, so any version may show |
/// | A file's growth | Kept, lost or cut short |
/// | A truncation | Kept or lost |
/// | A creation, rename or removal | Kept or lost, as a whole. It is lost if it builds on one that is |
///
/// Syncing a file saves its bytes and length, but not its name: that takes a sync of its directory.
/// The odds change from cut to cut, so that everything, nothing, a prefix, all but one sector, and a
/// scattering each survive often.
#[derive(Clone)]
pub struct SimDisk {
    machine: Arc<Mutex<Machine>>,
}

impl SimDisk {
    /// An empty, running disk with no limit on its space.
    pub fn new(seed: u64) -> Self {
        Self { machine: Arc::new(Mutex::new(Machine::new(seed))) }
    }

    /// A cheap, independent copy whose random choices depend on `seed`. This disk is not affected.
    ///
    /// The copy has the same files with the same unsynced changes, and the same clock, capacity and
    /// ignored syncs. It is running, with no open files, no faults and its counters at zero.
    #[must_use]
    pub fn fork(&self, seed: u64) -> Self {
        Self { machine: Arc::new(Mutex::new(self.machine.lock().fork(seed))) }
    }

    /// Does what [`kill`](Self::kill) does, and keeps, loses or garbles unsynced changes at random.
    pub fn power_cut(&self) {
        self.machine.lock().power_cut();
    }

    /// Ends the program: its open files stop working for good, its locks are freed, and every I/O
    /// fails until [`restart`](Self::restart). What it had not synced stays readable and unsynced.
    pub fn kill(&self) {
        self.machine.lock().kill();
    }

    /// Accepts I/O again after a power cut or a kill. Drop what the crashed program held first, or
    /// its cleanup could open files anew and do work that a dead program never does.
    pub fn restart(&self) {
        self.machine.lock().running = true;
    }

    /// False from a power cut or a kill until the restart.
    pub fn is_running(&self) -> bool {
        self.machine.lock().running
    }

    /// Makes `fault` strike once, at the I/O that `trigger` picks.
    ///
    /// If it cannot strike that I/O, as when a write fault meets a read or another fault got there
    /// first, it waits for the next matching one that it can. It stays armed through a restart.
    pub fn arm(&self, fault: Fault, trigger: Trigger) {
        self.machine.lock().schedule.armed.push((fault, trigger));
    }

    /// Cancels every fault that has not fired. Damage already done stays, and so does a full disk.
    pub fn disarm(&self) {
        self.machine.lock().schedule.armed.clear();
    }

    /// The faults that have struck since the last call, oldest first.
    pub fn take_fired(&self) -> Vec<Fired> {
        std::mem::take(&mut self.machine.lock().schedule.fired)
    }

    /// Limits [`used_bytes`](Self::used_bytes), or with `None` lifts the limit.
    ///
    /// At the limit, growing or creating anything fails with [`std::io::ErrorKind::StorageFull`]. A
    /// write stores what fits first, and an allocation may. Writes within a file's length go on.
    pub fn set_capacity(&self, bytes: Option<u64>) {
        self.machine.lock().capacity = bytes;
    }

    /// The sum of the files' lengths, holes included. A removed file counts while it is open.
    pub fn used_bytes(&self) -> u64 {
        self.machine.lock().used_bytes()
    }

    /// Makes syncs succeed without effect on files whose absolute path contains `text`. `None` makes
    /// them honest again. A crash test that still passes on such a disk proves nothing.
    pub fn ignore_file_syncs(&self, text: Option<&str>) {
        self.machine.lock().ignored_file_syncs = text.map(str::to_owned);
    }

    /// Like [`ignore_file_syncs`](Self::ignore_file_syncs), for directories. `Some("")` means all.
    pub fn ignore_dir_syncs(&self, text: Option<&str>) {
        self.machine.lock().ignored_dir_syncs = text.map(str::to_owned);
    }

    /// The I/O done so far.
    pub fn counters(&self) -> Counters {
        self.machine.lock().schedule.counters
    }

    /// Reads the clock, in microseconds since the Unix epoch. It starts at 2025-01-01 00:00 UTC,
    /// and each reading advances it by ten microseconds.
    pub fn now_micros(&self) -> i64 {
        let mut machine = self.machine.lock();
        machine.clock_micros = machine.clock_micros.saturating_add(10);
        machine.clock_micros
    }

    /// Moves the clock forward.
    pub fn advance_clock(&self, span: Duration) {
        let micros = i64::try_from(span.as_micros()).unwrap_or(i64::MAX);
        let mut machine = self.machine.lock();
        machine.clock_micros = machine.clock_micros.saturating_add(micros);
    }

    /// Sets the clock back, as an operator or a time service may.
    pub fn rewind_clock(&self, span: Duration) {
        let micros = i64::try_from(span.as_micros()).unwrap_or(i64::MAX);
        let mut machine = self.machine.lock();
        machine.clock_micros = machine.clock_micros.saturating_sub(micros);
    }
}

impl fmt::Debug for SimDisk {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("SimDisk").finish_non_exhaustive()
    }
}
