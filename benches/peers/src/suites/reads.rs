//! Requests that are each a transaction of their own, on data that fits the cache.

use std::time::Instant;

use anyhow::{Result, ensure};
use fastrand::Rng;

use super::mix::{Kind, Mix, fresh_value, mark};
use super::pace::{Length, measure};
use super::steps::{self, rate};
use super::{CACHE_BYTES, Setting};
use crate::report::{Better, emit};
use crate::stores::{self, Data, Store};
use crate::work::{ACCOUNTS, NODES_PER_COMMIT, RAISE, Tally, shuffled};

const UPDATES_PER_BATCH: usize = 20_000;

enum Row {
    Requests(Mix),
    GetsBesideBatches,
    Removal,
}

/// Those that only read go first, so that they see the data as it was loaded. Inserts and removals
/// go last, since the other rows' checks do not allow for them.
const ROWS: [(&str, Row); 10] = [
    ("get", Row::Requests(Mix::uniform(1, Kind::Get))),
    ("get-2t", Row::Requests(Mix::uniform(2, Kind::Get))),
    ("range10", Row::Requests(Mix::uniform(1, Kind::Range(10)))),
    ("range100", Row::Requests(Mix::uniform(1, Kind::Range(100)))),
    ("ycsb-b-4t", Row::Requests(Mix::ycsb(Kind::Get, Kind::Update, 5))),
    ("ycsb-a-4t", Row::Requests(Mix::ycsb(Kind::Get, Kind::Update, 50))),
    ("ycsb-f-4t", Row::Requests(Mix::ycsb(Kind::Get, Kind::Raise, 50))),
    ("get-by-batch", Row::GetsBesideBatches),
    ("ycsb-e-4t", Row::Requests(Mix::ycsb(Kind::AnyRange, Kind::Insert, 5))),
    ("remove", Row::Removal),
];

pub fn run(setting: &Setting<'_>) -> Result<()> {
    if !ROWS.iter().any(|(name, _)| setting.wants(name)) {
        return Ok(());
    }
    let scratch = setting.scratch()?;
    let store = &*stores::open(setting.store, scratch.path(), CACHE_BYTES, Data::Small)?;
    steps::load(store, 0..setting.nodes)?;
    let mut expected = Tally::at_opening(0..setting.nodes);
    warm(setting, store, expected)?;

    for (seed, (name, row)) in (2..).zip(ROWS).filter(|(_, (name, _))| setting.wants(name)) {
        match row {
            Row::Requests(mix) => expected.nodes += requests(setting, store, name, mix, seed)?,
            Row::GetsBesideBatches => gets_beside_batches(setting, store, name, seed)?,
            Row::Removal => remove(setting, store, name, &mut expected)?,
        }
    }
    let left = store.scan(ACCOUNTS)?;
    let marks_agree = left.money as u32 == expected.money as u32;
    ensure!(left.nodes == expected.nodes && marks_agree, "the wrong nodes are left");
    Ok(())
}

/// On two threads, since each of SQLite's connections has a cache of its own.
fn warm(setting: &Setting<'_>, store: &dyn Store, opening: Tally) -> Result<()> {
    measure(2, Length::RequestsEach(1), |_, pace| {
        store.with_session(&mut |session| {
            while pace.proceed() {
                ensure!(session.range(0, opening.nodes)? == opening, "a scan was wrong");
            }
            Ok(())
        })
    })?;
    // Time for what the load left running in the background.
    let gets = Mix::uniform(1, Kind::Get).plan(setting.nodes, 0);
    gets.run(store, Length::Period(setting.period / 2)).map(drop)
}

/// Returns how many nodes it inserted.
fn requests(
    setting: &Setting<'_>,
    store: &dyn Store,
    row: &str,
    mix: Mix,
    seed: u64,
) -> Result<u64> {
    let has_raises = matches!(mix.write, Some((Kind::Raise, _)));
    let before = has_raises.then(|| store.scan(ACCOUNTS)).transpose()?;
    let plan = mix.plan(setting.nodes, seed);
    plan.run(store, Length::Period(setting.period))?.report(row);
    if let Some(before) = before {
        let gain = store.scan(ACCOUNTS)?.money.wrapping_sub(before.money);
        ensure!(gain == plan.written.raises.into_inner() * RAISE, "an update was lost");
    }
    Ok(plan.written.inserts.into_inner())
}

/// The reader stops when the writer does, so each is timed only beside the other.
fn gets_beside_batches(
    setting: &Setting<'_>,
    store: &dyn Store,
    row: &str,
    seed: u64,
) -> Result<()> {
    let (ids, mut rng) = (shuffled(setting.nodes), Rng::new());
    let (mut writer_rate, mut last_batch, mut last_tally) = (0.0, &ids[..0], Tally::default());
    let mut write = || {
        let (mut count, started) = (0, Instant::now());
        for batch in ids.chunks(UPDATES_PER_BATCH).cycle() {
            let values: Vec<_> = batch.iter().map(|&id| fresh_value(mark(id), &mut rng)).collect();
            let changes: Vec<_> =
                batch.iter().zip(&values).map(|(&id, value)| (id, Some(&value[..]))).collect();
            store.write(&changes)?;
            count += batch.len() as u64;
            if started.elapsed() >= setting.period {
                (writer_rate, last_batch) = (rate(count, started), batch);
                values.iter().for_each(|value| last_tally.add(value));
                break;
            }
        }
        Ok(())
    };
    let gets = Mix::uniform(1, Kind::Get).plan(setting.nodes, seed);
    gets.run(store, Length::During(&mut write))?.report(row);
    ensure!(store.read(last_batch)? == last_tally, "the last batch was lost");
    emit(&format!("{row}, the writer's updates"), Better::Higher, writer_rate);
    Ok(())
}

/// At most half of the accounts, so that a fast store is not timed on a tree that is nearly empty.
fn remove(setting: &Setting<'_>, store: &dyn Store, row: &str, expected: &mut Tally) -> Result<()> {
    // From the end, since the start has the popular accounts and those that were just updated.
    let changes: Vec<_> = shuffled(setting.nodes).into_iter().rev().map(|id| (id, None)).collect();
    let (mut count, started) = (0, Instant::now());
    for batch in changes[..changes.len() / 2].chunks(NODES_PER_COMMIT) {
        store.write(batch)?;
        count += batch.len();
        if started.elapsed() >= setting.period {
            break;
        }
    }
    emit(row, Better::Higher, rate(count as u64, started));
    let removed = Tally::at_opening(changes[..count].iter().map(|(id, _)| *id));
    expected.nodes -= removed.nodes;
    expected.money = expected.money.wrapping_sub(removed.money);
    Ok(())
}
