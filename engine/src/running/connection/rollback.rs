//! Rolling back, and what happens when that cannot be finished.
//!
//! | In the way                | Of some levels           | Of the whole transaction            |
//! |---------------------------|--------------------------|-------------------------------------|
//! | An unjournaled update     | becomes one of the whole | ROLLFAIL: `RF`, or frozen           |
//! | A full disk               | becomes one of the whole | ROLLFAIL, and the cleaner goes on   |
//! | A read error, or damage   | the error; cannot commit | the error, and the cleaner goes on  |
//! | The database has stopped  | the error; cannot commit | the error; recovery will finish it  |

use log::Level;
use tlevel_journal::{Address, Author, Body};

use super::ConnectionState;
use super::txn::Txn;
use crate::data::error::{Error, Result, RollFail, RollFailCause};
use crate::running::Engine;

/// A rollback of the whole transaction that has not finished. The locks stay until it has.
pub(super) enum Stall {
    /// The cleaner tries again, and so does the connection's next call.
    Blocked(Error),
    /// Waits for an operator.
    Frozen(RollFail),
}

impl Stall {
    pub fn error(&self) -> Error {
        match self {
            Self::Blocked(error) => error.clone(),
            Self::Frozen(failure) => failure.clone().into(),
        }
    }
}

impl ConnectionState {
    /// Undoes the levels above `level`.
    pub fn roll_back(&mut self, engine: &Engine, level: u8) -> Result<()> {
        self.ensure_alive()?;
        let unheard = self.tell_unheard();
        if self.stall.is_none() && level >= self.main.level() {
            return unheard;
        }
        if level == 0 || self.stall.is_some() || self.main.is_unjournaled_above(level) {
            self.abort(engine)?;
            return engine.settle(self.seen);
        }
        let begin = self.main.begin_above(level);
        let undone = undo_levels(&mut self.main, engine, &mut self.author, level);
        if let Some((written, begin)) = self.written.as_mut().zip(begin) {
            let end = engine.look().last_of(self.main.id());
            written.note_rollback(begin..end.unwrap_or(begin));
        }
        self.levels_were_dropped();
        undone.map_err(|error| self.fail_partial_rollback(engine, error))
    }

    /// Undoes a kill or merge that had a transaction of its own and failed.
    pub(super) fn roll_back_aside(&mut self, engine: &Engine) -> Result<()> {
        if self.main.level() == 0 || self.aside.is_unjournaled_above(0) {
            return self.abort(engine);
        }
        let undone = undo_levels(&mut self.aside, engine, &mut self.author, 0);
        undone.map_err(|error| self.fail_partial_rollback(engine, error))
    }

    fn fail_partial_rollback(&mut self, engine: &Engine, error: Error) -> Error {
        if matches!(error, Error::DiskFull(_)) {
            return self.block(engine, error);
        }
        self.doom(&error, 1, false);
        error
    }

    /// Rolls everything back, or goes on with a rollback that stalled.
    pub(super) fn abort(&mut self, engine: &Engine) -> Result<()> {
        if let Some(Stall::Frozen(failure)) = &self.stall {
            return Err(failure.clone().into());
        }
        let freeze = engine.settings.read().freeze_on_error;
        self.abort_or_freeze(engine, freeze).inspect_err(|error| match error {
            Error::RollFail(failure) if !failure.open => engine.note_rollfail(failure),
            _ => {}
        })
    }

    fn abort_or_freeze(&mut self, engine: &Engine, freeze: bool) -> Result<()> {
        let aside = abort_txn(&mut self.aside, engine, &mut self.author, freeze);
        let outcome = aside.and_then(|aside| {
            Ok(abort_txn(&mut self.main, engine, &mut self.author, freeze)?.or(aside))
        });
        let result = match outcome {
            Ok(Some(failure)) if failure.open => {
                self.stall = Some(Stall::Frozen(failure.clone()));
                return Err(failure.into());
            }
            Ok(failure) => failure.map_or(Ok(()), |failure| Err(failure.into())),
            // No new read of the tree starts, so the locks protect only those under way. One of
            // them may have yet to ask whether its node is locked.
            Err(error) if error.is_stop() || matches!(error, Error::Closed) => {
                engine.wait_for_readers();
                Err(error)
            }
            Err(error) => return Err(self.block(engine, error)),
        };
        if self.stall.take().is_some() && result.is_ok() {
            let message = format!("the rollback of connection {} has finished", self.author.id());
            engine.home.log(Level::Info, &message);
        }
        self.main.levels.clear();
        self.aside.levels.clear();
        self.end_transaction(engine);
        if self.first_lost_scope.is_some()
            && let Err(failure @ Error::RollFail(_)) = &result
        {
            self.unheard = Some(failure.clone());
        }
        result
    }

    /// Leaves the rollback to the cleaner, and returns what its caller is told.
    fn block(&mut self, engine: &Engine, error: Error) -> Error {
        let error = match (self.main.open(engine).or_else(|| self.aside.open(engine)), error) {
            (Some(open), Error::DiskFull(_)) => {
                RollFail { open: true, ..RollFail::of(&open, RollFailCause::DiskFull) }.into()
            }
            (_, error) => error,
        };
        if !matches!(self.stall.replace(Stall::Blocked(error.clone())), Some(Stall::Blocked(_))) {
            let message =
                format_args!("the rollback of connection {} is held up: {error}", self.author.id());
            engine.home.log(Level::Error, &message);
        }
        error
    }

    /// Ends a frozen transaction with its unjournaled updates in place.
    fn give_up(&mut self, engine: &Engine, transaction: Address) -> Result<RollFail> {
        let is_it = |stall: &mut Stall| matches!(stall, Stall::Frozen(failure) if failure.transaction == transaction);
        self.stall.take_if(is_it).ok_or(Error::NotFrozen(transaction))?;
        match self.abort_or_freeze(engine, false) {
            Err(Error::RollFail(failure)) if !failure.open => Ok(*failure),
            other => other.and(Err(Error::NotFrozen(transaction))),
        }
    }
}

fn undo_levels(txn: &mut Txn, engine: &Engine, author: &mut Author, level: u8) -> Result<()> {
    let (id, from) = (txn.id(), txn.level());
    let updates = txn.undo_above(engine, author, level)?;
    txn.close_above(engine, author, level, Body::Rollback)?;
    if from > level && engine.settings.read().log_rollback {
        let what = id.map_or("a transaction".into(), |id| format!("transaction {id}"));
        let who = author.id();
        let message = format_args!(
            "connection {who} rolled {what} back from level {from} to {level}; updates undone: {updates}"
        );
        engine.home.log(Level::Info, &message);
    }
    Ok(())
}

fn abort_txn(
    txn: &mut Txn,
    engine: &Engine,
    author: &mut Author,
    freeze: bool,
) -> Result<Option<RollFail>> {
    let Some(open) = txn.open(engine).filter(|open| !open.in_doubt.is_empty()) else {
        return undo_levels(txn, engine, author, 0).map(|()| None);
    };
    txn.undo_above(engine, author, 0)?;
    let failure = RollFail { open: freeze, ..RollFail::of(&open, RollFailCause::NotJournaled) };
    if !freeze {
        txn.close_above(engine, author, 0, Body::RollFail)?;
    }
    engine.home.log(Level::Error, &failure);
    engine.journal.sync()?;
    Ok(Some(failure))
}

impl Engine {
    /// The cleaner: goes on with each rollback that was held up.
    pub fn retry_rollbacks(&self) {
        for shared in self.all_connections().iter().filter(|shared| shared.stalled_by().is_some()) {
            shared.with_if_idle(|conn| {
                if matches!(conn.stall, Some(Stall::Blocked(_))) {
                    // A failure is in messages.log, and the connection stays stalled if another try can help.
                    drop(conn.abort(self));
                }
            });
        }
    }

    pub fn give_up(&self, transaction: Address) -> Result<RollFail> {
        let owner =
            self.latched(|state| Ok(state.ledger.get(transaction).map(|open| open.connection)))?;
        let shared = owner.and_then(|owner| self.connection(owner));
        let shared = shared
            .filter(|shared| shared.stalled_by().is_some())
            .ok_or(Error::NotFrozen(transaction))?;
        shared.with(|conn| conn.give_up(self, transaction))
    }
}
