//! The steps that every update and read goes through: `cargo bench -p tlevel-benches`.
#![allow(clippy::unwrap_used, missing_docs)]

use std::hint::black_box;

use criterion::{BatchSize, Criterion, Throughput, criterion_group, criterion_main};
use tlevel::sim::SimDisk;
use tlevel::{Connection, Database, Durability, Key, Options, key};
use tlevel_disk::codec::Fields;
use tlevel_journal::{Address, Body, Change, ConnectionId, Entry, Kind, Record, Timestamp};

const VALUE: [u8; 100] = [7; _];

fn account(id: u32) -> Key {
    key!("Account", id, "balance")
}

fn load(conn: &mut Connection, count: u32) {
    conn.transact(|tx| (0..count).try_for_each(|id| tx.set(&account(id), VALUE))).unwrap();
}

fn key_encoding(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("key");
    group.bench_function("from an integer", |run| run.iter(|| account(black_box(123_456))));
    group.bench_function("from text", |run| {
        run.iter(|| key!("Price", black_box("-1234.56"), black_box("net")))
    });
    let key = account(123_456);
    group.bench_function("to subscripts", |run| {
        run.iter(|| black_box(&key).subscripts().map(black_box).count())
    });
}

/// Sixty accounts fit in one page, so a read of them is one search.
fn page_search(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("search");
    for (name, count) in [("one page", 60), ("100,000 nodes", 100_000)] {
        let db = Options::new().simulated_disk(&SimDisk::new(1)).open("/db").unwrap();
        load(&mut db.connect(), count);
        let (snapshot, mut rng) = (db.snapshot().unwrap(), fastrand::Rng::with_seed(1));
        group.bench_function(name, |run| {
            let read = |key: &mut Key| snapshot.get(key).unwrap().unwrap();
            run.iter_batched_ref(|| account(rng.u32(..count)), read, BatchSize::NumIterations(256));
        });
    }
}

fn record_encoding(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("record");
    let change = Change { kind: Kind::Set, key: &[1; 21], old: Some(&VALUE), new: Some(&VALUE) };
    let (address, time) = (Address::new(1 << 30), Timestamp::from_unix_micros(1 << 50));
    let begin = Some(Address::new(address.get() - 300));
    let entry = Entry {
        transaction: begin,
        previous: begin,
        level: 1,
        ..Entry::lone(Body::Change(change))
    };
    let (record, mut bytes) =
        (Record { address, time, connection: ConnectionId::new(1), entry }, Vec::new());
    record.encode(time, &mut bytes);
    group.bench_function("decode", |run| {
        run.iter(|| Record::decode(&mut Fields::new(black_box(&bytes)), address, time).unwrap());
    });
    group.bench_function("encode", |run| {
        run.iter(|| {
            bytes.clear();
            black_box(&record).encode(time, black_box(&mut bytes));
        });
    });
}

fn commit(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("commit");
    for durability in [Durability::Buffered, Durability::Os, Durability::Sync] {
        let directory = tempfile::tempdir().unwrap();
        let mut conn = Database::open(directory.path().join("db")).unwrap().connect();
        conn.set_durability(durability);
        group.bench_function(durability.to_string(), |run| run.iter(|| load(&mut conn, 2)));
    }
}

/// On the simulated disk, since every run needs the same crash.
fn redo(criterion: &mut Criterion) {
    const UPDATES: u32 = 50_000;
    let crashed = SimDisk::new(1);
    let db = Options::new().simulated_disk(&crashed).open("/db").unwrap();
    load(&mut db.connect(), UPDATES);
    crashed.kill();
    drop(db);
    crashed.restart();
    let mut group = criterion.benchmark_group("recovery");
    group.throughput(Throughput::Elements(UPDATES.into())).bench_function("redo", |run| {
        let recover = |disk: &mut SimDisk| {
            let db = Options::new().simulated_disk(disk).open("/db").unwrap();
            assert!(db.recovery().unwrap().records > UPDATES.into());
            db
        };
        run.iter_batched_ref(|| crashed.fork(1), recover, BatchSize::PerIteration);
    });
}

criterion_group!(benches, key_encoding, page_search, record_encoding, commit, redo);
criterion_main!(benches);
