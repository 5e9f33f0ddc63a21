//! An open database's side of its archive: the note, the one shipper or receiver, and waiting for it.

mod apply;
pub(crate) mod note;

use std::sync::Arc;
use std::time::{Duration, Instant};

use log::Level;
use tlevel_disk::sync::{Monitor, Mutex, MutexGuard, now};
use tlevel_journal::Address;

use self::note::Note;
use super::Engine;
use crate::data::error::{Error, Result};

/// Nothing tells a waiter of a close or a stop, so it looks this often.
const LOOK_EVERY: Duration = Duration::from_millis(200);
/// How long a close waits for the shipper to take the last commits.
const PATIENCE_AT_CLOSE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(crate) struct Archiving {
    pub is_standby: bool,
    /// Held while a standby's journal is ahead of its tree.
    applying: Mutex<()>,
    /// Held while the note's file is changed, and by a close.
    pub saving: Mutex<()>,
    shared: Monitor<Shared>,
}

#[derive(Default)]
struct Shared {
    /// It may be newer than the file.
    note: Option<Note>,
    is_taken: bool,
    /// Someone waits for the archive to get this far.
    wanted: Address,
    is_nudged: bool,
}

impl Archiving {
    pub fn new(is_standby: bool) -> Self {
        Self { is_standby, ..Self::default() }
    }

    /// The note, and whether a shipper or a receiver is at work.
    pub fn look(&self) -> (Option<Note>, bool) {
        let shared = self.shared.lock();
        (shared.note.clone(), shared.is_taken)
    }

    /// While the result is held, the tree has every record of the journal.
    pub fn between_runs(&self) -> Option<MutexGuard<'_, ()>> {
        self.is_standby.then(|| self.applying.lock())
    }

    fn change(&self, change: impl FnOnce(&mut Shared)) {
        change(&mut self.shared.lock());
        self.shared.notify_all();
    }
}

/// The right to ship or to receive. A database gives out one at a time.
pub(crate) struct Post(pub Arc<Engine>);

impl Drop for Post {
    fn drop(&mut self) {
        self.0.archiving.change(|shared| shared.is_taken = false);
    }
}

impl Post {
    pub fn take(engine: &Arc<Engine>) -> Result<(Self, Option<Note>)> {
        engine.check_running().and_then(|()| engine.check_upkeep())?;
        // An open passes over a damaged note, but work on the archive must not.
        Note::read(&engine.home, Some(engine.id()))?;
        let mut shared = engine.archiving.shared.lock();
        if std::mem::replace(&mut shared.is_taken, true) {
            return Err(Error::Archive("the database is shipping or following already"));
        }
        Ok((Self(engine.clone()), shared.note.clone()))
    }

    /// Sleeps until someone begins to wait for the archive, or for `patience`. Gives how far it is wanted.
    pub fn doze(&self, patience: Duration) -> Address {
        let (monitor, until) = (&self.0.archiving.shared, now() + patience);
        let mut shared = monitor.lock();
        while !std::mem::take(&mut shared.is_nudged) && now() < until {
            shared = monitor.wait(shared, Some(until));
        }
        shared.wanted
    }

    /// Makes `note` the database's, and writes it to the disk if it `is_to_last`.
    pub fn keep(&self, note: Note, is_to_last: bool) -> Result<()> {
        let engine = &*self.0;
        let _saving = engine.archiving.saving.lock();
        engine.check_running()?;
        let known = engine.archiving.look().0;
        if note.is_fenced && !known.as_ref().is_some_and(|known| known.is_fenced) {
            engine.home.log(Level::Error, engine.refusal.get_or_init(|| Error::Fenced));
        }
        match (known.and_then(|known| known.problem), &note.problem) {
            (None, Some(problem)) => engine.home.log(Level::Warn, problem),
            (Some(_), None) => {
                engine.home.log(Level::Info, &"the trouble with the archive has passed")
            }
            _ => {}
        }
        let saved =
            if is_to_last { engine.with_reserve(|| note.save(&engine.home)) } else { Ok(()) };
        engine.archiving.change(|shared| shared.note = Some(note));
        saved
    }
}

impl Engine {
    /// For an open, once the database is ready.
    pub fn take_up_note(&self, note: Option<Note>, is_read_only: bool) {
        let refusal = match &note {
            _ if is_read_only => Some(Error::ReadOnly),
            _ if self.archiving.is_standby => Some(Error::Standby),
            note => note.as_ref().filter(|note| note.is_fenced).map(|_| Error::Fenced),
        };
        refusal.into_iter().for_each(|refusal| _ = self.refusal.get_or_init(|| refusal));
        self.archiving.change(|shared| shared.note = note);
    }

    /// Waits until the archive, or this standby, has the journal up to `target`.
    pub fn await_archive(&self, target: Address, timeout: Duration) -> Result<()> {
        self.await_note(target, now().checked_add(timeout), |shared| match &shared.note {
            None => Some(Err(Error::Archive("the database has no archive"))),
            // Its addresses now stand for other commits than the archive's.
            Some(note) if note.has_lost_journal && !note.is_standby => {
                Some(Err(Error::Archive("the database has lost journal that it had shipped")))
            }
            Some(note) if note.reached >= target => Some(Ok(())),
            Some(note) => note.is_fenced.then_some(Err(Error::Fenced)),
        })
    }

    /// Gives a shipper that is well a moment for what has been committed since its last run.
    pub fn let_shipper_finish(&self) {
        let (target, until) = (self.journal.records_end(), now() + PATIENCE_AT_CLOSE);
        let is_over = |note: &Note| {
            note.is_standby || note.is_fenced || note.problem.is_some() || note.held >= target
        };
        let finished = self.await_note(target, Some(until), |shared| {
            (!shared.is_taken || shared.note.as_ref().is_none_or(is_over)).then_some(Ok(()))
        });
        if let Err(Error::ArchiveTimeout) = finished {
            self.home.log(Level::Warn, &"closing, although the archive lacks the last commits");
        }
    }

    fn await_note(
        &self,
        target: Address,
        until: Option<Instant>,
        outcome: impl Fn(&Shared) -> Option<Result<()>>,
    ) -> Result<()> {
        let monitor = &self.archiving.shared;
        self.archiving.change(|it| (it.wanted, it.is_nudged) = (it.wanted.max(target), true));
        let mut shared = monitor.lock();
        loop {
            if let Some(outcome) = outcome(&shared) {
                return outcome;
            }
            self.check_journal()?;
            if until.is_some_and(|until| now() >= until) {
                return Err(Error::ArchiveTimeout);
            }
            let look = now() + LOOK_EVERY;
            shared = monitor.wait(shared, Some(until.map_or(look, |until| until.min(look))));
        }
    }

    /// False if it had none.
    pub fn leave_archive(&self) -> Result<bool> {
        let _saving = self.archiving.saving.lock();
        self.check_running().and_then(|()| self.check_upkeep())?;
        if self.archiving.is_standby {
            return Err(Error::Archive(
                "a standby cannot leave its archive; promote it, or remove it",
            ));
        }
        if self.archiving.look().1 {
            return Err(Error::Archive("the database is shipping to its archive; stop that first"));
        }
        let had_one = Note::remove(&self.home)?;
        self.archiving.change(|shared| shared.note = None);
        if had_one {
            self.home.log(Level::Warn, &"the database has left its archive, and stands alone");
        }
        Ok(had_one)
    }
}
