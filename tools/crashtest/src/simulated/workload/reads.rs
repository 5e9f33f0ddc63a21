//! Scans and snapshots, which must be right between crashes too.

use super::super::node;
use super::updates::any_subtree;
use super::{Action, Outcome, Workload};

pub const ACTIONS: &[Action] = &[
    Action { during: "scan", weight: 4, run: scan },
    Action { during: "snapshot", weight: 4, run: snapshot },
];

fn scan(workload: &mut Workload<'_>) -> Outcome {
    let top = any_subtree(&mut workload.trial.rng);
    if workload.may_touch(top)
        && node::read(workload.client().conn.scan(&top.key()))? != workload.view(top)
    {
        return Err(format!("a scan of {top:?} does not show what was written").into());
    }
    Ok(())
}

/// Takes a snapshot, or reads the one that an earlier turn took.
fn snapshot(workload: &mut Workload<'_>) -> Outcome {
    match workload.snapshot.take() {
        None => workload.snapshot = Some((workload.db.snapshot()?, workload.trial.history.clone())),
        Some((snapshot, history)) => history
            .expect_latest(&node::read(snapshot.range(..))?)
            .map_err(|problem| format!("in a snapshot, {problem}"))?,
    }
    Ok(())
}
