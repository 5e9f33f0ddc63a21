//! A primary's end of the archive. It works in the owner, and through it.

use std::io::ErrorKind;
use std::sync::Arc;
use std::time::Duration;

use tlevel_journal::{Address, Lineage, Run, Segment};

use crate::api::database::{Database, Side};
use crate::backup::base::Packer;
use crate::data::error::{Error, Result};
use crate::data::past::Moment;
use crate::remote::wire::Blob;
use crate::remote::{Link, Op};
use crate::running::archive::Post;
use crate::running::archive::note::Note;

/// So that a link's thread soon notices that its client has gone.
const LONGEST_DOZE: Duration = Duration::from_secs(1);

enum Place<T> {
    Here(T),
    Owner(Arc<Link>),
}

/// Reads the journal for the archive. A database has one at most.
pub struct Shipper(Place<Reading>);

struct Reading {
    post: Post,
    /// The files from before the open, which the journal's writer does not know.
    older: Option<Vec<Segment>>,
}

/// What there is to ship.
#[derive(Clone, Copy, Debug)]
pub struct Outlook {
    /// The journal is on the disk up to here.
    pub end: Address,
    /// Where the file that is being written starts.
    pub file_start: Address,
}

impl Shipper {
    /// Also gives whose it is, and the database's note.
    pub fn of(database: &Database) -> Result<(Self, Lineage, Option<Note>)> {
        let (place, note) = match database.side()? {
            Side::Owner(owner) if owner.engine.archiving.is_standby => return Err(Error::Standby),
            Side::Owner(owner) => {
                let (post, note) = Post::take(&owner.engine)?;
                (Place::Here(Reading { post, older: None }), note)
            }
            Side::Client(client) => client
                .begin_with(Op::Shipper, &())
                .map(|(link, note)| (Place::Owner(link), note))?,
        };
        Ok((Self(place), database.lineage()?, note))
    }

    /// Sleeps until someone begins to wait for the archive, or for a part of `patience`. Gives the
    /// address that is waited for.
    pub fn doze(&self, patience: Duration) -> Result<Address> {
        match &self.0 {
            Place::Here(Reading { post, .. }) => {
                post.0.check_running().map(|()| post.doze(patience.min(LONGEST_DOZE)))
            }
            Place::Owner(link) => link.call(Op::ShipperDoze, &patience),
        }
    }

    /// Syncs the journal. If this `is_last`, no frame follows unless another record does.
    pub fn look(&self, is_last: bool) -> Result<Outlook> {
        let engine = match &self.0 {
            Place::Here(Reading { post, .. }) => &post.0,
            Place::Owner(link) => {
                let (end, file_start) = link.call(Op::ShipperLook, &is_last)?;
                return Ok(Outlook { end, file_start });
            }
        };
        engine.check_running()?;
        engine.journal.sync()?;
        if is_last {
            engine.change_journal(|journal| journal.write_proof().and_then(|()| journal.sync()))?;
        }
        let end = engine.journal.synced();
        Ok(Outlook { end, file_start: engine.journal.file_holding(end).start })
    }

    /// The frames from `start` towards `until`. `None` if the first is purged or unreadable.
    pub fn read(&mut self, start: Address, until: Address) -> Result<Option<Run>> {
        let reading = match &mut self.0 {
            Place::Here(reading) => reading,
            Place::Owner(link) => {
                let bytes: Option<Blob> = link.call(Op::ShipperRead, &(start, until))?;
                let malformed = || Error::Protocol("a run of journal is malformed".into());
                return bytes
                    .map(|Blob(bytes)| Run::parse(bytes).ok_or_else(malformed))
                    .transpose();
            }
        };
        let read = reading.read(start, until);
        // After a close or a stop, the files prove nothing.
        reading.post.0.check_running()?;
        match read {
            Err(Error::Io(failure)) if failure.kind() == ErrorKind::NotFound => Ok(None),
            Err(Error::Damaged(_)) => Ok(None),
            read => read,
        }
    }

    /// Replaces the note, and writes it to the disk if it `is_to_last`.
    pub fn keep(&self, note: Note, is_to_last: bool) -> Result<()> {
        match &self.0 {
            Place::Here(reading) => reading.post.keep(note, is_to_last),
            Place::Owner(link) => link.call(Op::ShipperKeep, &(note, is_to_last)),
        }
    }
}

impl Reading {
    fn read(&mut self, start: Address, until: Address) -> Result<Option<Run>> {
        let (engine, known) = (&self.post.0, self.post.0.journal.chain());
        let (directory, first) = (engine.journal.directory(), known[0].header);
        let until = until.min(engine.journal.synced());
        if start >= first.start {
            return Ok(Some(Run::read(&*directory.disk, &known, start, until)?));
        }
        if self.older.is_none() {
            let own = |file: tlevel_journal::FileInfo| {
                let is_older = |it: &tlevel_journal::Header| {
                    it.lineage == first.lineage && it.number < first.number
                };
                Some(Segment { header: file.header.filter(is_older)?, path: file.path.into() })
            };
            self.older = Some(directory.files()?.into_iter().filter_map(own).collect());
        }
        let older = self.older.as_deref().unwrap_or_default();
        let is_there = older.first().is_some_and(|oldest| oldest.header.start <= start);
        let read = || Run::read(&*directory.disk, older, start, until.min(first.start));
        Ok(is_there.then(read).transpose()?)
    }
}

/// A checkpoint that is read in parts. Its pages stay as they are until it is dropped.
pub struct Base(Place<Box<Packer>>);

impl Base {
    /// Makes a checkpoint, and says of which moment it is.
    pub fn of(database: &Database) -> Result<(Self, Moment)> {
        match database.side()? {
            Side::Owner(owner) => {
                let packer = Box::new(Packer::begin(&owner.engine)?);
                let moment = packer.moment();
                Ok((Self(Place::Here(packer)), moment))
            }
            Side::Client(client) => {
                let (link, moment) = client.begin_with(Op::Base, &())?;
                Ok((Self(Place::Owner(link)), moment))
            }
        }
    }

    /// `None` after the last.
    pub fn next_part(&mut self) -> Result<Option<Vec<u8>>> {
        match &mut self.0 {
            Place::Here(packer) => packer.next_part(),
            Place::Owner(link) => Ok(link.call::<Option<Blob>>(Op::BasePart, &())?.map(|it| it.0)),
        }
    }
}
