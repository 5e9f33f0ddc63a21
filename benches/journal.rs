//! Reading a warm journal of 512 MiB: `cargo bench -p tlevel-benches --bench journal`.
#![allow(clippy::unwrap_used, missing_docs)]

use std::path::Path;

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use tlevel::journal::{Filter, Journal, Kind};
use tlevel::{Database, Durability, key};

const JOURNAL_BYTES: u64 = 512 << 20;
const ACCOUNTS: u32 = 10_000;

/// Bank transfers, each of two balances and an audit row: five records in about 200 bytes.
fn write_transfers(path: &Path) {
    let db = Database::open(path).unwrap();
    let (mut conn, mut rng) = (db.connect(), fastrand::Rng::with_seed(1));
    conn.set_durability(Durability::Buffered);
    while db.mark("another 10,000 transfers").unwrap().get() < JOURNAL_BYTES {
        for row in 0..10_000 {
            let (from, to, amount) = (rng.u32(..ACCOUNTS), rng.u32(..ACCOUNTS), rng.u32(..100_000));
            conn.transact(|tx| {
                tx.set(&key!("Account", from, "balance"), rng.u32(..1_000_000))?;
                tx.set(&key!("Account", to, "balance"), rng.u32(..1_000_000))?;
                tx.set(&key!("Audit", row), format!("moved {amount} from {from} to {to}"))
            })
            .unwrap();
        }
    }
    db.close().unwrap();
}

fn count(journal: &Journal, filter: &Filter) -> u64 {
    let (mut reader, mut count) = (journal.select(filter).unwrap(), 0);
    while reader.next_item().unwrap().is_some() {
        count += 1;
    }
    assert!(count > 0);
    count
}

fn reading(criterion: &mut Criterion) {
    let directory = tempfile::tempdir().unwrap();
    write_transfers(&directory.path().join("db"));
    let journal = Journal::open(directory.path().join("db")).unwrap();
    let (all, account) = (Filter::new(), key!("Account", 42));

    let mut group = criterion.benchmark_group("journal");
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    group.bench_function("last 100", |run| run.iter(|| count(&journal, &all.clone().last(100))));
    group.throughput(Throughput::BytesDecimal(journal.addresses().unwrap().end.get()));
    for (name, filter) in [
        ("subtree", all.clone().subtree(account.clone())),
        ("glob", all.clone().global("Au*")),
        ("type", all.clone().kind(Kind::Mark)),
        ("value", all.clone().containing("from 42 to")),
    ] {
        group
            .bench_function(format!("dump by {name}"), |run| run.iter(|| count(&journal, &filter)));
    }
    group.bench_function("history", |run| {
        run.iter(|| journal.history(&account, &all).map(Result::unwrap).collect::<Vec<_>>())
    });
    group.bench_function("profile", |run| run.iter(|| journal.profile(&all).unwrap()));
    group
        .bench_function("verify", |run| run.iter(|| assert!(journal.verify().unwrap().is_clean())));
}

criterion_group!(benches, reading);
criterion_main!(benches);
