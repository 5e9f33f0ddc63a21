//! Finding out whether a database may go on with an archive.
//!
//! | The newest entry | Verdict |
//! |---|---|
//! | There is none, and the database has never shipped | Begin an archive |
//! | Is of a later term | Fenced |
//! | Has journal and a base that the database has sent | Go on from there |
//! | Has others, while shipping | Fenced: a copy has won the slot |
//! | Has others, at the start | Refused: this is the copy |

use super::sender::Sender;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{self, Head, Tip, entry_name};

impl Sender {
    pub(super) fn has_shipped(&self) -> bool {
        self.bookmark.tip.is_some()
    }

    /// A refusal changes nothing, other than that a fence is recorded.
    pub(super) fn greet(&mut self) -> Result<()> {
        if self.note.is_fenced {
            return Err(tlevel::Error::Fenced.into());
        }
        let Some(first) = self.catalog.identity()? else { return self.begin_archive() };
        self.catalog.check_owner(&first, self.note.database)?;
        self.floor = self.catalog.floor()?;
        let head = self.catalog.newest(self.bookmark.entry, &mut self.floor)?;
        if head.archive == self.bookmark.archive && head.term > self.note.term {
            return Err(self.fence());
        }
        self.check_history(&head)?;
        self.catalog.check_refuses(Some(&head))?;
        self.adopt(head);
        self.note.problem = None;
        self.save(true)
    }

    fn diverged(&self, how: &str) -> Error {
        ErrorKind::Diverged.error(format_args!(
            "the database and {} have diverged: {how}; restore from the archive, or let this database \
             leave it and begin another",
            self.catalog.url
        ))
    }

    fn check_history(&mut self, head: &Head) -> Result<()> {
        let is_same_archive = head.archive == self.bookmark.archive;
        if !self.bookmark.knows(head) {
            return Err(match self.has_shipped() && is_same_archive {
                true if head.number < self.bookmark.entry => self.cut_short(),
                true => self.diverged(
                    "another copy of the database has shipped journal or a base that this one lacks",
                ),
                false => self.diverged("this copy of the database has not been shipping there"),
            });
        }
        if self.note.has_lost_journal {
            return Err(self.diverged("the database has lost journal that it had shipped"));
        }
        if self.bookmark.is_adrift && self.bookmark.tip == Some(head.tip) {
            return Ok(());
        }
        // The note can be right and the journal not, if the two were copied or put back apart.
        let Tip { from: mut at, end, digest: expected, .. } = head.tip;
        let (synced, mut digest) = (self.shipper.look(false)?.end, 0);
        while at < end && end <= synced {
            let Some(run) = self.shipper.read(at, end)? else { return Ok(()) };
            (at, digest) = (run.end, run.digest(digest));
        }
        match (at, digest) == (end, expected) && end <= synced {
            true => Ok(()),
            false => Err(self.diverged("the database's journal is not the one that was shipped")),
        }
    }

    fn begin_archive(&mut self) -> Result<()> {
        let catalog = self.catalog.clone();
        if self.has_shipped() && self.note.url == *catalog.url {
            return Err(self.vanished());
        }
        if self.has_shipped() {
            return Err(ErrorKind::NoArchive.error(format_args!(
                "there is no archive at {}, and the database has been shipping to {}; to begin another, it \
                 must leave that one first",
                catalog.url, self.note.url
            )));
        }
        let is_foreign = |name: &str| !name.starts_with(format::PROBE) && name != entry_name(0);
        if catalog.list("", "", 100)?.iter().any(|object| is_foreign(&object.name)) {
            // A rival may have begun it meanwhile.
            if catalog.identity()?.is_some() {
                return self.greet();
            }
            return Err(ErrorKind::NoArchive.error(format_args!(
                "{} holds other files; an archive needs a directory or a path of its own",
                catalog.url
            )));
        }
        catalog.retry(|| catalog.store.prepare())?;
        catalog.check_refuses(None)?;
        let tip = Tip::fresh(self.shipper.look(false)?.end, catalog.store.random()?);
        let head = Head::first(self.note.database, catalog.store.random()?, tip, catalog.now());
        // An earlier try may yet turn out to have begun the archive.
        if self.bookmark.pending.is_empty() {
            self.note.held = tip.end;
        }
        self.prepare(head, &[]);
        self.send()?;
        self.note.problem = None;
        self.save(true)
    }

    /// Its disk may be unmounted, so waiting can mend this.
    fn vanished(&self) -> Error {
        ErrorKind::Unavailable.error(format_args!(
            "the archive at {} is gone; to begin another, the database must leave it first",
            self.catalog.url
        ))
    }

    /// Whether the log still has the entry that `head` follows. An emptied bucket would take every
    /// entry, and none could be restored. False if the log has gone on without us.
    pub(super) fn has_footing(&mut self, head: &Head) -> Result<bool> {
        let Some(number) = head.number.checked_sub(1) else { return Ok(true) };
        match self.catalog.head_of(number) {
            Ok(Some(last)) if last.hash == head.previous => return Ok(true),
            Err(error) if error.is_damage() => {
                log::warn!("{error}; a base will lead past it");
                self.wants_base = true;
                return Ok(true);
            }
            other => _ = other?,
        }
        let is_ours = |first: &Head| first.archive == self.bookmark.archive;
        self.catalog.identity()?.filter(is_ours).ok_or_else(|| self.vanished())?;
        let newest = self.catalog.newest(number, &mut self.floor)?;
        match newest.number >= number || newest.term > self.note.term {
            true => Ok(false),
            false => Err(self.cut_short()),
        }
    }

    fn cut_short(&self) -> Error {
        ErrorKind::Damaged.error(format_args!(
            "{}/{} is missing, so the archive has lost its newest entries; put them back, or let the \
             database leave it and begin another",
            self.catalog.url,
            entry_name(self.bookmark.entry)
        ))
    }

    /// For an entry that has lost its slot. It may have lost it to an earlier request of our own.
    pub(super) fn rejoin(&mut self) -> Result<()> {
        self.upload = None;
        let head = self.catalog.newest(self.bookmark.entry, &mut self.floor)?;
        if !self.has_shipped() {
            self.catalog.check_owner(&head, self.note.database)?;
            self.check_history(&head)?;
        } else if head.term != self.note.term || !self.bookmark.knows(&head) {
            return Err(self.fence());
        }
        self.adopt(head);
        Ok(())
    }

    fn fence(&mut self) -> Error {
        (self.note.is_fenced, self.note.problem) = (true, None);
        if let Err(error) = self.save(true) {
            log::error!("cannot record that the database is fenced: {error}");
        }
        tlevel::Error::Fenced.into()
    }
}
