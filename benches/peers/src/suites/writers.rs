//! Threads that compete to commit.

use anyhow::{Result, ensure};
use fastrand::Rng;

use super::pace::{Length, measure};
use super::{CACHE_BYTES, Setting, steps};
use crate::stores::{self, Commit, Data};
use crate::work::{ACCOUNTS, RAISE, Tally, transfers};

const HOT: &str = "hot4-4t";
const HOT_NODES: u32 = 4;
const DURABLE: &str = "durable-transfers-64t";

pub fn run(setting: &Setting<'_>) -> Result<()> {
    if !setting.wants(HOT) && !setting.wants(DURABLE) {
        return Ok(());
    }
    let scratch = setting.scratch()?;
    let store = &*stores::open(setting.store, scratch.path(), CACHE_BYTES, Data::Small)?;
    steps::load(store, 0..setting.nodes)?;
    let (mut expected, mut logged) = (Tally::at_opening(0..setting.nodes), 0);
    // This also warms the caches.
    ensure!(store.scan(ACCOUNTS)? == expected, "a scan was wrong");

    if setting.wants(HOT) {
        let made = measure(4, Length::Period(setting.period), |thread, pace| {
            let (mut rng, spacing) = (Rng::with_seed(thread as u64), setting.nodes / HOT_NODES);
            store.with_session(&mut |session| {
                while pace.proceed() {
                    session.raise(rng.u32(..HOT_NODES) * spacing)?;
                }
                Ok(())
            })
        })?;
        expected.money = expected.money.wrapping_add(made.requests * RAISE);
        made.report(HOT);
    }
    if setting.wants(DURABLE) {
        let made = measure(64, Length::Period(setting.period), |thread, pace| {
            let all = transfers(setting.nodes, thread as u8);
            store.transfer(&mut all.take_while(|_| pace.proceed()), Commit::Synced)
        })?;
        logged = made.requests;
        made.report(DURABLE);
    }
    steps::audit(store, expected, logged)
}
