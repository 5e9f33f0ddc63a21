//! A commit makes what it read as durable as the commit itself, since the caller may act on it.
//!
//! A commit that writes a record covers all earlier commits, since the journal is durable in order.
//! That leaves those that write none, and what was read of unjournaled updates.

use std::ops::Bound;

use tlevel_journal::Address;

use super::ConnectionState;
use crate::data::error::Result;
use crate::data::settings::Durability;
use crate::running::Engine;
use crate::running::state::Owed;
use crate::running::unjournaled::Unjournaled;

impl ConnectionState {
    /// Notes what a read of the keys from `low` to `high` may show.
    #[inline]
    pub(super) fn see(
        &mut self,
        owed: Owed,
        unjournaled: &Unjournaled,
        low: &[u8],
        high: Bound<&[u8]>,
    ) {
        self.seen = owed;
        if !unjournaled.is_empty() && (self.main.level() > 0 || self.is_updating_alone) {
            let round = unjournaled.newest_within(low, high);
            self.seen_unjournaled = self.seen_unjournaled.max(round);
        }
    }

    /// A new transaction need not make earlier reads durable.
    #[inline]
    pub(super) fn forget_reads(&mut self) {
        (self.seen.newest, self.seen_unjournaled) = (Address::default(), None);
    }

    #[inline]
    pub(super) fn cover_unjournaled(&self, engine: &Engine, durability: Durability) -> Result<()> {
        let Some(round) = self.seen_unjournaled else { return Ok(()) };
        if durability == Durability::Buffered || !engine.look().unjournaled.is_pending(round) {
            return Ok(());
        }
        engine.checkpoint_unjournaled()
    }

    #[inline]
    pub(super) fn cover_commits(&self, engine: &Engine, durability: Durability) -> Result<()> {
        let mut owed = Owed::default();
        owed.add(self.seen.newest, durability);
        engine.settle(owed)
    }

    /// Runs an update that may find nothing to do. Outside the transaction, that is a commit too.
    #[inline]
    pub(super) fn operate_if_needed(
        &mut self,
        engine: &Engine,
        work: impl FnOnce(&mut Self, bool) -> Result<()>,
    ) -> Result<()> {
        let mut was_idle = false;
        self.operate(engine, |conn| {
            let outside = conn.are_transactions_suspended(engine);
            if conn.main.level() == 0 {
                conn.forget_reads();
            }
            conn.is_updating_alone = outside || conn.main.level() == 0;
            let result = work(conn, outside);
            was_idle = std::mem::take(&mut conn.is_updating_alone) && !conn.committed_alone;
            result
        })?;
        if was_idle { self.cover_idle_update(engine) } else { Ok(()) }
    }

    fn cover_idle_update(&self, engine: &Engine) -> Result<()> {
        // Without the journal, an update that did something would not be durable either.
        let is_journaled = !self.modes.journaling_suspended && {
            let state = engine.look();
            state.journal_state && !state.journal_stopped
        };
        if is_journaled {
            self.cover_unjournaled(engine, self.modes.durability)?;
            self.cover_commits(engine, self.modes.durability)?;
        }
        Ok(())
    }
}
