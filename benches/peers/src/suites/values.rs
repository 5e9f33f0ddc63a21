//! Large values that do not compress. Rates are in MB a second.

use std::time::Instant;

use anyhow::{Result, ensure};
use fastrand::Rng;

use super::pace::{Length, measure};
use super::{CACHE_BYTES, Setting};
use crate::report::{Better, emit};
use crate::stores::{self, Data, Session, Store};
use crate::work::shuffled;

const SIZES: [(&str, usize); 3] = [("4KB", 4 << 10), ("100KB", 100 << 10), ("1MB", 1 << 20)];
/// At the default of a million nodes. It scales with them.
const TOTAL_BYTES: usize = 200 << 20;
const COMMIT_BYTES: usize = 4 << 20;

/// Every account's value, made before the clock starts.
struct Values {
    size: usize,
    bytes: Vec<u8>,
    sums: Vec<u64>,
}

pub fn run(setting: &Setting<'_>) -> Result<()> {
    let total_bytes = (TOTAL_BYTES * setting.nodes as usize / 1_000_000).max(COMMIT_BYTES);
    for (label, size) in SIZES {
        let rows = ["put", "get", "replace"].map(|work| format!("{work}-{label}"));
        if !rows.iter().any(|row| setting.wants(row)) {
            continue;
        }
        let [put, get, replace] = &rows;
        let report = |row: &str, per_second: f64| {
            emit(&format!("{row}, MB/s"), Better::Higher, per_second * size as f64 / 1e6);
        };
        let (scratch, count) = (setting.scratch()?, (total_bytes / size) as u32);
        let store = &*stores::open(setting.store, scratch.path(), CACHE_BYTES, Data::LargeValues)?;
        let values = Values::new(count, size, 0);
        let loaded = values.write(store, &Vec::from_iter(0..count))?;
        // This also warms the caches.
        values.check_all(store)?;
        if setting.wants(put) {
            report(put, loaded);
        }
        if setting.wants(get) {
            let gets = measure(1, Length::Period(setting.period), |_, pace| {
                let mut rng = Rng::with_seed(2);
                store.with_session(&mut |session| {
                    while pace.proceed() {
                        values.check(session, rng.u32(..count))?;
                    }
                    Ok(())
                })
            })?;
            report(get, gets.per_second());
            gets.report_latency(get);
        }
        if setting.wants(replace) {
            let values = Values::new(count, size, 1);
            report(replace, values.write(store, &shuffled(count))?);
            values.check_all(store)?;
        }
    }
    Ok(())
}

impl Values {
    fn new(count: u32, size: usize, seed: u64) -> Self {
        let mut bytes = vec![0; count as usize * size];
        Rng::with_seed(seed).fill(&mut bytes);
        Self { size, sums: bytes.chunks(size).map(sum).collect(), bytes }
    }

    /// Returns values a second.
    fn write(&self, store: &dyn Store, ids: &[u32]) -> Result<f64> {
        let value = |id: u32| &self.bytes[id as usize * self.size..][..self.size];
        let changes: Vec<_> = ids.iter().map(|&id| (id, Some(value(id)))).collect();
        let started = Instant::now();
        changes.chunks(COMMIT_BYTES / self.size).try_for_each(|batch| store.write(batch))?;
        Ok(ids.len() as f64 / started.elapsed().as_secs_f64())
    }

    fn check(&self, session: &mut dyn Session, id: u32) -> Result<()> {
        let mut seen = None;
        session.get(id, &mut |value| seen = Some((value.len(), sum(value))))?;
        ensure!(seen == Some((self.size, self.sums[id as usize])), "a value was wrong");
        Ok(())
    }

    fn check_all(&self, store: &dyn Store) -> Result<()> {
        let count = self.sums.len() as u32;
        store.with_session(&mut |session| (0..count).try_for_each(|id| self.check(session, id)))
    }
}

/// Reads every byte, so that a mapped store is not timed on handing out a pointer.
fn sum(value: &[u8]) -> u64 {
    value.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word)).fold(0, u64::wrapping_add)
}
