//! Background work, and an operator's calls.

use super::super::hazards::JOURNAL;
use super::{Action, Outcome, Workload};

pub const ACTIONS: &[Action] = &[
    BACKGROUND,
    Action { during: "background", weight: 2, run: wait_a_second },
    Action { during: "checkpoint", weight: 3, run: checkpoint },
    Action { during: "compact", weight: 1, run: compact },
    Action { during: "sync", weight: 3, run: sync },
    Action { during: "journal_switch", weight: 2, run: switch_journal },
];

pub const BACKGROUND: Action = Action { during: "background", weight: 24, run: wait_a_moment };

const TICKS_PER_SECOND: usize = 20;

/// Short enough to leave a checkpoint half done while the connections go on.
fn wait_a_moment(workload: &mut Workload<'_>) -> Outcome {
    (0..workload.trial.rng.u8(1..4)).try_for_each(|_| tick(workload))
}

fn wait_a_second(workload: &mut Workload<'_>) -> Outcome {
    let journal_files = |workload: &Workload<'_>| {
        workload.trial.disk.files().iter().filter(|path| path.starts_with(JOURNAL)).count()
    };
    let before = journal_files(workload);
    (0..TICKS_PER_SECOND).try_for_each(|_| tick(workload))?;
    workload.trial.reach_if(journal_files(workload) < before, "journal_purged");
    Ok(())
}

/// A commit of any durability is on the disk within a second.
fn tick(workload: &mut Workload<'_>) -> Outcome {
    workload.db.step_background()?;
    let history = &mut workload.trial.history;
    workload.ticks.push(history.commits());
    if let Some(&a_second_ago) = workload.ticks.iter().nth_back(TICKS_PER_SECOND - 1) {
        history.promise_synced(a_second_ago);
    }
    Ok(())
}

fn checkpoint(workload: &mut Workload<'_>) -> Outcome {
    workload.db.checkpoint()?;
    workload.promise_everything();
    Ok(())
}

fn compact(workload: &mut Workload<'_>) -> Outcome {
    workload.db.compact()?;
    workload.promise_everything();
    Ok(())
}

fn sync(workload: &mut Workload<'_>) -> Outcome {
    match workload.trial.rng.bool() {
        true => workload.db.sync()?,
        false => workload.db.mark("a marker").map(drop)?,
    }
    let history = &mut workload.trial.history;
    history.promise_synced(history.commits());
    Ok(())
}

fn switch_journal(workload: &mut Workload<'_>) -> Outcome {
    workload.db.switch_journal()?;
    Ok(())
}
