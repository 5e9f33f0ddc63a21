//! What happens around a database on a server: to its names, its reserve and its clock.

use std::path::Path;
use std::time::Duration;

use tlevel::Error;

use super::{Action, Outcome, Workload};
use crate::campaign::hazards::DATABASE;

pub const ACTIONS: &[Action] = &[
    Action { during: "accident", weight: 1, run: step_clock },
    Action { during: "accident", weight: 1, run: work_while_renamed },
    Action { during: "accident", weight: 1, run: remove_lock },
    Action { during: "accident", weight: 1, run: link_files },
];

const RENAMED: &str = "/renamed";

fn step_clock(workload: &mut Workload<'_>) -> Outcome {
    let trial = &mut *workload.trial;
    let span = Duration::from_secs([2, 3600, 400 * 86_400][trial.rng.usize(..3)]);
    match trial.rng.bool() {
        true => trial.disk.advance_clock(span),
        false => trial.disk.rewind_clock(span),
    }
    trial.reach_if(true, "clock_stepped");
    Ok(())
}

/// The directory has another name while the database makes files in it.
fn work_while_renamed(workload: &mut Workload<'_>) -> Outcome {
    let disk = workload.trial.disk.clone();
    disk.move_file(DATABASE, RENAMED).map_err(|error| error.to_string())?;
    let worked = workload.db.switch_journal().and_then(|_| workload.db.checkpoint());
    disk.move_file(RENAMED, DATABASE)
        .map_err(|error| format!("it kept to its old name: {error}"))?;
    worked?;
    workload.promise_everything();
    workload.trial.reach_if(true, "directory_renamed");
    Ok(())
}

fn remove_lock(workload: &mut Workload<'_>) -> Outcome {
    // It is missing if it was removed only just before.
    drop(workload.trial.disk.remove_file(Path::new(DATABASE).join("lock")));
    match workload.trial.options().open(DATABASE) {
        Ok(_) => {
            return Err("a second owner got in once the lock file was removed".to_owned().into());
        }
        Err(Error::InUse { .. }) => workload.trial.reach_if(true, "second_owner_refused"),
        Err(error) => return Err(error.into()),
    }
    Ok(())
}

/// After `cp -al`, the next open must copy the files before it writes to them.
fn link_files(workload: &mut Workload<'_>) -> Outcome {
    workload.trial.link_files().map_err(|error| error.to_string().into())
}
