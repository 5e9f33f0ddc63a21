//! `Database::transact` and `read`, and the databases for tests.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use tlevel::{Connection, ConnectionId, Database, Durability, Error, LockMode, Result, key};

use crate::rig::{CAN_SERVE, checked, contents};

/// Runs `test` on an owner, and on a process that is attached to one.
fn on_both_sides(test: fn(&Database)) {
    test(&Database::in_memory().unwrap());
    let owner = Database::temporary().unwrap();
    if CAN_SERVE {
        owner.serve().unwrap();
        test(&Database::attach(owner.path()).unwrap());
    }
}

fn lent(db: &Database) -> ConnectionId {
    db.transact(|tx| Ok::<_, Error>(tx.id())).unwrap()
}

#[test]
fn threads_need_no_connection_and_lose_no_update() {
    on_both_sides(|db| {
        let add_one = |tx: &mut Connection| {
            let count: u32 = tx.get_as(&key!("Count"))?.unwrap_or(0);
            tx.set(&key!("Count"), count + 1)
        };
        thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| (0..50).for_each(|_| db.transact(add_one).unwrap()));
            }
        });
        assert_eq!(db.read(|it| it.get_as(&key!("Count"))).unwrap(), Some(200));
        assert!(db.connections().unwrap().len() <= 4);
    });
}

#[test]
fn a_panic_or_a_level_left_open_commits_nothing_and_costs_the_next_call_nothing() {
    on_both_sides(|db| {
        let panicking =
            || db.transact(|tx| -> Result<()> { panic!("{:?}", tx.set(&key!("A"), 1)) });
        assert!(catch_unwind(AssertUnwindSafe(panicking)).is_err());
        let leaked = db.transact(|tx| tx.tstart().and_then(|()| tx.set(&key!("A"), 2)));
        assert!(matches!(leaked, Err(Error::Unbalanced)));
        db.transact(|tx| tx.set(&key!("Paid"), tx.tlevel())).unwrap();
        assert_eq!(contents(db), ["^Paid=1"]);
    });
}

#[test]
fn a_connection_is_lent_again_only_if_nothing_was_left_on_it() {
    on_both_sides(|db| {
        assert_eq!(lent(db), lent(db));
        let litterers: [fn(&mut Connection); 6] = [
            |tx| tx.set_durability(Durability::Buffered),
            |tx| tx.suspend_journaling(),
            |tx| tx.set_read_only(true),
            |tx| tx.set_label("job"),
            |tx| tx.set(&key!("||Secret"), 1).unwrap(),
            |tx| assert!(tx.lock(&key!("L"), LockMode::Exclusive, Some(Duration::MAX)).unwrap()),
        ];
        for litter in litterers {
            let used = db.transact(|tx| Ok::<_, Error>((litter(tx), tx.id()).1)).unwrap();
            assert_ne!(lent(db), used);
        }
    });
}

#[test]
fn an_operators_changes_reach_the_idle_connections() {
    on_both_sides(|db| {
        db.terminate(lent(db)).unwrap();
        for durability in [Durability::Buffered, Durability::Sync] {
            db.configure("durability", &durability.to_string()).unwrap();
            assert_eq!(db.transact(|tx| Ok::<_, Error>(tx.durability())).unwrap(), durability);
        }
    });
}

#[test]
fn a_temporary_database_is_removed_with_its_last_handle_though_connections_are_idle() {
    let db = Database::temporary().unwrap();
    let (path, snapshot) = (db.path().to_owned(), db.snapshot().unwrap());
    db.transact(|tx| tx.set(&key!("A"), 1)).unwrap();
    drop(db);
    assert!(path.join("data").exists());
    drop(snapshot);
    assert!(!path.exists());
}

#[test]
fn a_database_in_memory_does_all_that_one_on_a_disk_does() {
    let (db, place) = (Database::in_memory().unwrap(), tempfile::tempdir().unwrap());
    for row in 0..12 {
        db.transact(|tx| tx.set(&key!("Big", row % 3), vec![row; 1 << 20])).unwrap();
    }
    db.connect().kill(&key!("Big", 0)).unwrap();
    db.compact().unwrap();
    assert_eq!(checked(&db).nodes, 2);
    assert!(db.status().unwrap().journal_files > 2 && !db.path().exists());
    assert!(db.journal().unwrap().verify().unwrap().is_clean());
    db.backup(place.path().join("backup")).unwrap();
    let copy = tlevel::Options::new().read_only(true).open(place.path().join("backup")).unwrap();
    assert!(contents(&copy) == contents(&db));
    assert_eq!(contents(&Database::in_memory().unwrap()), [""; 0]);
    db.close().unwrap();
}

#[test]
fn a_deadlocks_victim_that_is_ended_before_its_retry_says_so() {
    let (db, both_hold) = (&Database::in_memory().unwrap(), &Barrier::new(2));
    let cross = |first: u8| {
        db.transact(|tx| {
            tx.set(&key!("A", first), 1)?;
            both_hold.wait();
            tx.set(&key!("A", 1 - first), 1).inspect_err(|_| db.terminate(tx.id()).unwrap())
        })
    };
    let outcomes = thread::scope(|scope| {
        [0, 1].map(|first| scope.spawn(move || cross(first))).map(|it| it.join().unwrap())
    });
    let errors = Vec::from_iter(outcomes.into_iter().filter_map(Result::err));
    assert!(matches!(errors[..], [Error::Terminated]), "{errors:?}");
}
