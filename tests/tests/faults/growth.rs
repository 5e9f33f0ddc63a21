//! What must stay level as a database grows or ages, and what must work when it is large.

use std::path::Path;

use tlevel::sim::SimDisk;
use tlevel::{Connection, Database, Durability, Options, Result, key};

use crate::rig::{PAGE_BYTES, Rig, checked};
use crate::stage::DATA;
use crate::work::{commit_many, survivors, unfinished};

fn load(conn: &mut Connection, rows: u32) -> Result<()> {
    (0..rows).try_for_each(|n| conn.set(&key!("Bulk", n), [1; 200]))
}

#[test]
fn the_same_tail_takes_as_few_reads_on_a_database_100_times_the_size() {
    let [small, large] = [400, 40_000].map(|rows| {
        let rig = Rig::new(1);
        let db = rig.open();
        db.connect().transact(|tx| load(tx, rows)).and_then(|()| db.switch_journal()).unwrap();
        db.checkpoint().unwrap();
        commit_many(&db, 20);
        rig.crash(SimDisk::kill, db);
        let before = rig.disk.counters().bytes_read();
        let db = rig.open();
        assert_eq!(db.recovery().unwrap().committed, 20);
        rig.disk.counters().bytes_read() - before
    });
    // The tree is deeper.
    assert!(large <= small + 4 * PAGE_BYTES, "{small} bytes, then {large}");
}

#[test]
fn overwrites_and_a_queue_with_crashes_between_stop_growing_the_file() {
    let overwrite = |conn: &mut Connection, n: u32| conn.set(&key!("A", n % 20), [n as u8; 10_000]);
    let queue = |conn: &mut Connection, n: u32| {
        conn.set(&key!("A", n + 20), [n as u8; 10_000]).and_then(|()| conn.kill(&key!("A", n)))
    };
    for step in [overwrite, queue] {
        let rig = Rig::with_settings(1, |settings| settings.journal_file_size = 256 << 10);
        let (mut db, mut pages) = (rig.open(), Vec::new());
        for round in 0..24 {
            let (mut conn, open) = (db.connect(), unfinished(&db).unwrap());
            let snapshot = db.snapshot().unwrap();
            for n in round * 30..(round + 1) * 30 {
                step(&mut conn, n).unwrap();
                (n % 30 == 15).then(|| db.checkpoint().unwrap());
            }
            db = rig.reopen_after(SimDisk::power_cut, (db, conn, open, snapshot));
            let report = checked(&db);
            assert_eq!(report.nodes, 20);
            pages.push(report.pages);
        }
        assert_eq!(pages[8], pages[23], "{pages:?}");
    }
}

#[test]
fn a_thousand_opens_leave_no_lock_and_no_pile_of_files() {
    let rig = Rig::new(1);
    for number in 0..1000 {
        rig.open().connect().set(&key!("A"), number).unwrap();
    }
    assert_eq!(rig.journal_files().len(), 1);
    let db = rig.open();
    assert_eq!(db.connect().get_as(&key!("A")).unwrap(), Some(999));
    assert!(checked(&db).pages < 20);
}

/// On a real disk, because the simulated one keeps its files on the heap.
#[test]
fn a_transaction_of_ten_times_the_cache_commits_rolls_back_and_recovers_in_capped_memory() {
    const CACHE_BYTES: u64 = 1 << 20;
    const ROWS: u32 = 10 * CACHE_BYTES as u32 / 200;
    let capped = |what: &str, work: &mut dyn FnMut()| {
        let peak = allocation_counter::measure(work).bytes_max;
        assert!(peak < 4 * CACHE_BYTES, "{what} took {peak} bytes of heap");
    };
    let options = Options::new().cache_size(CACHE_BYTES).durability(Durability::Os);
    let [live, crashed] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let db = options.open(live.path()).unwrap();
    let mut conn = db.connect();
    capped("a rollback", &mut || {
        conn.tstart().and_then(|()| load(&mut conn, ROWS)).and_then(|()| db.sync()).unwrap();
        copy_files(live.path(), crashed.path());
        conn.trollback().unwrap();
    });
    assert_eq!(conn.globals().unwrap(), []);
    capped("a commit", &mut || conn.transact(|tx| load(tx, ROWS)).unwrap());
    assert_eq!(checked(&db).nodes, u64::from(ROWS));
    capped("a recovery", &mut || {
        let db: Database = options.open(crashed.path()).unwrap();
        assert_eq!(db.recovery().unwrap().rolled_back[0].updates, u64::from(ROWS));
        assert_eq!(checked(&db).nodes, 0);
    });
}

fn copy_files(from: &Path, to: &Path) {
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            std::fs::create_dir(&target).unwrap();
            copy_files(&entry.path(), &target);
        } else {
            std::fs::copy(entry.path(), target).unwrap();
        }
    }
}

#[test]
fn commits_rollbacks_and_recoveries_work_as_addresses_pass_two_to_the_thirty_second() {
    let rig = Rig::cramped(1);
    rig.open().close().unwrap();
    let (journal, start) = (&rig.journal_files()[0], (1u64 << 32) - 9000);
    // Moves the empty journal, by the fields that docs/format.md gives for both kinds of header.
    for (file, at) in [(&**journal, 76), (journal, 84), (Path::new(DATA), 80)] {
        rig.forge_header(file, |header| header[at..at + 8].copy_from_slice(&start.to_le_bytes()));
    }
    let db = rig.open();
    let open = unfinished(&db).unwrap();
    commit_many(&db, 10);
    db.checkpoint().unwrap();
    commit_many(&db, 10);
    let db = rig.reopen_after(SimDisk::power_cut, (db, open));
    let report = db.recovery().unwrap();
    assert!(report.rolled_back[0].transaction.get() < 1 << 32 && report.from.get() > 1 << 32);
    unfinished(&db).unwrap().trollback().unwrap();
    assert_eq!(survivors(&db), 20);
}
