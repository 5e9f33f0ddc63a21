//! `$JOB`, and ending a job.
//!
//! Processes in different containers can have the same id. So a script claims its number with a lock, on
//! a connection of its own, where the script's `LOCK` commands cannot free it.

use std::collections::BTreeMap;
use std::time::Duration;

use tlevel::{Connection, ConnectionId, Error, Key, LockInfo, LockKind, LockMode, key};

use super::Machine;
use crate::error::{Kind, Result};

/// `^%job(number)` is the claim, and `^%job(number,connection)` says whose it is.
pub const CLAIMS: &str = "%job";
/// Above the id of any process.
const FIRST_SPARE: u64 = 1 << 32;

pub struct Claim {
    number: u64,
    holder: Connection,
}

fn claim_in(lock: &LockInfo) -> Option<(ConnectionId, u64)> {
    let key =
        lock.key.as_ref().filter(|key| lock.kind == LockKind::Advisory && key.name() == CLAIMS)?;
    let mut numbers = key.subscripts().map(|it| str::from_utf8(it.as_bytes()).ok()?.parse().ok());
    let (number, connection) = (numbers.next()??, numbers.next()??);
    Some((ConnectionId::new(connection), number))
}

impl Machine<'_> {
    pub(super) fn job(&mut self) -> Result<u64> {
        if let Some(claim) = &self.claim {
            return Ok(claim.number);
        }
        let (own, mut holder) = (self.connection.id().get(), self.database.connect());
        holder.set_label("$JOB of a script");
        for number in [std::process::id().into(), FIRST_SPARE + own] {
            let keys: [Key; 2] = [key!(CLAIMS, number), key!(CLAIMS, number, own)];
            if holder.lock_all(&keys.map(|key| (key, LockMode::Exclusive)), Some(Duration::ZERO))? {
                return Ok(self.claim.insert(Claim { number, holder }).number);
            }
        }
        Err(Kind::System
            .because(format!("someone has locked ^{CLAIMS}, so there is no number for $JOB")))
    }

    /// Each connection's job: the number that it has claimed, or else its process.
    pub(super) fn jobs(&mut self) -> Result<BTreeMap<ConnectionId, u64>> {
        self.job()?;
        let mut jobs = BTreeMap::from_iter(
            self.database.connections()?.iter().map(|it| (it.id, it.process.into())),
        );
        for lock in self.database.locks()?.iter().filter(|lock| !lock.waiting) {
            if let Some((connection, number)) = claim_in(lock) {
                jobs.remove(&lock.connection);
                jobs.entry(connection).and_modify(|job| *job = number);
            }
        }
        Ok(jobs)
    }

    /// False if it has no connection. For the script's own job it halts.
    pub(super) fn terminate(&mut self, job: i64) -> Result<bool> {
        if u64::try_from(job) == Ok(self.job()?) {
            self.roll_back(None)?;
            return Err(Kind::Halt.because(""));
        }
        self.device.flush()?;
        let own = [Some(self.connection.id()), self.claim.as_ref().map(|claim| claim.holder.id())];
        let mut has_ended_any = false;
        for (connection, number) in self.jobs()? {
            if u64::try_from(job) == Ok(number) && !own.contains(&Some(connection)) {
                match self.database.terminate(connection) {
                    Err(Error::NoSuchConnection(_)) => {}
                    ended => has_ended_any = ended.map(|()| true)?,
                }
            }
        }
        Ok(has_ended_any)
    }
}
