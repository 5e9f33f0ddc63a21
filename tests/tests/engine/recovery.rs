//! What a recovery reports, and what goes into `messages.log`.

use std::time::Duration;

use tlevel::sim::SimDisk;
use tlevel::{Database, Options, key};
use tlevel_disk::sim::{Fault, IoKind, Trigger, threads};

use crate::rig::{PATH, Rig, checked, contents};

#[test]
fn the_report_and_the_log_count_what_was_kept_and_undone() {
    let rig = Rig::new(1);
    let db = rig.open();
    let (mut finished, mut unfinished) = (db.connect(), db.connect());
    finished.set(&key!("Old"), "before").unwrap();
    unfinished.tstart().unwrap();
    unfinished.set(&key!("Old"), "in the data file").unwrap();
    db.checkpoint().unwrap();
    unfinished.transact(|inner| inner.set(&key!("Inner"), "provisional")).unwrap();
    for number in 1..=3 {
        finished.transact(|tx| tx.set(&key!("Kept", number), number)).unwrap();
    }
    finished.set(&key!("Lone"), 1).unwrap();
    let open = db.connections().unwrap().into_iter().find(|it| it.id == unfinished.id()).unwrap();

    let db = rig.reopen_after(SimDisk::power_cut, (db, finished, unfinished));
    let report = db.recovery().unwrap();
    assert_eq!((report.committed, report.lone_updates, report.failed.len()), (3, 1, 0));
    let [undone] = &report.rolled_back[..] else { panic!("{report}") };
    assert_eq!((Some(undone.transaction), undone.connection), (open.transaction, open.id));
    assert_eq!(undone.updates, 2);
    assert!(undone.transaction < report.from && report.from < report.to);
    let log = rig.messages();
    assert!(report.to_string().lines().all(|line| log.contains(line)), "{log}");
    assert_eq!(contents(&db), ["^Kept(1)=1", "^Kept(2)=2", "^Kept(3)=3", "^Lone=1", "^Old=before"]);
    checked(&db);

    db.close().unwrap();
    assert!(rig.open().recovery().is_none());
    assert_eq!(rig.messages().matches("recovered").count(), 1);
}

#[test]
fn a_preview_tells_what_the_recovery_then_does() {
    let rig = Rig::new(1);
    let mut conn = rig.open().connect();
    conn.tstart().and_then(|()| conn.set(&key!("A"), 1)).and_then(|()| conn.sync()).unwrap();
    rig.disk.kill();
    drop(conn);
    rig.disk.restart();
    let before = rig.disk.digest();
    let preview = rig.options.preview_recovery(PATH).unwrap().unwrap();
    assert_eq!((rig.disk.digest(), preview.rolled_back.len()), (before, 1));
    assert_eq!(rig.open().recovery().unwrap().to_string(), preview.to_string());
}

#[test]
fn a_recovery_reads_the_journals_tail_and_not_the_database() {
    let rig = Rig::with_settings(1, |settings| settings.journal_file_size = 256 << 10);
    let db = rig.open();
    let mut conn = db.connect();
    conn.transact(|tx| (0..20_000).try_for_each(|n| tx.set(&key!("Bulk", n), [1; 1000]))).unwrap();
    db.checkpoint().unwrap();
    conn.set(&key!("Last"), 1).unwrap();
    let before = rig.disk.counters().bytes_read();
    let db = rig.reopen_after(SimDisk::kill, (db, conn));
    let read = rig.disk.counters().bytes_read() - before;
    assert!(read < 2 << 20, "it read {read} bytes");
    assert_eq!(checked(&db).nodes, 20_001);
}

#[test]
fn rollbacks_are_logged_only_on_request() {
    let roll_back = |db: &Database| db.connect().begin().unwrap().set(&key!("A"), 1).unwrap();
    for log_rollback in [false, true] {
        let rig = Rig::with_settings(1, |settings| settings.log_rollback = log_rollback);
        roll_back(&rig.open());
        assert_eq!(
            rig.messages().contains("updates undone: 1"),
            log_rollback,
            "{}",
            rig.messages()
        );
    }
}

#[test]
fn replaying_bits_does_not_copy_their_value_for_each() {
    const VALUE_BYTES: u64 = 100_000;
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    (0..3).try_for_each(|map| conn.set_bit(&key!("B", map), 8 * VALUE_BYTES, true)).unwrap();
    db.checkpoint().unwrap();
    (1..=600).try_for_each(|n| conn.set_bit(&key!("B", n % 3), n, true)).unwrap();
    let (expected, mut reopened) = (contents(&db), None);
    let memory = allocation_counter::measure(|| {
        reopened = Some(rig.reopen_after(SimDisk::kill, (db, conn)));
    });
    assert!(memory.bytes_total < 100 * VALUE_BYTES, "{memory:?}");
    assert!(contents(&reopened.unwrap()) == expected);
}

#[test]
fn a_replay_keeps_the_order_of_each_nodes_updates() {
    let (rig, mut dice) = (Rig::new(1), fastrand::Rng::with_seed(1));
    let db = rig.open();
    let mut conn = db.connect();
    for round in 0..2_000 {
        conn.tstart().unwrap();
        for _ in 0..5 {
            let name = ["A", "NamesThatDifferLate1", "NamesThatDifferLate2"][dice.usize(..3)];
            let key = key!(name, dice.u32(..100));
            match dice.u8(..4) {
                0 => conn.set(&key, vec![dice.u8(..2); dice.usize(..20)]),
                1 => conn.zkill(&key),
                _ => conn.set_bit(&key, dice.u64(1..200), dice.bool()),
            }
            .unwrap();
        }
        if round % 3 == 0 { conn.trollback() } else { conn.tcommit() }.unwrap();
    }
    let expected = contents(&db);
    let db = rig.reopen_after(SimDisk::kill, (db, conn));
    assert_eq!(contents(&db), expected);
    checked(&db);
}

#[test]
fn a_redo_on_two_threads_keeps_everything_or_reports_the_read_that_failed() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    for round in 0..4 {
        let set = |tx: &mut tlevel::Connection, n| tx.set(&key!("A", n), [round; 200]);
        conn.transact(|tx| (0..400).try_for_each(|n| set(tx, n))).unwrap();
        if round == 0 {
            db.checkpoint().unwrap();
        }
    }
    let expected = contents(&db);
    rig.disk.kill();
    drop((db, conn));
    for reads in 0.. {
        let (disk, expected) = (rig.disk.fork(reads), expected.clone());
        let inner = disk.clone();
        let recover = move || {
            inner.arm(Fault::Fail, Trigger::after(reads).of_kind(IoKind::Read));
            let options = Options::new().simulated_disk(&inner);
            let opened = options.open(PATH);
            inner.disarm();
            let has_failed = !inner.take_fired().is_empty();
            assert!(has_failed || opened.is_ok());
            assert!(contents(&opened.or_else(|_| options.open(PATH)).unwrap()) == expected);
            has_failed
        };
        match threads::run(reads, &disk, Duration::from_secs(60), recover).result {
            Ok(true) => {}
            Ok(false) => break,
            Err(mishap) => panic!("at read {reads}: {mishap}"),
        }
    }
}
