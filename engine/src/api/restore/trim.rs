//! Leaving things out of a restored database. A replay is never filtered, since that would split
//! transactions, so this comes after it.

use tlevel_btree::{Direction, Span};
use tlevel_journal::{Address, Kind};
use tlevel_recovery::Effect;
use wildmatch::WildMatch;

use crate::api::database::Database;
use crate::backup::restore::RestorePlan;
use crate::data::error::{Error, Result};
use crate::data::key::Key;
use crate::data::report::refusal::RestoreRefusal;
use crate::data::report::undo::UndoObstacle;
use crate::data::undo::UndoOptions;
use crate::history::Journal;
use crate::history::trail::{Tracker, Trail};
use crate::running::Engine;
use crate::running::batch::{Wanted, read_batch};
use crate::running::stretches::next_moment;
use crate::running::view::Updater;

const TOO_LATE: &str = "it had not committed where the restore stops";

/// Undoes them, the last to commit first, and returns them in that order.
pub(crate) fn skip_transactions(
    db: &Database,
    journal: &Journal,
    plan: &RestorePlan,
) -> Result<Vec<Address>> {
    let mut skipped: Vec<_> = plan.passed.commits.keys().copied().collect();
    skipped.sort_by_key(|id| std::cmp::Reverse(plan.passed.commits.get(id)));
    let mut connection = db.connect();
    connection.set_label("restore");
    for &transaction in &skipped {
        let refuse = |why: String| Err(RestoreRefusal::CannotSkip { transaction, why }.into());
        if transaction >= plan.report.to || plan.survey.ledger.get(transaction).is_some() {
            return refuse(TOO_LATE.into());
        }
        let trail = Trail { first: transaction, last: plan.passed.commits[&transaction] };
        let undone = match plan.start.ledger.get(transaction) {
            // It was open at the backup, which may have the only copy of its first records.
            Some(_) if trail.last > trail.first => {
                connection.undo_trail(Tracker::over(journal, &plan.survey.chain), trail)
            }
            _ => connection.undo(journal, transaction, &UndoOptions::new()),
        };
        match undone {
            // It was named by its `KILL`, and committed after the stop.
            Err(Error::CannotUndo(refusal)) if refusal.obstacle == UndoObstacle::OtherDatabase => {
                return refuse(TOO_LATE.into());
            }
            Err(Error::CannotUndo(refusal)) => return refuse(refusal.obstacle.to_string()),
            undone => undone?,
        };
    }
    Ok(skipped)
}

/// Removes the globals that no pattern matches, and returns them. No patterns keep everything.
pub(crate) fn keep_globals(db: &Database, patterns: &[String]) -> Result<Vec<Key>> {
    if patterns.is_empty() {
        return Ok(Vec::new());
    }
    let globals = db.connect().globals()?;
    let mut dropped = globals.clone();
    for pattern in patterns {
        let glob = WildMatch::new(pattern.strip_prefix('^').unwrap_or(pattern));
        if !globals.iter().any(|global| glob.matches(global.name())) {
            return Err(RestoreRefusal::NoSuchGlobal(pattern.clone()).into());
        }
        dropped.retain(|global| !glob.matches(global.name()));
    }
    for global in &dropped {
        let engine = &db.owner()?.engine;
        remove(engine, global)?;
        engine.state().stretches.note(global.encoded(), next_moment(&engine.journal));
    }
    db.compact()?;
    Ok(dropped)
}

/// Journals nothing, or the new journal would hold all that was to be left out.
fn remove(engine: &Engine, global: &Key) -> Result<()> {
    let span = Span::subtree(global.encoded());
    loop {
        let nodes = engine.read(|live| {
            Ok(read_batch(
                live.root,
                &mut live.pages,
                span.clone(),
                Direction::Forward,
                Wanted::Keys,
            )?)
        })?;
        if nodes.is_empty() {
            return Ok(());
        }
        for key in nodes.iter().map(|node| node.key.encoded()) {
            engine.latched(|state| {
                state.seek(key)?;
                state.update(key, Effect::Remove(Kind::ZKill), Updater::default(), None)
            })?;
        }
    }
}
