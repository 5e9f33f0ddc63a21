//! Copying one checkpoint, and the journal files that go with it.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use log::Level;
use tlevel_btree::file::DataFile;
use tlevel_disk::{Access, File, IoFailure, draft};
use tlevel_journal::{Author, Directory, Header as JournalHeader, Segment};

use super::destination::Destination;
use super::pinned::Pinned;
use super::stored::Backup;
use crate::data::error::{Error, Result};
use crate::data::limits::MAX_TEXT_BYTES;
use crate::data::report::backup::BackupReport;
use crate::running::Engine;
use crate::running::header::HeaderSlots;
use crate::running::home::{BACKUP_DATA, MANIFEST};
use crate::running::manifest::Manifest;

const COPY_BYTES: u64 = 256 << 10;

pub(crate) fn make(engine: &Engine, author: Author, path: &Path) -> Result<BackupReport> {
    engine.check_running()?;
    let (copying, report) =
        Destination::fill(&engine.home.outer_disk, path, BACKUP_DATA, |to, file| {
            let copying = engine.with_reserve(|| Copying::begin(engine, author.clone(), path))?;
            copying.copy_to(to, file)?;
            let report = Backup::described_by(to.home(), copying.manifest.clone())?.verify()?;
            // Last, since this is what makes the directory a backup.
            to.home().write_small(MANIFEST, &copying.manifest.encode())?;
            Backup::open(&to.home().disk, path)?;
            Ok((copying, report))
        })
        .map_err(|error| engine.unless_closed(error))?;
    // The backup stays even if this fails, since purges may already count on it.
    engine.with_reserve(|| copying.remember())?;
    let message = format_args!("backed up to {:?}, at address {}", report.path, report.address);
    engine.home.log(Level::Info, &message);
    Ok(report)
}

/// A backup that is being made.
struct Copying<'a> {
    engine: &'a Engine,
    pinned: Pinned<&'a Engine>,
    manifest: Manifest,
}

impl<'a> Copying<'a> {
    fn begin(engine: &'a Engine, author: Author, destination: &Path) -> Result<Self> {
        let path = engine
            .home
            .outer_disk
            .absolute(destination)
            .map_err(IoFailure::of("find", destination))?;
        let mut text = format!("backup {}", destination.display());
        while text.len() > MAX_TEXT_BYTES {
            text.pop();
        }
        // Switch files, so that the backup need not copy older records.
        engine.switch_journal()?;
        // A standby's journal takes no record of its own.
        let marker = (!engine.archiving.is_standby).then_some((author, &text[..]));
        let pinned = Pinned::take(engine, marker)?;
        let manifest = Manifest::new(&pinned.header, pinned.marker, &pinned.next, path);
        Ok(Self { engine, pinned, manifest })
    }

    fn copy_to(&self, destination: &Destination, file: Arc<dyn File>) -> Result<()> {
        let home = destination.home();
        let copy = DataFile::new(file, home.path.join(BACKUP_DATA), self.pinned.header.page_salt);
        self.engine.file.copy_used_pages(&self.pinned.saved.free, &copy)?;
        HeaderSlots::default().write(&copy, &self.pinned.header)?;
        let settings = self.engine.settings.read().clone();
        let journal = destination.settle(settings)?;
        for pair in self.pinned.files.windows(2) {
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
