//! Starting and committing levels: by command, by savepoint, and for closures and guards.

use std::sync::atomic::Ordering;

use tlevel_journal::{Body, Entry};

use super::ConnectionState;
use super::txn::Level;
use crate::data::error::{Error, Result};
use crate::data::limits::{self, MAX_LEVEL};
use crate::data::settings::Durability;
use crate::running::Engine;

/// Names a closure's or a guard's level.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ScopeId(pub usize);

/// How a closure's or a guard's level ended.
pub(crate) struct Closed {
    pub result: Result<()>,
    /// It was the whole transaction, lost a deadlock, and has been rolled back.
    pub retry: bool,
}

impl ConnectionState {
    #[inline]
    pub fn start_level(&mut self, engine: &Engine, savepoint: Option<&str>) -> Result<()> {
        self.ensure_ready(engine)?;
        engine.check_open()?;
        savepoint.map_or(Ok(()), limits::check_text)?;
        match self.main.level() {
            MAX_LEVEL => return Err(Error::TransactionLevel),
            0 => {
                // A retry keeps its age, so that it wins in the end.
                if !std::mem::take(&mut self.has_lost) {
                    self.age = engine.next_age.fetch_add(1, Ordering::Relaxed);
                    self.lessons = None;
                }
                self.forget_reads();
            }
            _ => {}
        }
        self.main.levels.push(Level::named(savepoint.map(str::to_lowercase)));
        Ok(())
    }

    pub fn start_unless_started(&mut self, engine: &Engine) -> Result<()> {
        self.ensure_ready(engine)?;
        if self.main.level() == 0 { self.start_level(engine, None) } else { Ok(()) }
    }

    #[inline]
    pub fn commit_level(&mut self, engine: &Engine, durability: Option<Durability>) -> Result<()> {
        self.ensure_ready(engine)?;
        let level = self.main.level();
        if level == 0 {
            return Err(Error::NoTransaction);
        }
        if self.scopes.last() == Some(&level) {
            return Err(Error::Unbalanced);
        }
        let durability = durability.unwrap_or(self.modes.durability);
        if level == 1 {
            // First, so that the commit cannot survive a crash that loses unjournaled updates it
            // read.
            self.cover_unjournaled(engine, durability)?;
        }
        let seen = &mut self.seen;
        let wrote = self.main.commit_level(engine, &mut self.author, |state, commit| {
            if level == 1 {
                state.owed.add(commit, durability);
                seen.add(commit, durability);
            }
        })?;
        if level > 1 {
            return Ok(());
        }
        // Release the locks before the fsync: the next holder waits for this commit when it
        // commits.
        self.end_transaction(engine);
        if wrote {
            return engine.settle_commit(self.seen);
        }
        engine.settle(self.seen)?;
        self.cover_commits(engine, durability)
    }

    pub fn annotate(&mut self, engine: &Engine, text: &str) -> Result<()> {
        self.ensure_ready(engine)?;
        limits::check_text(text)?;
        engine.check_writable()?;
        match self.main.level() {
            0 => Err(Error::NoTransaction),
            _ if self.modes.read_only => Err(Error::ReadOnly),
            level => engine.latched(|state| {
                self.main.begin(state, &engine.journal, &mut self.author)?;
                let entry =
                    Entry { body: Body::Mark(text), ..self.main.entry(state, level, Body::Begin) };
                state.append(&engine.journal, &mut self.author, &entry).map(drop)
            }),
        }
    }

    pub fn commit_all(&mut self, engine: &Engine) -> Result<()> {
        self.ensure_ready(engine)?;
        if !self.scopes.is_empty() {
            return Err(Error::Unbalanced);
        }
        (0..self.main.level()).try_for_each(|_| self.commit_level(engine, None))
    }

    pub fn roll_back_one(&mut self, engine: &Engine) -> Result<()> {
        self.roll_back(engine, self.main.level().saturating_sub(1))
    }

    pub fn roll_back_to_savepoint(&mut self, engine: &Engine, name: &str) -> Result<()> {
        limits::check_text(name)?;
        let wanted = Some(name.to_lowercase());
        let found = self.main.levels.iter().rposition(|level| level.savepoint == wanted);
        self.roll_back(engine, found.unwrap_or(0) as u8)?;
        found.map(drop).ok_or_else(|| Error::UnknownSavepoint(name.into()))
    }

    #[inline]
    pub(super) fn end_transaction(&mut self, engine: &Engine) {
        (self.written, self.view) = (None, None);
        (self.holds_brief_locks, self.shortcut, self.tie) = (false, None, None);
        self.levels_were_dropped();
        match self.ended {
            None => engine.locks.end_transaction(self.seat),
            Some(_) => self.leave(engine),
        }
        self.wrote_last = self.is_writer;
        self.stop_writing(engine);
    }

    #[inline]
    pub(super) fn levels_were_dropped(&mut self) {
        self.checked_tables.clear();
        let level = self.main.level();
        let lost = self.scopes.iter().position(|&scope| scope > level);
        self.first_lost_scope = lost.into_iter().chain(self.first_lost_scope).min();
        self.doom.take_if(|doom| doom.level > level);
    }

    /// Starts a level that only [`Self::close_scope`] can commit.
    #[inline]
    pub fn open_scope(&mut self, engine: &Engine, is_closure: bool) -> Result<ScopeId> {
        self.start_level(engine, None)?;
        if is_closure {
            self.tie_to_closure(engine, self.scopes.len());
        }
        self.scopes.push(self.main.level());
        Ok(ScopeId(self.scopes.len() - 1))
    }

    /// Rolls back the level of a guard that was dropped, and so cannot return an error.
    pub fn drop_scope(&mut self, engine: &Engine, scope: ScopeId) -> Result<()> {
        let is_inside_bare_levels = scope.0 == 0 && self.scopes.first().is_some_and(|&own| own > 1);
        let result = self.close_scope(engine, scope, None).result;
        if is_inside_bare_levels && let Err(failure @ Error::RollFail(_)) = &result {
            self.unheard = Some(failure.clone());
        }
        result
    }

    /// Commits the scope's level if `commit` is given, and rolls it back if not or if that fails.
    #[inline]
    pub fn close_scope(
        &mut self,
        engine: &Engine,
        ScopeId(index): ScopeId,
        commit: Option<Option<Durability>>,
    ) -> Closed {
        let closed = self.end_scope(engine, index, commit);
        self.untie_from_closure(engine, index);
        closed
    }

    #[inline]
    fn end_scope(
        &mut self,
        engine: &Engine,
        index: usize,
        commit: Option<Option<Durability>>,
    ) -> Closed {
        let level = self.scopes.get(index).copied();
        let level = level.filter(|_| self.first_lost_scope.is_none_or(|lost| lost > index));
        self.scopes.truncate(index);
        self.first_lost_scope.take_if(|lost| *lost >= index);
        let Some(level) = level else {
            let result = commit.map_or(Ok(()), |_| self.ensure_alive().and(Err(Error::Unbalanced)));
            return Closed { result: self.tell_unheard().and(result), retry: false };
        };
        let committed = match commit {
            Some(_) if self.stall.is_some() => {
                self.abort(engine).and(self.ensure_alive()).and(Err(Error::Unbalanced))
            }
            Some(durability) if level == self.main.level() => self.commit_level(engine, durability),
            Some(_) => Err(Error::Unbalanced),
            None => Ok(()),
        };
        if self.main.level() < level {
            return Closed { result: committed, retry: false };
        }
        let victim = level == 1 && self.doom.as_ref().is_some_and(|doom| doom.worth_retrying);
        let rolled_back = self.roll_back(engine, level - 1);
        Closed { retry: victim && rolled_back.is_ok(), result: rolled_back.and(committed) }
    }
}
