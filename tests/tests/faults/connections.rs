//! One connection's rollback must not spoil another's work.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;
use std::time::Duration;

use tlevel::sim::SimDisk;
use tlevel::{Connection, Database, Error, Isolation, Result, RollFailCause, key};

use crate::rig::{Rig, checked, contents, idle};
use crate::work::{commit, commit_many, commits_in, survivors};

/// Runs `work` on a new connection, which must have to wait until `release` has run.
fn held_up<T: Send>(
    db: &Database,
    work: impl Fn(&mut Connection) -> Result<T> + Sync,
    release: impl FnOnce(),
) -> T {
    let mut impatient = db.connect();
    impatient.set_lock_timeout(Some(Duration::ZERO));
    assert!(matches!(work(&mut impatient), Err(Error::LockTimeout)));
    thread::scope(|scope| {
        let waiter = scope.spawn(|| work(&mut db.connect()).unwrap());
        thread::sleep(Duration::from_millis(5));
        release();
        waiter.join().unwrap()
    })
}

#[test]
fn a_panic_in_a_transaction_rolls_it_back_and_others_carry_on() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    let panicked = catch_unwind(AssertUnwindSafe(|| {
        conn.transact(|tx| -> Result<()> {
            commit(tx)?;
            panic!("on purpose")
        })
    }));
    assert!(panicked.is_err());
    let mut other = db.connect();
    other.set_lock_timeout(Some(Duration::ZERO));
    assert_eq!((commit(&mut other).unwrap(), commit(&mut conn).unwrap()), (1, 2));
    assert_eq!(survivors(&rig.reopen_after(SimDisk::power_cut, (db, conn, other))), 2);
}

#[test]
fn a_dying_shells_rollback_does_not_undo_an_applications_commit() {
    let (rig, node) = (Rig::new(1), key!("Balance"));
    let db = rig.open();
    let mut shell = db.connect();
    shell.set(&node, 100).unwrap();
    shell.set_isolation(Isolation::ReadUncommitted).unwrap();
    shell.tstart().and_then(|()| shell.set(&node, 999)).unwrap();
    let deposit = |conn: &mut Connection| {
        conn.transact(|tx| {
            let balance: i64 = tx.get_as(&node)?.unwrap();
            tx.set(&node, balance + 1)
        })
    };
    held_up(&db, deposit, || drop(shell));
    assert_eq!(contents(&db), ["^Balance=101"]);
    assert_eq!(contents(&rig.reopen_after(SimDisk::power_cut, db)), ["^Balance=101"]);
}

#[test]
fn a_counter_that_is_set_and_rolled_back_issues_no_number_twice() {
    let takers: [fn(&mut Connection) -> Result<i64>; 2] = [
        |conn| conn.increment(&key!("Next"), 1).map(|number| number.try_into().unwrap()),
        |conn| conn.sequence(&key!("Next")),
    ];
    for isolation in [Isolation::Serializable, Isolation::ReadUncommitted] {
        for take in takers {
            let rig = Rig::new(1);
            let db = rig.open();
            let mut issued = vec![take(&mut db.connect()).unwrap()];
            let mut setter = db.connect();
            setter.set_isolation(isolation).unwrap();
            setter.tstart().and_then(|()| setter.set(&key!("Next"), 0)).unwrap();
            issued.push(held_up(&db, take, || setter.trollback().unwrap()));
            issued.push(take(&mut setter).unwrap());
            let db = rig.reopen_after(SimDisk::power_cut, (db, setter));
            issued.push(take(&mut db.connect()).unwrap());
            assert!(issued.is_sorted_by(|a, b| a < b), "{issued:?}");
        }
    }
}

#[test]
fn unjournaled_updates_to_one_global_at_two_levels_fail_the_inner_rollback() {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    conn.tstart().and_then(|()| conn.set(&key!("Journaled"), 1)).unwrap();
    conn.suspend_journaling();
    conn.set(&key!("A", 1), 1).and_then(|()| conn.tstart()).unwrap();
    conn.set(&key!("A", 2), 2).unwrap();
    let Err(Error::RollFail(failure)) = conn.trollback_one() else { panic!("no ROLLFAIL") };
    assert_eq!((failure.cause, failure.globals), (RollFailCause::NotJournaled, vec![key!("A")]));
    assert_eq!((conn.tlevel(), conn.get(&key!("Journaled")).unwrap()), (0, None));
}

#[test]
fn a_snapshot_taken_in_a_huge_transaction_outlives_its_commit_and_its_journal() {
    let rig = Rig::with_settings(1, |settings| {
        (settings.cache_size, settings.journal_file_size) = (64 << 10, 64 << 10);
        settings.keep_journal_size = 0;
    });
    let db = rig.open();
    commit_many(&db, 100);
    let mut conn = db.connect();
    let mut huge = conn.begin().unwrap();
    (1..2000).try_for_each(|n| huge.set(&key!("Row", n), [1; 900])).unwrap();
    let (snapshot, files_then) = (db.snapshot().unwrap(), rig.journal_files());
    huge.commit().unwrap();
    for _ in 0..3 {
        (1..200).try_for_each(|n| conn.set(&key!("Row", n), [2; 900])).unwrap();
        db.checkpoint().unwrap();
        idle(&db, 1);
    }
    assert!(rig.journal_files()[0] > *files_then.last().unwrap(), "the purge left files");
    let nodes = snapshot.range(..).map(Result::unwrap).map(|node| (node.key, node.value));
    assert_eq!(commits_in(&nodes.collect()), 100);
    checked(&db);
}
