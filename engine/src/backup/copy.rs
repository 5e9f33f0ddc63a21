//! Copying one checkpoint, and the journal files that go with it.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use log::Level;
use tlevel_btree::Kept;
use tlevel_btree::file::DataFile;
use tlevel_disk::{Access, File, IoFailure, draft};
use tlevel_journal::{Address, Author, Body, Directory, Entry, Header as JournalHeader, Segment};

use super::destination::Destination;
use super::stored::Backup;
use crate::data::error::{Error, Result};
use crate::data::limits::MAX_TEXT_BYTES;
use crate::data::report::backup::BackupReport;
use crate::running::Engine;
use crate::running::checkpoint::{Checkpointer, SavedState};
use crate::running::header::{DataHeader, HeaderSlots};
use crate::running::home::{BACKUP_DATA, MANIFEST};
use crate::running::manifest::Manifest;

const COPY_BYTES: u64 = 256 << 10;

pub(crate) fn make(engine: &Engine, author: Author, path: &Path) -> Result<BackupReport> {
    engine.check_running()?;
    let (pinned, report) =
        Destination::fill(&engine.home.outer_disk, path, BACKUP_DATA, |to, file| {
            let pinned = engine.with_reserve(|| Pinned::take(engine, author.clone(), path))?;
            pinned.copy_to(to, file)?;
            let report = Backup::described_by(to.home(), pinned.manifest.clone())?.verify()?;
            // Last, since this is what makes the directory a backup.
            to.home().write_small(MANIFEST, &pinned.manifest.encode())?;
            Backup::open(&to.home().disk, path)?;
            Ok((pinned, report))
        })
        // After a close, the next owner may reuse the pages and purge the files.
        .or_else(|error| engine.check_open().and(Err(error)))?;
    // The backup stays even if this fails, since purges may already count on it.
    engine.with_reserve(|| pinned.remember())?;
    let message = format_args!("backed up to {:?}, at address {}", report.path, report.address);
    engine.home.log(Level::Info, &message);
    Ok(report)
}

/// A checkpoint whose pages and journal files stay as they are until this is dropped.
struct Pinned<'a> {
    engine: &'a Engine,
    header: DataHeader,
    saved: SavedState,
    manifest: Manifest,
    /// From the oldest file that is needed to the one that follows the backup.
    files: Vec<Segment>,
    kept: Option<Kept>,
}

impl<'a> Pinned<'a> {
    fn take(engine: &'a Engine, mut author: Author, destination: &Path) -> Result<Self> {
        let path = std::path::absolute(destination).map_err(IoFailure::of("find", destination))?;
        let mut text = format!("backup {}", destination.display());
        while text.len() > MAX_TEXT_BYTES {
            text.pop();
        }
        let journal = &engine.journal;
        // Switch files, so that the backup need not copy older records.
        engine.change_journal(|journal| journal.switch())?;
        let mut checkpointer = engine.checkpointer.lock();
        let (marker, next) = mark_moment(engine, &mut checkpointer, &mut author, &text)
            .map_err(|error| engine.stop_if_write_failed(error))?;
        let header = checkpointer.durable;
        // Read now: a compaction may soon cut free pages off the file.
        let saved = SavedState::read(&engine.file, &header)?;
        let is_needed =
            |file: &&Segment| (header.first_file..=next.number).contains(&file.header.number);
        let files = journal.chain().iter().filter(is_needed).cloned().collect();
        let manifest = Manifest::new(&header, marker, &next, path);
        let mut state = engine.state();
        state.backup_pins.push(header.first_file);
        let kept = Some(state.pager.share(&checkpointer.kept));
        Ok(Self { engine, header, saved, manifest, files, kept })
    }

    fn copy_to(&self, destination: &Destination, file: Arc<dyn File>) -> Result<()> {
        let home = destination.home();
        let copy = DataFile::new(file, home.path.join(BACKUP_DATA), self.header.page_salt);
        self.engine.file.copy_used_pages(&self.saved.free, &copy)?;
        HeaderSlots::default().write(&copy, &self.header)?;
        let settings = self.engine.settings.read().clone();
        let journal = destination.settle(settings)?;
        for pair in self.files.windows(2) {
            self.copy_file(&pair[0], &pair[1].header, &journal)?;
        }
        journal.sync()?;
        home.sync()
    }

    /// Leaves out the marker at the file's end, which would say that the backup lacks a file.
    fn copy_file(&self, from: &Segment, next: &JournalHeader, into: &Directory) -> Result<()> {
        let (disk, to) =
            (&self.engine.journal.directory().disk, &into.file_path(from.header.number));
        let source =
            disk.open(&from.path, Access::Read).map_err(IoFailure::of("open", &from.path))?;
        let copy = into.disk.open(to, Access::Create).map_err(IoFailure::of("create", to))?;
        let length = from.header.offset_of(next.start);
        let mut buffer = vec![0; length.min(COPY_BYTES) as usize];
        for offset in (0..length).step_by(COPY_BYTES as usize) {
            let bytes = &mut buffer[..(length - offset).min(COPY_BYTES) as usize];
            let read = source.read_fully_at(bytes, offset);
            if read.map_err(IoFailure::of("read", &from.path))? < bytes.len() {
                let address = from.header.address_of(offset);
                return Err(from.damage(address, "the file is cut short").into());
            }
            copy.write_all_at(bytes, offset).map_err(IoFailure::of("write", to))?;
        }
        Ok(copy.sync().map_err(IoFailure::of("sync", to))?)
    }

    /// Makes this the database's last backup, unless a later one has finished first.
    fn remember(&self) -> Result<()> {
        // Also keeps a close from letting another process in meanwhile.
        let _checkpointer = self.engine.checkpointer.lock();
        self.engine.check_running()?;
        match Manifest::of_last_backup(&self.engine.home, self.manifest.database) {
            Ok(Some(last)) if last.end > self.manifest.end => Ok(()),
            // What cannot be read is not proven ours, so it is kept.
            Err(Error::Io(failure)) if failure.kind() == ErrorKind::PermissionDenied => {
                let (home, path) = (&self.engine.home, failure.path());
                let kept =
                    draft::move_aside(&*home.disk, path).map_err(IoFailure::of("rename", path))?;
                home.log(Level::Warn, &format_args!("{failure}; it is now {kept:?}"));
                self.manifest.save_as_last(home)
            }
            Err(error) if !error.is_damage() => Err(error),
            _ => self.manifest.save_as_last(&self.engine.home),
        }
    }
}

/// Makes a checkpoint, a marker and the end of a journal file with no update between them, so that
/// no unjournaled one can be missed. Returns the marker, and the header of the next file.
fn mark_moment(
    engine: &Engine,
    checkpointer: &mut Checkpointer,
    author: &mut Author,
    text: &str,
) -> Result<(Address, JournalHeader)> {
    let (journal, entry) = (&engine.journal, Entry::lone(Body::Mark(text)));
    checkpointer.finish(engine)?;
    let changing = engine.chores.journal.lock();
    let marker = checkpointer.begin_with(engine, |_| {
        // This does I/O only if others have filled the file since it was begun.
        let marker = journal.append(author, &entry)?;
        journal.end_file();
        Ok(marker)
    })?;
    journal.switch()?;
    let next = journal.file_holding(journal.boundary());
    drop(changing);
    checkpointer.finish(engine).map(|()| (marker, next))
}

impl Drop for Pinned<'_> {
    fn drop(&mut self) {
        let mut state = self.engine.state();
        if let Some(at) = state.backup_pins.iter().position(|pin| *pin == self.header.first_file) {
            state.backup_pins.swap_remove(at);
        }
        if let Some(Err(damage)) = self.kept.take().map(|kept| state.pager.release(kept)) {
            self.engine.stop_for(damage);
        }
    }
}
