//! Backups, restores and purges.

use tlevel::{Error, PurgeOptions, PurgeScope, RestoreOptions, RestoreRefusal, Until};

use super::super::copies::{Replica, ReplicaKind};
use super::{Action, Outcome, Workload};
use crate::campaign::hazards::Loss;

pub const ACTIONS: &[Action] = &[
    Action { during: "backup", weight: 3, run: backup },
    Action { during: "restore", weight: 8, run: restore },
    Action { during: "purge", weight: 2, run: purge },
];

fn backup(workload: &mut Workload<'_>) -> Outcome {
    let mut history = workload.trial.history.clone();
    history.promise_unjournaled();
    let copy = workload.trial.begin_copy(ReplicaKind::Backup, history);
    let report = workload.db.backup(&copy.path)?;
    workload.promise_everything();
    workload.trial.finish_copy(&copy)?;
    workload.trial.backups.push((copy, report.address));
    Ok(())
}

/// Restores one of the last backups: alone, up to a later one's marker, or up to the present.
fn restore(workload: &mut Workload<'_>) -> Outcome {
    let trial = &mut *workload.trial;
    // After a lie, the journal may hold other commits than the database does.
    let Some(newest) = trial.backups.len().checked_sub(1).filter(|_| trial.harm.loss != Loss::Any)
    else {
        return Ok(());
    };
    let index = newest.saturating_sub(trial.rng.usize(..2));
    let (from, _) = trial.backups[index].clone();
    let with_journal = RestoreOptions::new().journal(workload.db.path()).accept_unjournaled(true);
    let (options, history, kind) = match (trial.rng.u8(..4), trial.backups.get(index + 1)) {
        (0, _) => (RestoreOptions::new(), from.history.clone(), ReplicaKind::Restored),
        (1 | 2, Some((Replica { history, .. }, marker))) => {
            (with_journal.until(Until::Address(*marker)), history.clone(), ReplicaKind::Replayed)
        }
        _ => {
            workload.db.sync()?;
            (with_journal, trial.history.clone(), ReplicaKind::Replayed)
        }
    };
    let copy = trial.begin_copy(kind, history);
    let restored = trial.options().restore(&from.path, &copy.path, &options);
    trial.note_hazards("restore");
    let report = match restored {
        Err(Error::Restore(refusal)) if is_excused(workload, &refusal, index == newest)? => {
            workload.trial.reach_if(true, "restore_refused");
            return Ok(());
        }
        restored => restored?,
    };
    workload.trial.reach_if(report.replay.committed > 0, "restore_redo");
    workload.trial.reach_if(!report.replay.rolled_back.is_empty(), "restore_undo");
    workload.trial.finish_copy(&copy)
}

/// A file may be missing only if nothing promised to keep it.
fn is_excused(
    workload: &Workload<'_>,
    refusal: &RestoreRefusal,
    is_newest: bool,
) -> tlevel::Result<bool> {
    let trial = &workload.trial;
    if !matches!(refusal, RestoreRefusal::MissingFile { .. }) || !is_newest {
        return Ok(trial.harm.lied || matches!(refusal, RestoreRefusal::MissingFile { .. }));
    }
    // A backup that was cut short after its last step is the last one, though it reported nothing.
    let marker = trial.backups.last().map(|(_, marker)| *marker);
    let last = workload.db.status()?.last_backup.filter(|last| Some(last.address) == marker);
    Ok(trial.harm.lied
        || last
            .is_none_or(|last| !last.is_chain_whole && !trial.settings.keep_journal_since_backup))
}

fn purge(workload: &mut Workload<'_>) -> Outcome {
    let scope = [PurgeScope::Settings, PurgeScope::Unneeded][workload.trial.rng.usize(..2)];
    let report = workload.db.purge_journal(&PurgeOptions::new().scope(scope))?;
    if report.broke_backup_chain && scope == PurgeScope::Unneeded {
        return Err("a purge broke the last backup's chain without being told to"
            .to_owned()
            .into());
    }
    workload.trial.reach_if(!report.removed.is_empty(), "journal_purged");
    Ok(())
}
