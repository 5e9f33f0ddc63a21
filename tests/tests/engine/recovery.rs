//! What a recovery reports, and what goes into `messages.log`.

use tlevel::sim::SimDisk;
use tlevel::{Database, key};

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
