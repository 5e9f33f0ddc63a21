//! Crashes around an archive. A primary, its rivals and standbys run on machines of their own, with
//! their real threads, against a store that fails, and the seed decides every switch between them.

mod director;
mod machine;
mod moments;
mod primary;
mod recovery;
mod standby;
mod store;
#[cfg(test)]
mod tests;
mod world;

use std::rc::Rc;
use std::time::Duration;

use tlevel::sim::SimDisk;
use tlevel_disk::sim::threads;

use self::store::Honesty;
use self::world::World;
use crate::campaign::{Failure, Report, Schedules};

/// In simulated time. Most last a second or two.
const LONGEST_RUN: Duration = Duration::from_secs(300);

const PATHS: &[&str] = &[
    "store_error",
    "store_hid_success",
    "store_request_landed_late",
    "store_conflict",
    "store_down",
    "commit_archived",
    "archive_wait_timed_out",
    "shipped_once",
    "chain_broken",
    "later_base",
    "pruned",
    "restored_to_end",
    "restored_to_address",
    "restored_to_marker",
    "restored_to_time",
    "restore_refused",
    "repaired",
    "standby_read",
    "standby_read_past_open_transaction",
    "standby_followed",
    "standby_started_anew",
    "standby_backed_up",
    "scrubbed",
    "promoted",
    "promoted_short",
    "promotion_interrupted",
    "fenced",
    "rival_refused",
    "rival_won",
];

/// Runs one seed.
pub fn run(seed: u64) -> Report {
    run_with(seed, Honesty::Honest)
}

fn run_with(seed: u64, honesty: Honesty) -> Report {
    let clock = SimDisk::new(seed);
    let world = Rc::new(World::new(seed, clock.clone(), honesty));
    let own = world.clone();
    let ending = threads::run(seed, &clock, LONGEST_RUN, move || director::run(&own));
    if let Err(mishap) = ending.result {
        world.fail(mishap.to_string());
    }
    let (mut tally, finding) = world.finish();
    tally.seeds = 1;
    tally.schedules = Some(Schedules { switches: ending.switches, digest: ending.digest });
    Report { tally, failure: finding.map(|(problem, trace)| Failure { seed, problem, trace }) }
}
