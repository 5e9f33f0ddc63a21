//! What a commit costs tlevel in CPU time while many threads wait for one node.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Result, ensure};
use rustix::time::{ClockId, clock_gettime};
use tlevel::{Database, Durability};

use super::pace::{Length, Pace, measure};
use super::{CACHE_BYTES, Setting};
use crate::report::{Better, emit};
use crate::stores::tlevel::{account, database};
use crate::stores::{Store, is_tlevel};
use crate::work::{RAISE, raised};

const ROWS: [(&str, usize); 2] = [("hot1-32t", 32), ("hot1-320t", 320)];

pub fn run(setting: &Setting<'_>) -> Result<()> {
    let wanted = |(row, _): &(&str, _)| is_tlevel(setting.store) && setting.wants(row);
    for (row, threads) in ROWS.into_iter().filter(wanted) {
        let scratch = setting.scratch()?;
        let db = database(scratch.path(), CACHE_BYTES)?;
        db.load(&[0])?;
        let (opening, commits, before) = (Store::read(&db, &[0])?, AtomicU64::new(0), cpu_time()?);
        let made = measure(threads, Length::Period(setting.period), |_, pace| {
            commits.fetch_add(raise(&db, pace)?, Relaxed);
            Ok(())
        })?;
        let (spent, commits) = (cpu_time()? - before, commits.into_inner());
        let gain = Store::read(&db, &[0])?.money.wrapping_sub(opening.money);
        ensure!(gain == commits * RAISE, "an update was lost");
        made.report(row);
        let micros = spent.as_secs_f64() * 1e6 / commits as f64;
        emit(&format!("{row}, CPU µs per commit"), Better::Lower, micros);
    }
    Ok(())
}

/// Returns how many transactions raised the node.
fn raise(db: &Database, pace: &mut Pace<'_>) -> Result<u64> {
    let (mut conn, key, mut commits) = (db.connect(), account(0), 0);
    conn.set_durability(Durability::Os);
    while pace.proceed() {
        commits += conn.transact(|tx| -> Result<u64> {
            // Hundreds of threads that retry after deadlocks can take minutes to finish.
            if pace.is_over() {
                return Ok(0);
            }
            let old = tx.get(&key)?;
            tx.set(&key, raised(old.as_deref())?)?;
            Ok(1)
        })?;
    }
    Ok(commits)
}

/// Of every thread, in user code and in the kernel.
fn cpu_time() -> Result<Duration> {
    Ok(clock_gettime(ClockId::ProcessCPUTime).try_into()?)
}
