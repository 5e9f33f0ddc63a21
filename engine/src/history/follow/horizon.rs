//! How far the journal is proven to be on the disk.

use tlevel_journal::{Address, Error as JournalError, FileReader, Header, Scanner, Segment, Step};

use crate::data::error::{Error, Result};
use crate::history::Journal;
use crate::running::archive::note::Note;
use crate::running::home::{Home, SEEDED};

/// Watches the newest file, since all before it are synced.
#[derive(Debug)]
pub(super) struct Horizon {
    pub newest: Header,
    /// No crash takes back what is below this address. A frame starts there.
    pub proven: Address,
    /// The end of the frames, synced or not.
    pub end: Address,
}

impl Horizon {
    pub fn find(journal: &Journal) -> Result<Self> {
        let file = newest_file(journal)?;
        let start = file.header.start;
        let mut horizon = Self { newest: file.header, proven: start, end: start };
        horizon.scan(journal, file, checkpoint(journal, horizon.newest)?)?;
        Ok(horizon)
    }

    pub fn advance(&mut self, journal: &Journal) -> Result<()> {
        let file = newest_file(journal)?;
        let synced = checkpoint(journal, file.header)?;
        // Telling the end from damage reads all the reserved space, which is too slow for every
        // idle poll.
        if file.header == self.newest && synced <= self.proven && self.is_idle(journal, &file)? {
            return Ok(());
        }
        self.scan(journal, file, synced)
    }

    fn is_idle(&self, journal: &Journal, file: &Segment) -> Result<bool> {
        let mut reader = FileReader::open(&*journal.directory.disk, file.clone())?;
        let mut end = self.proven;
        while let Some(frame) = reader.frame_at(end)? {
            if frame.synced > self.proven {
                return Ok(false);
            }
            end = frame.end;
        }
        Ok(end == self.end)
    }

    fn scan(&mut self, journal: &Journal, mut file: Segment, synced: Address) -> Result<()> {
        let header = file.header;
        // A recovery's new file vouches for the frames that it copied, but a power cut may yet take
        // the file's name away. The checkpoint that follows proves them.
        file.header.synced = header.start;
        let from = if header == self.newest { self.proven } else { header.start };
        let mut scanner = Scanner::new(journal.directory.disk.clone(), &file, &[], from, synced)?;
        let tail = loop {
            if let Step::End(tail) = scanner.step()? {
                break tail;
            }
        };
        *self = Self { newest: header, proven: tail.proven, end: tail.end };
        Ok(())
    }
}

fn newest_file(journal: &Journal) -> Result<Segment> {
    if let Some(file) = &journal.lone_file {
        return Ok(file.clone());
    }
    let (mut damage, mut foreign) = (None, None);
    for number in journal.directory.numbers()?.into_iter().rev() {
        match journal.directory.segment(number) {
            Err(JournalError::Damaged(found)) => damage = Some(found),
            Ok(file) if !journal.owns(&file) => foreign = Some(file),
            read => return Ok(read?),
        }
    }
    // Another database has taken this one's place, which the follower will say.
    if let Some(file) = foreign.filter(|_| damage.is_none()) {
        return Ok(file);
    }
    let path = journal.directory.path.clone();
    Err(damage.map_or(Error::NotADatabase { path, reason: "it has no journal files" }, Into::into))
}

/// How far the database's last checkpoint or close synced the file.
fn checkpoint(journal: &Journal, file: Header) -> Result<Address> {
    let checkpoint = journal.reread_checkpoint()?;
    let own = checkpoint.filter(|it| it.journal_salt == file.salt);
    Ok(own.map_or(file.start, |it| it.address).max(applied(journal, file)?))
}

/// A standby writes no frames of proof, since they would take its primary's addresses. Its note stands in.
fn applied(journal: &Journal, file: Header) -> Result<Address> {
    let Some(path) = journal.database.as_ref().filter(|_| journal.is_standby) else {
        return Ok(file.start);
    };
    let home = Home::new(journal.directory.disk.clone(), path);
    let note = Note::read(&home, Some(file.lineage.database))?;
    // While a new base is put in place, the note is still that of the old files.
    let is_changing = home.metadata(&path.join(SEEDED))?.is_some();
    Ok(note.filter(|note| note.is_standby && !is_changing).map_or(file.start, |note| note.held))
}
