//! Appending to the journal.
//!
//! A record passes three stages, each under a lock of its own so that they overlap: it is appended
//! to a buffer, written to the OS, and synced. Locks are taken in the order sync, output, buffer.

mod append;
mod buffer;
mod copy;
mod create;
mod durability;
mod output;
mod turn;

use std::io;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use tlevel_disk::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use tlevel_disk::sync::thread::Thread;
use tlevel_disk::sync::{Monitor, Mutex};
use tlevel_disk::{Access, File, IoFailure};

pub use self::append::Room;
use self::buffer::{Batch, Buffer};
use self::output::{Mark, Output};
use self::turn::Turns;
use crate::header::{COPY_BYTES, MAGIC};
use crate::{
    Address, Body, ConnectionId, Directory, Entry, Error, FileInfo, Header, Lineage, Lookup, Past,
    Result, Segment, Tail, Timestamp,
};

/// Buffered bytes at which a writer thread, if there is one, is woken.
const HAND_OVER_BYTES: usize = 96 << 10;

/// What is known of a journal that goes on after a close or a crash.
#[derive(Clone, Copy, Debug, Default)]
pub struct Resumed {
    /// The oldest transaction that is open at its end.
    pub oldest_open: Option<Address>,
    /// The latest time at which it is known to have been in use.
    pub latest_time: Option<Timestamp>,
}

/// How large the journal's files are.
#[derive(Clone, Copy, Debug)]
pub struct Sizes {
    /// A file is switched before a record would take it past this.
    pub file_bytes: u64,
}

/// A connection, as the journal knows it.
#[derive(Clone, Debug)]
pub struct Author {
    id: ConnectionId,
    process: u32,
    user: Arc<str>,
    label: Arc<str>,
    /// The number of the last file that has this author's `CONN` record.
    announced_in: Option<u64>,
}

impl Author {
    /// A connection that has written nothing under this description.
    pub fn new(id: ConnectionId, process: u32, user: Arc<str>, label: Arc<str>) -> Self {
        Self { id, process, user, label, announced_in: None }
    }

    /// The connection's number.
    pub fn id(&self) -> ConnectionId {
        self.id
    }

    /// Its process's id, its user's name and its label.
    pub fn description(&self) -> (u32, &str, &str) {
        (self.process, &self.user, &self.label)
    }

    fn announcement(&self) -> Entry<'_> {
        Entry::lone(Body::Connection {
            process: self.process,
            user: &self.user,
            label: &self.label,
        })
    }
}

/// The journal, open for appending. Threads share it.
#[derive(Debug)]
pub struct JournalWriter {
    directory: Directory,
    file_bytes: AtomicU64,
    buffer: Mutex<Buffer>,
    output: Mutex<Output>,
    /// Everyone who waits is woken at once, or the last of many would be late for the next sync.
    queue: Monitor<Turns>,
    /// It parks, since a sleeper on a `parking_lot` condition corrupts that crate's table in a
    /// forked child.
    writer: OnceLock<Thread>,
    writer_dismissed: AtomicBool,
    only_copies: AtomicBool,
    written: AtomicU64,
    synced: AtomicU64,
    /// The files that a rollback may need, the current one last. Never empty. It is copied for a
    /// change only while a lookup shares it.
    chain: Mutex<Arc<Vec<Segment>>>,
    /// The oldest open transaction, or zero. The next file's header records it.
    oldest_open: AtomicU64,
    /// What [`Self::is_intact`] last saw, and in which file.
    watched: Mutex<Option<(u64, Mark)>>,
    failure: OnceLock<IoFailure>,
    /// For the metrics.
    pub sync_times: tlevel_disk::timings::Timings,
}

impl JournalWriter {
    /// Starts a journal that follows no other, with a file of this number and first address.
    pub fn create(
        directory: Directory,
        lineage: Lineage,
        number: u64,
        start: Address,
        sizes: Sizes,
    ) -> Result<Self> {
        let (segment, file) = create::first_file(&directory, lineage, number, start)?;
        Self::new(directory, vec![segment.clone()], &segment, file, start, sizes)
    }

    /// Goes on in the last file of `chain`, which a clean close left ending at `end`. If anything
    /// has been written there since, restarts instead: frames that lay beyond a tear would come
    /// back once new ones filled it, and unproven ones may not be on the disk.
    pub fn resume(
        directory: Directory,
        chain: Vec<Segment>,
        end: &Tail,
        sizes: Sizes,
        resumed: Resumed,
    ) -> Result<Self> {
        if end.torn_bytes > 0 || end.proven < end.end || end.continues {
            return Self::restart(directory, chain, end, sizes, resumed);
        }
        let path = &end.segment.path;
        let file = directory.disk.open(path, Access::Write).map_err(IoFailure::of("open", path))?;
        let mut journal = Self::new(directory, chain, &end.segment, file, end.end, sizes)?;
        let latest_time = &mut journal.buffer.get_mut().latest_time;
        *latest_time = resumed.latest_time.map_or(*latest_time, |time| time.max(*latest_time));
        Ok(journal)
    }

    /// Goes on after a crash, in a new file that starts with a durable copy of the frames of
    /// `tail` that were not proven synced.
    pub fn restart(
        directory: Directory,
        mut chain: Vec<Segment>,
        tail: &Tail,
        sizes: Sizes,
        resumed: Resumed,
    ) -> Result<Self> {
        // The last file's own name may be only in the OS's cache.
        directory.sync()?;
        create::keep_torn_bytes(&directory, tail)?;
        let old = &tail.segment;
        let old_file = directory.disk.open(&old.path, Access::Write);
        let old_file = old_file.map_err(IoFailure::of("open", &old.path))?;
        let past = Past {
            oldest_open: resumed.oldest_open,
            latest_time: resumed.latest_time.max(Some(old.header.created)),
            torn_bytes: tail.torn_bytes,
            // The frames after `proven` move to the new file.
            quiet_from: quiet_if_empty(old, tail.proven),
        };
        let (segment, file) = create::successor(&directory, old, tail.proven, tail.end, past)?;
        create::mark_end(&directory, old, &*old_file, tail.proven)?;
        // A salvage ends the journal early, and what followed is no longer part of it.
        chain.retain(|older| older.header.number < segment.header.number);
        chain.push(segment.clone());
        let journal = Self::new(directory, chain, &segment, file, tail.end, sizes)?;
        journal.set_oldest_open(resumed.oldest_open);
        Ok(journal)
    }

    fn new(
        directory: Directory,
        chain: Vec<Segment>,
        segment: &Segment,
        file: Arc<dyn File>,
        end: Address,
        sizes: Sizes,
    ) -> Result<Self> {
        let size = file.size().map_err(IoFailure::of("measure", &segment.path))?;
        let mut buffer = Buffer::new(segment.clone(), end, size);
        buffer.quiet_from = quiet_if_empty(segment, end);
        Ok(Self {
            directory,
            file_bytes: sizes.file_bytes.into(),
            buffer: Mutex::new(buffer),
            output: Mutex::new(Output::new(segment.clone(), file, end)),
            queue: Monitor::default(),
            writer: OnceLock::new(),
            writer_dismissed: false.into(),
            only_copies: false.into(),
            written: end.get().into(),
            synced: end.get().into(),
            chain: Mutex::new(chain.into()),
            oldest_open: 0.into(),
            watched: Mutex::default(),
            failure: OnceLock::new(),
            sync_times: Default::default(),
        })
    }

    /// Where the files are.
    pub fn directory(&self) -> &Directory {
        &self.directory
    }

    /// Changes the size at which files are switched.
    pub fn resize(&self, sizes: Sizes) {
        self.file_bytes.store(sizes.file_bytes, Ordering::Relaxed);
    }

    /// Says which is the oldest open transaction, after a record that began or ended one.
    #[inline]
    pub fn set_oldest_open(&self, transaction: Option<Address>) {
        self.oldest_open.store(transaction.map_or(0, Address::get), Ordering::Relaxed);
    }

    /// Says that from `address` up to the open, nothing was committed and no `NJ` was written.
    pub fn note_quiet_from(&self, address: Address) {
        self.buffer.lock().quiet_from.get_or_insert(address);
    }

    /// The file being written, and its path.
    pub fn current_file(&self) -> (Arc<dyn File>, Arc<Path>) {
        let output = self.output.lock();
        (output.file().clone(), output.segment().path.clone())
    }

    /// Whether the file being written still holds its header, the last write, and the last write
    /// before the previous call. If not, someone has cut it or copied another over it.
    pub fn is_intact(&self) -> Result<bool> {
        let output = self.output.lock();
        let (file, segment, last) =
            (output.file().clone(), output.segment().clone(), output.last_mark);
        drop(output);
        let number = segment.header.number;
        let earlier = std::mem::replace(&mut *self.watched.lock(), last.map(|mark| (number, mark)));
        let earlier = earlier.filter(|(file, _)| *file == number).map(|(_, mark)| mark);
        let read = |offset| {
            let mut bytes = [0; 8];
            let read = file.read_fully_at(&mut bytes, offset).map(|_| bytes);
            read.map_err(IoFailure::of("read", &segment.path))
        };
        for (offset, bytes) in earlier.into_iter().chain(last) {
            if read(offset)? != bytes {
                return Ok(false);
            }
        }
        Ok(read(0)? == *MAGIC || read(COPY_BYTES as u64)? == *MAGIC)
    }

    /// Ends the current frame, and returns the address at which the next will start.
    pub fn boundary(&self) -> Address {
        self.buffer.lock().close_frame()
    }

    /// The end of the last record appended.
    pub fn records_end(&self) -> Address {
        self.buffer.lock().records_end()
    }

    /// Where the journal ends, frames without records included.
    pub fn end(&self) -> Address {
        self.records_end().max(self.written())
    }

    /// The number of the file being written.
    pub fn file_number(&self) -> u64 {
        self.buffer.lock().file_number()
    }

    /// The header of the file that holds `address`, which must not have been purged.
    pub fn file_holding(&self, address: Address) -> Header {
        let chain = self.chain.lock();
        let after = chain.partition_point(|segment| segment.header.start <= address);
        chain[after.saturating_sub(1)].header
    }

    /// The files that a rollback may need, oldest first.
    pub fn chain(&self) -> Arc<Vec<Segment>> {
        self.chain.lock().clone()
    }

    /// Seals the current file and starts the next.
    pub fn switch(&self) -> Result<()> {
        self.switch_if(|_| true)
    }

    /// Lets no more records into the current file. A switch must follow.
    pub fn end_file(&self) {
        self.buffer.lock().is_ending = true;
    }

    /// Switches, unless another thread has done away with the reason.
    fn switch_if(&self, is_due: impl FnOnce(&Buffer) -> bool) -> Result<()> {
        let _turn = self.wait_for_turn();
        let mut output = self.output.lock();
        let mut buffer = self.buffer.lock();
        self.check()?;
        if !is_due(&buffer) {
            return Ok(());
        }
        buffer.is_ending = true;
        let batch = buffer.take(output.spare());
        let oldest_open = self.oldest_open.load(Ordering::Relaxed);
        let past = Past {
            oldest_open: (oldest_open != 0).then_some(Address::new(oldest_open)),
            latest_time: Some(buffer.latest_time),
            torn_bytes: 0,
            quiet_from: buffer.quiet_from,
        };
        // Appends are turned away meanwhile, so that none waits here with the caller's locks.
        drop(buffer);
        self.start_next_file(&mut output, batch, past).map_err(|error| match error {
            // The next file may exist, so this one takes no more.
            Error::Stopped(failure) => self.stop(failure),
            other => {
                self.buffer.lock().is_ending = false;
                other
            }
        })
    }

    fn start_next_file(&self, output: &mut Output, batch: Batch, past: Past) -> Result<()> {
        let end = self.write_batch(output, batch)?;
        let (old, old_file) = (output.segment().clone(), output.file().clone());
        old_file.sync().map_err(|cause| self.stop(IoFailure::of("sync", &old.path)(cause)))?;
        self.synced.store(end.get(), Ordering::Release);
        let (segment, file) = create::successor(&self.directory, &old, end, end, past)?;
        *output = Output::new(segment.clone(), file, end);
        let (mut buffer, mut chain) = (self.buffer.lock(), self.chain.lock());
        // It may have been noted while the file was being made.
        let quiet_from = buffer.quiet_from;
        *buffer = Buffer::new(segment.clone(), end, create::FIRST_ALLOCATION_BYTES);
        buffer.quiet_from = quiet_from;
        Arc::make_mut(&mut chain).push(segment);
        drop((buffer, chain));
        create::mark_end(&self.directory, &old, &*old_file, end)
    }

    /// A way to fetch any record appended so far.
    pub fn lookup(&self) -> Result<Lookup> {
        self.write()?;
        Ok(Lookup::new(self.directory.clone(), self.chain()))
    }

    /// Removes files, oldest first, so that what remains is always a chain.
    pub fn remove(&self, files: &[FileInfo]) -> Result<()> {
        // Asked once: a switch holds this lock, and each wait would let another file be made.
        let current = self.file_number();
        let mut last_removed = None;
        let outcome = files.iter().try_for_each(|file| {
            if file.number >= current {
                return Err(refusal("remove", &file.path, "the journal is not finished with it"));
            }
            self.directory.remove(file)?;
            self.directory.sync().map_err(|failure| self.stop(failure))?;
            last_removed = last_removed.max(Some(file.number));
            Ok(())
        });
        if let Some(last) = last_removed {
            Arc::make_mut(&mut self.chain.lock()).retain(|kept| kept.header.number > last);
        }
        outcome
    }

    /// Fails if a write or sync has ever failed.
    #[inline]
    pub fn check(&self) -> Result<()> {
        self.failure.get().map_or(Ok(()), |failure| Err(Error::Stopped(failure.clone())))
    }

    /// Whether [`Self::check`] would fail.
    #[inline(always)]
    pub fn has_stopped(&self) -> bool {
        self.failure.get().is_some()
    }

    /// Takes no more records from now on. The first failure is the one that is remembered.
    pub fn stop(&self, failure: IoFailure) -> Error {
        Error::Stopped(self.failure.get_or_init(|| failure).clone())
    }

    fn now(&self) -> Timestamp {
        Timestamp::from_unix_micros(self.directory.disk.now_micros())
    }
}

/// The next file starts where an empty one does, so no hold keeps that, and its header must say as much.
fn quiet_if_empty(file: &Segment, end: Address) -> Option<Address> {
    file.header.past.quiet_from.filter(|_| end == file.header.start)
}

fn refusal(action: &'static str, path: &Path, reason: &str) -> Error {
    IoFailure::of(action, path)(io::Error::new(io::ErrorKind::InvalidInput, reason)).into()
}
