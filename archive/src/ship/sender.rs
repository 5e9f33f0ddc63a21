//! Writing the log, one entry at a time. The journal is the queue, so nothing else is kept.

use std::time::Instant;

use tlevel::shipping::{Note, Outlook, Shipper};
use tlevel::{Address, Database};
use tlevel_disk::sync::{now, thread};

use super::base::Upload;
use crate::bookmark::Bookmark;
use crate::catalog::{Catalog, Floor, Slot};
use crate::error::{Error, Result};
use crate::format::{BaseName, Head, Kind, Tip};

/// Bases take no more than a share of the time, however often the chain breaks.
const REST_PER_UPLOAD: u32 = 4;
/// After a failed base, the rest doubles this many times.
const MOST_DOUBLINGS: u32 = 5;

#[derive(Clone, Copy)]
pub(super) struct Round {
    /// Whether nothing may be left for later, not even an empty frame.
    pub is_last: bool,
    /// Someone waits for the archive to get this far.
    pub wanted: Address,
    pub may_begin_base: bool,
    /// Whether a base that is due begins at once, and its failure is the round's.
    pub is_eager: bool,
}

pub(super) struct Sender {
    /// First, so that it has ended before another shipper can start.
    pub upload: Option<Upload>,
    pub catalog: Catalog,
    /// For the bases, whose requests are tried again.
    patient: Catalog,
    database: Database,
    pub shipper: Shipper,
    pub note: Note,
    /// What this sender has last had written to the database's directory.
    saved: Option<Note>,
    pub bookmark: Bookmark,
    pub floor: Floor,
    /// The newest entry. `None` until the archive has been greeted.
    head: Option<Head>,
    /// An entry that may or may not have been created.
    unsent: Option<(Head, Vec<u8>)>,
    last_entry: Instant,
    next_base: Instant,
    /// Why the last base has failed, and how many have in a row.
    base_failure: Option<(Error, u32)>,
    pub wants_base: bool,
}

impl Sender {
    pub fn new(catalog: &Catalog, database: &Database, wants_base: bool) -> Result<Self> {
        let (shipper, lineage, saved) = Shipper::of(database)?;
        let bookmark = saved.as_ref().map(Bookmark::of).transpose()?.unwrap_or_default();
        let note = saved.unwrap_or_else(|| Note::new(lineage.database, String::new()));
        if note.is_standby {
            return Err(
                tlevel::Error::Archive("the database is a standby that was not promoted").into()
            );
        }
        Ok(Self {
            upload: None,
            catalog: catalog.clone(),
            patient: catalog.clone(),
            database: database.clone(),
            shipper,
            note,
            saved: None,
            bookmark,
            floor: Floor::default(),
            head: None,
            unsent: None,
            last_entry: now(),
            next_base: now(),
            base_failure: None,
            wants_base,
        })
    }

    pub fn reach(&self) -> Address {
        self.note.reached
    }

    pub fn is_making_base(&self) -> bool {
        self.upload.is_some()
    }

    /// Whether there is a reason not to wait for the next round.
    pub fn is_called_for(&self, wanted: Address) -> bool {
        wanted > self.note.held
            || self.upload.as_ref().is_some_and(|it| it.worker.outcome().is_some())
    }

    /// Writes one entry at most. True if there is more to do at once.
    pub fn round(&mut self, round: Round) -> Result<bool> {
        if self.head.is_none() {
            self.unsent = None;
            self.greet()?;
        }
        let outlook = self.shipper.look(round.is_last)?;
        if self.unsent.is_none() {
            self.compose(outlook, round)?;
        }
        let is_idle = self.unsent.is_none();
        self.send()?;
        if round.may_begin_base {
            self.begin_base_if_due(round.is_eager)?;
        }
        self.note.problem = self.lasting_problem();
        // While entries follow one another, each saves what came of the last.
        self.save(
            is_idle || self.note.held >= outlook.file_start && self.is_in_older_file(outlook),
        )?;
        Ok(!is_idle && self.note.held < outlook.end)
    }

    /// Whether the saved note keeps a file that is no longer needed.
    fn is_in_older_file(&self, outlook: Outlook) -> bool {
        self.saved.as_ref().is_none_or(|saved| saved.held < outlook.file_start)
    }

    fn compose(&mut self, outlook: Outlook, round: Round) -> Result<()> {
        let finished = self.finished_base(round.is_eager)?;
        let Some(last) = self.head.clone() else { return Ok(()) };
        let (start, time) = (last.tip.end, self.catalog.now());
        let (mut head, mut body) = (last.next(Kind::Heartbeat, time), Vec::new());
        let run = match start < outlook.end && !self.bookmark.is_adrift {
            true => self.shipper.read(start, outlook.end)?,
            false => None,
        };
        // A frame that only proves a sync is not worth a request of its own.
        let needed =
            [round.wanted, outlook.file_start, finished.map_or(start, |base| base.address)];
        let is_needed = round.is_last || needed.iter().any(|address| *address > start);
        match run {
            Some(run) if is_needed || run.latest_time.is_some() || run.end < outlook.end => {
                head.kind = Kind::Journal;
                body = head.carry(&run)?;
                if let Some((upload, frames)) = self.upload.as_mut().zip(run.unjournaled.as_ref()) {
                    upload.note_unjournaled(frames);
                }
            }
            None if start < outlook.end || self.bookmark.is_adrift => {
                head.kind = Kind::Gap;
                head.note_break(self.note.held.min(start));
                head.tip = Tip::fresh(outlook.end, self.catalog.store.random()?);
                self.upload = None;
            }
            _ => {}
        }
        if let Some(base) = finished.filter(|base| base.address <= head.tip.end)
            && let Some(upload) = self.upload.take()
        {
            upload.name_in(&mut head, base);
            self.wants_base = false;
            self.rest_after(&upload, 0);
        }
        let is_heartbeat_due = now() - self.last_entry >= self.catalog.pace.heartbeat
            // Or an archive that is shipped to now and then would seem to have lost its newest entries.
            || round.is_eager && self.catalog.age_of(last.time) >= self.catalog.pace.heartbeat;
        if head.kind != Kind::Heartbeat || head.base != last.base || is_heartbeat_due {
            self.prepare(head, &body);
        }
        Ok(())
    }

    pub fn prepare(&mut self, mut head: Head, body: &[u8]) {
        let bytes = head.encode(body);
        self.bookmark.expect(&head);
        if self.bookmark.tip != Some(head.tip) {
            self.note.sent = self.note.sent.max(head.tip.end);
        }
        self.unsent = Some((head, bytes));
    }

    pub fn send(&mut self) -> Result<()> {
        let Some(head) = self.unsent.as_ref().map(|(head, _)| head.clone()) else { return Ok(()) };
        if head.number == 0 {
            self.note.url = self.catalog.url.to_string();
        }
        // The note goes first, so that after a crash the entry is known to be ours.
        self.save(true)?;
        let (floor, has_footing) = (self.floor, self.has_footing(&head)?);
        let slot = match self.unsent.as_ref().filter(|_| has_footing) {
            Some((_, bytes)) => self.catalog.append(&head, bytes, &mut self.floor)?,
            None => Slot::Lost,
        };
        match slot {
            Slot::Ours => self.adopt(head),
            Slot::Lost => self.rejoin()?,
        }
        (self.unsent, self.last_entry) = (None, now());
        if self.floor.has_called_since(floor) {
            self.save(false)?;
            thread::sleep(self.catalog.pace.after_failures(u32::MAX));
        }
        Ok(())
    }

    /// Goes on from an entry whose journal is the database's own.
    pub fn adopt(&mut self, head: Head) {
        self.bookmark.is_adrift &= self.bookmark.tip == Some(head.tip);
        self.bookmark.move_to(&head);
        if !self.bookmark.is_adrift {
            (self.note.held, self.note.reached) = (head.tip.end, head.reach());
        }
        (self.note.url, self.note.term) = (self.catalog.url.to_string(), head.term);
        (self.note.as_of, self.head) = (head.time, Some(head));
    }

    fn finished_base(&mut self, is_eager: bool) -> Result<Option<BaseName>> {
        match self.upload.as_ref().and_then(|upload| upload.worker.outcome()) {
            Some(Err(error)) => {
                let earlier = self.base_failure.take().map_or(0, |(_, count)| count);
                self.upload.take().inspect(|upload| self.rest_after(upload, earlier));
                self.base_failure = Some((error.clone(), earlier + 1));
                if is_eager { Err(error) } else { Ok(None) }
            }
            outcome => outcome.inspect(|_| self.base_failure = None).transpose(),
        }
    }

    fn rest_after(&mut self, upload: &Upload, earlier_failures: u32) {
        let rest = (REST_PER_UPLOAD * (now() - upload.started)).max(self.catalog.pace.seldom);
        self.next_base = now() + rest * (1 << earlier_failures.min(MOST_DOUBLINGS));
    }

    pub fn begin_base_if_due(&mut self, is_eager: bool) -> Result<()> {
        let Some(head) = self.head.as_ref().filter(|_| self.upload.is_none()) else {
            return Ok(());
        };
        let is_due = self.wants_base
            || head.broken_at.is_some()
            || head
                .base
                .is_none_or(|base| head.cost >= base.bytes.max(self.catalog.pace.least_cost));
        // A gap would give it up again.
        if is_due && !self.bookmark.is_adrift && (is_eager || now() >= self.next_base) {
            self.upload = Some(Upload::begin(&self.patient, &self.database, head)?);
        }
        Ok(())
    }

    /// What is wrong although the log is being written.
    fn lasting_problem(&self) -> Option<String> {
        let broken = self.head.as_ref().and_then(|head| head.base.and(head.broken_at)).map(|address| {
            format!(
                "updates after address {address} were not journaled, or their journal was lost before it was \
                 shipped; {} cannot be restored past there until the next base is finished",
                self.catalog.url
            )
        });
        self.base_failure
            .as_ref()
            .map(|(error, _)| format!("a base has failed: {error}"))
            .or(broken)
    }

    pub fn complain(&mut self, error: &Error) -> Result<()> {
        // The owner logs it, but in another process.
        if self.note.problem.is_none() && self.database.is_attached() {
            log::warn!("{error}");
        }
        self.note.problem = Some(error.to_string());
        match self.save(true) {
            // It is tried again with the next round.
            Err(error) if !error.ends_database() => Ok(()),
            saved => saved,
        }
    }

    pub fn settle(&mut self) -> Result<()> {
        self.upload = None;
        self.save(true)
    }

    /// Tells the database, which writes the note if it `is_to_last` and has changed.
    pub fn save(&mut self, is_to_last: bool) -> Result<()> {
        self.note.bookmark = self.bookmark.encode();
        let is_written = is_to_last && self.saved.as_ref() != Some(&self.note);
        self.shipper.keep(self.note.clone(), is_written)?;
        if is_written {
            self.saved = Some(self.note.clone());
        }
        Ok(())
    }
}
