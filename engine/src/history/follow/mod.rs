//! Committed changes, in commit order, as they reach the disk.
//!
//! A follower reads forwards for commits, and fetches a transaction's updates only when it meets its
//! `CT`. So a position needs nothing about open transactions: it is an address and a digest.

mod event;
mod horizon;
mod kills;
mod waiting;
mod whereabouts;
mod witness;

use std::time::Duration;

use tlevel_disk::Damage;
use tlevel_disk::sync::now;
use tlevel_journal::frame::HEAD_BYTES;
use tlevel_journal::{Address, Header};

pub use self::event::{Commit, Event};
use self::horizon::Horizon;
use self::kills::{Kills, Watch, only_names_subtree};
use self::waiting::Waiting;
use self::whereabouts::Whereabouts;
use self::witness::digest;
use super::trail::{Onward, Tracker, Trail};
use super::{Gap, GapCause, Item, Journal, Kind, Reader, Record, lacks_a_file};
use crate::data::error::{Error, Result};
use crate::data::key::Key;
use crate::data::position::{Position, Witness};

/// Delivers committed changes: whole transactions in commit order, without their rolled-back levels,
/// and only once the journal proves that they are on the disk. No crash takes back what it has
/// delivered. It takes no lock, and its memory does not grow with a transaction.
///
/// Each update is of one node, a `KILL` too: its descendants have updates of their own. Applying
/// them in order gives the database. So the `KILL` of a node without a value is left out if that
/// node was changed before the commit from outside the transaction, as an increment does.
///
/// ```
/// use tlevel::journal::{Event, Journal};
///
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("shop.db");
/// let db = tlevel::Database::open(&path)?;
/// db.connect().transact(|tx| tx.set(&tlevel::key!("Stock", 42), 10))?;
/// db.close()?;
///
/// let journal = Journal::open(&path)?;
/// let (mut follower, mut saved) = (journal.follow()?, String::new());
/// while let Some(event) = follower.next_event()? {
///     match event {
///         Event::Update(record) => println!("{:?} = {:?}", record.key(), record.new_value()),
///         Event::Commit(commit) => saved = commit.position.to_string(),
///         Event::Gap(gap) => eprintln!("{gap}"),
///     }
/// }
/// assert!(journal.follow_after(saved.parse()?)?.next_event()?.is_none());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Follower {
    journal: Journal,
    whereabouts: Option<Whereabouts>,
    position: Position,
    horizon: Horizon,
    /// The horizon that it has read everything up to.
    finished: Option<Address>,
    /// Both are made anew after each look at the horizon, as what they read beyond it may be lost.
    reader: Option<Reader>,
    tracker: Tracker,
    watch: Watch,
    delivering: Option<(Onward, Kills, Commit)>,
    interest: Interest,
    waiting: Waiting,
}

/// The subtrees whose changes are wanted. `None` for all.
#[derive(Debug, Default)]
struct Interest(Option<Vec<Key>>);

impl Interest {
    fn covers(&self, record: &Record<'_>) -> bool {
        let (Some(subtrees), Some(key)) = (&self.0, record.raw.entry.body.key()) else {
            return true;
        };
        let is_global = record.kind() == Kind::NotJournaled;
        let mut subtrees = subtrees.iter().map(Key::encoded);
        subtrees.any(|subtree| key.starts_with(subtree) || is_global && subtree.starts_with(key))
    }
}

/// An event without its borrow.
enum Next {
    Update(Trail, Address),
    Other(Event<'static>),
}

impl Journal {
    /// Follows from the oldest file that is still there.
    pub fn follow(&self) -> Result<Follower> {
        let oldest = self.purged_past(Header::FIRST_ADDRESS)?.unwrap_or(Header::FIRST_ADDRESS);
        Follower::start(self, |horizon| Ok(horizon.position(oldest)))
    }

    /// Follows the commits that are not yet proven to be on the disk, and all later ones.
    pub fn follow_new(&self) -> Result<Follower> {
        Follower::start(self, |horizon| {
            let witness = Witness::before(self, horizon.proven)?;
            Ok(Position { witness, ..horizon.position(horizon.proven) })
        })
    }

    /// Follows the commits after `position`, whenever their transactions began. Fails with
    /// [`Error::BadPosition`] if it is not one of this journal: if it is another database's, or
    /// comes from a copy that is further on or has diverged.
    pub fn follow_after(&self, position: Position) -> Result<Follower> {
        Follower::start(self, |horizon| {
            horizon.check_database(position)?;
            match position.next <= first_record_at(horizon.end) {
                true => position.check_history(self).map(|()| position),
                false => Err(Error::BadPosition(
                    "it is beyond the end of the journal, which is of a copy that is older or has diverged",
                )),
            }
        })
    }
}

impl Horizon {
    fn position(&self, next: Address) -> Position {
        Position { database: self.newest.lineage.database, next, witness: None }
    }

    fn check_database(&self, position: Position) -> Result<()> {
        match position.database == self.newest.lineage.database {
            true => Ok(()),
            false => Err(Error::BadPosition("it belongs to another database")),
        }
    }
}

fn first_record_at(frame: Address) -> Address {
    Address::new(frame.get() + HEAD_BYTES as u64)
}

fn after(record: Address) -> Address {
    Address::new(record.get() + 1)
}

impl Follower {
    fn start(journal: &Journal, place: impl Fn(&Horizon) -> Result<Position>) -> Result<Self> {
        let whereabouts = Whereabouts::of(journal)?;
        let journal = &journal.held()?;
        let horizon = journal.despite_purges(|| Horizon::find(journal))?;
        let position = journal.despite_purges(|| place(&horizon))?;
        Ok(Self {
            journal: journal.clone(),
            whereabouts,
            position,
            watch: Watch::starting_at(position.next),
            horizon,
            finished: None,
            reader: None,
            tracker: Tracker::over(journal, &[]),
            delivering: None,
            interest: Interest::default(),
            waiting: Waiting::default(),
        })
    }

    /// Limits it to these subtrees, such as a table's [`global`](crate::Table::global). Commits that
    /// change none of them are passed over, though [`position`](Self::position) moves on.
    pub fn only(mut self, subtrees: impl IntoIterator<Item = Key>) -> Result<Self> {
        let subtrees = Vec::from_iter(subtrees);
        subtrees.iter().try_for_each(Key::validate)?;
        self.interest = Interest(Some(subtrees));
        Ok(self)
    }

    /// Where to resume so as to get everything after the last commit or gap delivered.
    pub fn position(&self) -> Position {
        self.position
    }

    /// The next event, or `None` at the present end, which is never inside a transaction. It does
    /// not wait, as [`wait_event`](Self::wait_event) does. After an error it can go on.
    ///
    /// It follows the database through a rename. It fails with [`Error::BadPosition`] once another
    /// database has the old name, or the database has been opened with a copy of its journal.
    pub fn next_event(&mut self) -> Result<Option<Event<'_>>> {
        self.wait_event(Duration::ZERO)
    }

    /// As [`next_event`](Self::next_event), but sleeps until there is an event. `None` if `timeout`
    /// passes first.
    ///
    /// The system wakes it when the journal's files change, whichever process writes them. Where it
    /// cannot, as on other systems than Linux, the follower looks 20 times a second. An event comes
    /// within about 100 ms of its commit's fsync.
    pub fn wait_event(&mut self, timeout: Duration) -> Result<Option<Event<'_>>> {
        let started = (!timeout.is_zero()).then(now);
        let next = loop {
            let mut next = self.next();
            if lacks_a_file(&next) {
                next = self.journal.clone().despite_purges(|| self.next());
            }
            if let Some(next) = next? {
                break Some(next);
            }
            match started.map_or(Duration::ZERO, |started| timeout.saturating_sub(now() - started))
            {
                Duration::ZERO => break None,
                left => self.waiting.wait(&self.journal, left)?,
            }
        };
        Ok(match next {
            Some(Next::Update(trail, address)) => {
                Some(Event::Update(self.tracker.step(trail, address)?.0))
            }
            Some(Next::Other(event)) => Some(event),
            None => None,
        })
    }

    fn next(&mut self) -> Result<Option<Next>> {
        loop {
            if self.delivering.is_some() {
                return self.deliver();
            }
            let Some(mut reader) = self.reader.take() else {
                let advanced = self.horizon.advance(&self.journal);
                // The reader needs the horizon's proof, or it would take damage for the end.
                self.journal.checkpoint = self.journal.reread_checkpoint()?;
                // To a journal that is left behind, the later checkpoints look like damage.
                self.whereabouts.iter_mut().try_for_each(|it| it.check(&self.journal))?;
                advanced?;
                self.horizon.check_database(self.position)?;
                if self.finished == Some(self.horizon.proven) {
                    return Ok(None);
                }
                let from = self.position.next;
                self.tracker = Tracker::since(&self.journal, from)?;
                let reader = self.journal.read_from(from);
                // Only now, since a reader that finds its file gone starts at the oldest one.
                if let Some(oldest) = self.journal.purged_past(from)? {
                    let header = self.journal.oldest_header()?.filter(|it| it.start == oldest);
                    let gap = self.leap(Gap::new(from, GapCause::Purged), oldest);
                    match header.and_then(|header| header.past.quiet_from) {
                        Some(quiet_from) if quiet_from <= from => continue,
                        _ => return Ok(Some(gap)),
                    }
                }
                // The files may have been replaced since the last look.
                self.position.check_history(&self.journal)?;
                self.reader = Some(reader?);
                continue;
            };
            // After an error the reader is gone, and the next one starts at the position.
            let gap = match reader.next_item()? {
                Some(Item::Record(record)) if record.address() < self.horizon.proven => {
                    self.consider(&record)?
                }
                // The purged files may have held nothing new, which a new reader will show.
                Some(Item::Gap(gap)) if gap.cause == GapCause::Purged => continue,
                Some(Item::Gap(gap)) => {
                    let damage = gap.into_damage(&self.journal);
                    return self.pass_damage(reader, damage).map(Some);
                }
                _ => {
                    self.finish();
                    return Ok(None);
                }
            };
            self.reader = Some(reader);
            if gap.is_some() {
                return Ok(gap);
            }
        }
    }

    fn finish(&mut self) {
        self.finished = Some(self.horizon.proven);
        self.position.next = self.position.next.max(first_record_at(self.horizon.proven));
    }

    /// Starts on the transaction that the record commits, if any, or else moves past it.
    fn consider(&mut self, record: &Record<'_>) -> Result<Option<Next>> {
        self.watch.observe(record);
        if record.kind() == Kind::Commit || record.is_update() && record.transaction().is_none() {
            return self.begin_delivery(record);
        }
        self.watch.end(record);
        self.position = self.position_after(Witness::of(record));
        let is_gap = record.kind() == Kind::NotJournaled && self.interest.covers(record);
        let unjournaled = is_gap.then(|| record.key()).flatten();
        let gap = |global| Gap::new(record.address(), GapCause::NotJournaled(global));
        Ok(unjournaled.map(|global| Next::Other(Event::Gap(gap(global)))))
    }

    fn position_after(&self, witness: Witness) -> Position {
        Position { next: after(witness.address), witness: Some(witness), ..self.position }
    }

    fn begin_delivery(&mut self, last: &Record<'_>) -> Result<Option<Next>> {
        let (transaction, mut witness) = (last.transaction(), Witness::of(last));
        let trail = Trail { first: transaction.unwrap_or(last.address()), last: last.address() };
        let (mut records, mut updates, mut unjournaled) = (0, 0_u64, false);
        let (mut hasher, mut first_kill) = (transaction.map(|_| crc32fast::Hasher::new()), None);
        // Nothing of it is delivered unless all of it can be read.
        let counted = self.tracker.hold(trail).and_then(|()| {
            self.tracker.walk_back(trail, |record| {
                records += 1;
                updates += u64::from(record.is_update() && self.interest.covers(record));
                unjournaled |= record.kind() == Kind::NotJournaled && self.interest.covers(record);
                if only_names_subtree(record) {
                    first_kill = Some(record.address());
                }
                hasher.iter_mut().for_each(|hasher| digest(hasher, record));
                Ok(true)
            })
        });
        if let Err(error) = counted {
            let gap = self.give_up(trail, self.position_after(witness), error)?;
            self.watch.end(last);
            return Ok(Some(gap));
        }
        let unwatched = first_kill.filter(|first| *first < self.watch.from);
        let reread = unwatched.map(|first| Kills::read(&self.journal, first, last)).transpose()?;
        let kills = reread.unwrap_or(self.watch.end(last));
        witness.transaction = hasher.map(crc32fast::Hasher::finalize);
        let position = self.position_after(witness);
        if updates > 0 || unjournaled {
            let (connection, time) = (last.connection(), last.time());
            let commit = Commit { position, transaction, connection, time, unjournaled };
            self.delivering = Some((Onward::new(trail, records), kills, commit));
        } else {
            self.position = position;
        }
        Ok(None)
    }

    fn deliver(&mut self) -> Result<Option<Next>> {
        let Some((onward, kills, commit)) = &mut self.delivering else { return Ok(None) };
        let (trail, commit) = (onward.trail, *commit);
        let is_wanted =
            |record: &Record<'_>| self.interest.covers(record) && !kills.is_overtaken(record);
        match onward.next_update(&mut self.tracker, is_wanted) {
            Ok(Some(address)) => Ok(Some(Next::Update(trail, address))),
            Ok(None) => {
                (self.position, self.delivering) = (commit.position, None);
                Ok(Some(Next::Other(Event::Commit(commit))))
            }
            Err(error) => self.give_up(trail, commit.position, error).map(Some),
        }
    }

    /// Makes a gap of a transaction whose records are gone. Other errors may pass.
    fn give_up(&mut self, trail: Trail, after: Position, error: Error) -> Result<Next> {
        let Error::Damaged(damage) = error else { return Err(error) };
        let gap = self.explain(trail.first, damage)?;
        (self.position, self.delivering) = (after, None);
        Ok(Next::Other(Event::Gap(gap)))
    }

    /// Makes one gap of all that precedes the next readable record.
    fn pass_damage(&mut self, mut reader: Reader, damage: Damage) -> Result<Next> {
        let gap = self.explain(self.position.next, damage)?;
        loop {
            match reader.next_item()? {
                Some(Item::Gap(_)) => {}
                Some(Item::Record(record)) if record.address() < self.horizon.proven => {
                    return Ok(self.leap(gap, record.address()));
                }
                _ => {
                    self.finish();
                    return Ok(self.leap(gap, self.position.next));
                }
            }
        }
    }

    /// To a reader, a file that a purge has just taken looks like a lost one.
    fn explain(&self, address: Address, damage: Damage) -> Result<Box<Gap>> {
        let purged = self.journal.purged_past(address)?;
        Ok(Gap::new(address, purged.map_or(GapCause::Damaged(damage), |_| GapCause::Purged)))
    }

    /// Goes on at `next`, after records that it has not seen.
    fn leap(&mut self, gap: Box<Gap>, next: Address) -> Next {
        self.position = Position { next, witness: None, ..self.position };
        self.watch = Watch::starting_at(next);
        Next::Other(Event::Gap(gap))
    }
}
