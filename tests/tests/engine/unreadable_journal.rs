//! A journal file that cannot be opened or read for a moment, while the database runs.

use tlevel::sim::{Fault, IoKind, Trigger};
use tlevel::{Address, Connection, Database, Error, Result, UndoOptions, key};

use crate::rig::{PATH, Rig, checked, contents, idle};

/// Runs `work` once for each open and each read of the journal that it makes, and fails that one.
/// It gets a transaction of two levels over three files, and its id.
fn with_each_failure(
    prepare: fn(&mut Connection),
    work: impl Fn(&Rig, &Database, &mut Connection, Address) -> Result<()>,
    after_failure: impl Fn(&Database, &mut Connection, &[String]),
) {
    let mut failures = 0;
    for kind in [IoKind::Other, IoKind::Read] {
        for passed in 0.. {
            let stage = || {
                let rig = Rig::new(1);
                let db = rig.open();
                let mut conn = db.connect();
                (0..3).for_each(|n| conn.set(&key!("A", n), "old").unwrap());
                for part in 0..3 {
                    if part < 2 {
                        conn.tstart().unwrap();
                    }
                    (0..20).for_each(|n| conn.set(&key!("A", 3 * n + part), "new").unwrap());
                    db.switch_journal().unwrap();
                }
                let id = db.connections().unwrap()[0].transaction.unwrap();
                prepare(&mut conn);
                (rig, db, conn, id)
            };
            // From a twin, since a later snapshot would be built on this one.
            let committed = contents(&stage().1);
            let (rig, db, mut conn, id) = stage();
            let trigger = Trigger::after(passed).of_kind(kind).path_containing("journal/");
            rig.disk.arm(Fault::Fail, trigger);
            let outcome = work(&rig, &db, &mut conn, id);
            rig.disk.disarm();
            if rig.disk.take_fired().is_empty() {
                outcome.unwrap();
                break;
            }
            let Err(error) = outcome else { continue };
            assert!(matches!(error, Error::Io(_)), "{kind:?} {passed}: {error:?}");
            assert_eq!(contents(&db), committed);
            after_failure(&db, &mut conn, &committed);
            conn.set(&key!("Later"), 1).unwrap();
            checked(&db);
            failures += 1;
        }
    }
    assert!(failures >= 4, "{failures}");
}

#[test]
fn a_rollback_keeps_its_locks_and_is_finished_later() {
    with_each_failure(
        |_| (),
        |_, _, conn, _| conn.trollback(),
        |db, conn, committed| {
            assert!(!db.locks().unwrap().is_empty());
            idle(db, 10);
            assert_eq!((conn.tlevel(), db.locks().unwrap()), (0, vec![]));
            assert_eq!(contents(db), committed);
        },
    );
}

#[test]
fn a_half_undone_level_lets_nothing_commit() {
    with_each_failure(
        |_| (),
        |_, _, conn, _| conn.trollback_one(),
        |db, conn, committed| {
            assert!(matches!(conn.commit_all(), Err(Error::Io(_))));
            assert!(matches!(conn.set(&key!("B"), 1), Err(Error::Io(_))));
            conn.trollback().unwrap();
            assert_eq!(contents(db), committed);
        },
    );
}

#[test]
fn a_snapshot_fails_and_leaves_the_transaction_alone() {
    with_each_failure(
        |_| (),
        |_, db, _, _| db.snapshot()?.get(&key!("A", 0)).map(drop),
        |db, conn, _| {
            conn.commit_all().unwrap();
            assert_eq!(contents(db).len(), 60);
        },
    );
}

#[test]
fn an_undo_fails_whole() {
    with_each_failure(
        |conn| conn.commit_all().unwrap(),
        |rig, _, conn, id| {
            let journal = rig.options.open_journal(PATH)?;
            conn.undo(&journal, id, &UndoOptions::new()).map(drop)
        },
        |db, conn, _| assert_eq!((conn.tlevel(), db.locks().unwrap()), (0, vec![])),
    );
}
