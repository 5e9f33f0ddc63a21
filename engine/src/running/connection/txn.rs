//! One transaction's levels, and the records that open and close them.

use std::collections::BTreeSet;

use tlevel_journal::{Address, Author, Body, Entry, JournalWriter, Origin};
use tlevel_recovery::{OpenTransaction, Walk};

use crate::data::error::Result;
use crate::data::key::global_len;
use crate::running::Engine;
use crate::running::latch::{Attempt, Halt, Need};
use crate::running::lookahead::with_lookahead;
use crate::running::replay::Compensate;
use crate::running::state::State;

/// The globals that have an `NJ` record since the last checkpoint began.
#[derive(Default)]
pub(super) struct Announced {
    round: u64,
    globals: BTreeSet<Vec<u8>>,
}

impl Announced {
    /// Says in the journal that the global of `key` is about to change without it, unless that has
    /// been said. The record goes to the OS at once, so that it outlives the process.
    pub fn announce(
        &mut self,
        state: &mut State,
        journal: &JournalWriter,
        author: &mut Author,
        place: Entry<'_>,
        key: &[u8],
    ) -> Attempt<()> {
        let global = &key[..global_len(key)];
        if std::mem::replace(&mut self.round, state.round) != state.round {
            self.globals.clear();
        }
        if !self.globals.contains(global) {
            let entry = Entry { body: Body::NotJournaled(global), origin: Origin::Plain, ..place };
            let address = state.append(journal, author, &entry)?;
            self.globals.insert(global.to_vec());
            state.unjournaled.note(global, state.round);
            return Err(Halt::Needs(Need::Written(address)));
        }
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct Level {
    /// Its `BT` or `BTL`, which is written just before the first update under it.
    begin: Option<Address>,
    pub savepoint: Option<String>,
    pub announced: Announced,
    /// Whether it, or a level committed into it, made an unjournaled update.
    pub unjournaled: bool,
}

impl Level {
    #[inline]
    pub fn named(savepoint: Option<String>) -> Self {
        Self { savepoint, ..Self::default() }
    }
}

#[derive(Default)]
pub(super) struct Txn {
    pub levels: Vec<Level>,
    /// How many updates it has been given, to tell whether a failed operation made any.
    pub updates: u64,
}

impl Txn {
    #[inline]
    pub fn level(&self) -> u8 {
        self.levels.len() as u8
    }

    #[inline]
    pub fn id(&self) -> Option<Address> {
        self.levels.first()?.begin
    }

    /// The `BT` or `BTL` of the level above `level`, if it has made an update.
    pub fn begin_above(&self, level: u8) -> Option<Address> {
        self.levels.get(usize::from(level))?.begin
    }

    pub fn is_unjournaled_above(&self, level: u8) -> bool {
        self.levels.iter().skip(level.into()).any(|level| level.unjournaled)
    }

    /// The transaction as the ledger has it, if it has any record.
    pub fn open(&self, engine: &Engine) -> Option<OpenTransaction> {
        let id = self.id()?;
        engine.look().ledger.get(id).cloned()
    }

    /// The transaction's next record.
    #[inline]
    pub fn entry(&self, state: &State, level: u8, body: Body<'static>) -> Entry<'static> {
        let transaction = self.id();
        Entry {
            transaction,
            previous: state.last_of(transaction),
            level,
            origin: Origin::Plain,
            body,
        }
    }

    /// Writes the `BT` and `BTL` records that are still owed.
    #[inline]
    pub fn begin(
        &mut self,
        state: &mut State,
        journal: &JournalWriter,
        author: &mut Author,
    ) -> Attempt<()> {
        let begun =
            self.levels.iter().rposition(|level| level.begin.is_some()).map_or(0, |last| last + 1);
        for index in begun..self.levels.len() {
            let body = if index == 0 { Body::Begin } else { Body::BeginLevel };
            let entry = self.entry(state, index as u8 + 1, body);
            self.levels[index].begin = Some(state.append(journal, author, &entry)?);
        }
        Ok(())
    }

    /// Ends the innermost level, and says if that took a `CT` or `CTL`. If so, `appended` runs
    /// under the same latch.
    #[inline]
    pub fn commit_level(
        &mut self,
        engine: &Engine,
        author: &mut Author,
        mut appended: impl FnMut(&mut State, Address),
    ) -> Result<bool> {
        let Some(&Level { begin, unjournaled, .. }) = self.levels.last() else { return Ok(false) };
        let level = self.level();
        if level == 1 && unjournaled {
            // Only a checkpoint holds those updates, and the commit must not come without them.
            engine.checkpoint_unjournaled()?;
        }
        if begin.is_some() {
            engine.latched(|state| {
                // A database that has lost its journal is making its last checkpoint.
                engine.check_writable()?;
                let body = if level == 1 { Body::Commit } else { Body::CommitLevel };
                let entry = self.entry(state, level, body);
                let address = state.append(&engine.journal, author, &entry)?;
                appended(state, address);
                Ok(())
            })?;
        }
        self.levels.pop();
        if let Some(outer) = self.levels.last_mut() {
            outer.unjournaled |= unjournaled;
        }
        Ok(begin.is_some())
    }

    /// Takes back the journaled updates above `level`, and counts them. If it fails it can be run
    /// again, since each compensation says what is left.
    pub fn undo_above(&self, engine: &Engine, author: &mut Author, level: u8) -> Result<u64> {
        let Some((open, begin)) = self.open(engine).zip(self.begin_above(level)) else {
            return Ok(0);
        };
        let mut store = Compensate { engine, author, updates: 0 };
        let walk = Walk::after(&open, begin);
        with_lookahead(&mut store, |store| engine.undo([walk], store))?;
        Ok(store.updates)
    }

    /// Ends the levels above `level`, whose updates are undone, with `RT` or `RF`.
    pub fn close_above(
        &mut self,
        engine: &Engine,
        author: &mut Author,
        level: u8,
        body: Body<'static>,
    ) -> Result<()> {
        if let Some(begin) = self.begin_above(level) {
            engine.latched(|state| {
                let entry = Entry { previous: Some(begin), ..self.entry(state, level, body) };
                state.append(&engine.journal, author, &entry)
            })?;
        }
        self.levels.truncate(level.into());
        Ok(())
    }
}
