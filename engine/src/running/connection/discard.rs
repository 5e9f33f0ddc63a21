//! Giving up a damaged big value, so that its node can be overwritten or killed.
//!
//! No rollback could put it back, so this is only for an update outside a transaction. The journal gets
//! a `ZKILL` whose old value is empty, and a redo of that passes over the damage too.

use log::Level;
use tlevel_btree::page::Link;
use tlevel_btree::readable::{Loss, Part};
use tlevel_btree::{Span, chain};
use tlevel_journal::{Body, Entry, Kind};
use tlevel_recovery::Effect;

use super::ConnectionState;
use crate::data::error::{Error, Result};
use crate::data::key::{Key, global_len};
use crate::running::Engine;
use crate::running::lock::Scope;
use crate::running::stretches::next_moment;
use crate::running::view::Updater;

impl ConnectionState {
    /// Runs an update that replaces all within `scope`, and again if only damaged values were in its way.
    #[inline(always)]
    pub(super) fn despite_damaged_values(
        &mut self,
        engine: &Engine,
        key: &[u8],
        scope: Scope,
        mut update: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        loop {
            match update(self) {
                Err(Error::Damaged(_))
                    if self.main.level() == 0 && self.discard(engine, key, scope)? => {}
                outcome => return outcome,
            }
        }
    }

    #[cold]
    fn discard(&mut self, engine: &Engine, key: &[u8], scope: Scope) -> Result<bool> {
        if !self.is_well() || engine.is_read_only() {
            return Ok(false);
        }
        self.operate(engine, |conn| {
            conn.lock_to_write(engine, key, scope, false)?;
            let span = if scope == Scope::Node { Span::node(key) } else { Span::subtree(key) };
            let mut has_discarded = false;
            for (loss, pages) in damaged_values(engine, &span)? {
                has_discarded |= conn.discard_value(engine, &loss, &pages)?;
            }
            Ok(has_discarded)
        })
    }

    fn discard_value(&mut self, engine: &Engine, loss: &Loss, pages: &[Link]) -> Result<bool> {
        let key = &loss.span.low[..];
        let message =
            format_args!("giving up the value of {}: {}", Key::from_stored(key), loss.damage);
        engine.home.log(Level::Warn, &message);
        engine.latched(|state| {
            engine.admit_update()?;
            let chain = state.tree.seek_cell(&mut state.pager, key)?;
            if chain.map(|(first, _)| first) != pages.first().copied() {
                return Ok(false);
            }
            let by = Updater { transaction: None, is_lenient: false };
            let record = (&engine.journal, &mut self.author, Entry::lone(Body::Begin));
            if let Some(address) =
                state.update(key, Effect::Remove(Kind::ZKill), by, Some(record))?
            {
                state.owed.add(address, self.modes.durability);
                self.seen.add(address, self.modes.durability);
            }
            // The journal cannot take that global back past here.
            state.stretches.note(&key[..global_len(key)], next_moment(&engine.journal));
            Ok(state.pager.free_all(pages).map(|()| true)?)
        })
    }
}

/// Each with its pages. None if anything else in `span` is damaged too, since the update would still fail.
fn damaged_values(engine: &Engine, span: &Span) -> Result<Vec<(Loss, Vec<Link>)>> {
    let losses = engine.view()?.losses(engine, span)?;
    let page_count = engine.look().pager.page_counts().0;
    let with_pages = |loss: Loss| match loss.part {
        Part::Value { first, length } => {
            Some((loss, chain::remains(&engine.file, first, length, page_count)))
        }
        _ => None,
    };
    Ok(losses.into_iter().map(with_pages).collect::<Option<_>>().unwrap_or_default())
}
