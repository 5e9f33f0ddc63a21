//! Reading a standby.

use std::time::Duration;

use tlevel::journal::Event;
use tlevel::{Database, Error, Isolation, Options, Role, When, key};
use tlevel_archive::{ErrorKind, PruneOptions, StandbyOptions};

use crate::rig::{PATIENCE, Rig, numbers, refused, until};

#[test]
fn no_way_of_reading_shows_what_the_primary_has_not_committed() {
    let rig = Rig::new();
    let mut long = rig.db.connect();
    long.set_label("slow");
    long.tstart().unwrap();
    long.set(&key!("A", 1), 100).and_then(|()| long.set(&key!("A", 9), 9)).unwrap();
    let address = rig.set(2).ship();
    let serving = rig.archive.clone().options(Options::new().serve(true));
    let standby = serving.standby(rig.path("standby"), &StandbyOptions::new()).unwrap();
    for db in [standby.database(), Database::attach(rig.path("standby")).unwrap()] {
        db.wait_until_applied(address, PATIENCE).unwrap();
        assert_eq!(db.status().unwrap().open_transactions[0].label, "slow");
        assert_eq!(numbers(&db), [1, 2]);
        for isolation in [Isolation::Serializable, Isolation::ReadUncommitted] {
            let mut reader = db.connect();
            reader.set_isolation(isolation).unwrap();
            assert_eq!(reader.get_as(&key!("A", 1)).unwrap(), Some(1));
            assert!(!reader.data(&key!("A", 9)).unwrap().has_value);
            assert_eq!(reader.scan(&key!("A")).count(), 2);
            assert!(matches!(reader.kill(&key!("Nothing")), Err(Error::Standby)));
            reader.set(&key!("||Own"), 1).unwrap();
        }
        assert!(matches!(db.mark("no"), Err(Error::Standby)));
    }

    // A transaction reads one moment.
    let mut reader = standby.database().connect();
    reader.tstart().and_then(|()| reader.get(&key!("A", 2))).unwrap();
    long.tcommit().unwrap();
    standby.database().wait_until_applied(rig.ship(), PATIENCE).unwrap();
    assert_eq!(reader.get_as(&key!("A", 1)).unwrap(), Some(1));
    reader.tcommit().unwrap();
    assert_eq!(reader.get_as(&key!("A", 1)).unwrap(), Some(100));
    let past = standby.database().snapshot_at(&When::Address(address)).unwrap();
    assert_eq!(past.get_as(&key!("A", 1)).unwrap(), Some(1));
}

#[test]
fn a_follower_moves_from_the_primary_to_a_standby_and_gets_the_last_commit() {
    let rig = Rig::new();
    let standby = rig.archive.standby(rig.path("standby"), &StandbyOptions::new()).unwrap();
    let address = rig.set(2).ship();
    let position = rig.db.journal().unwrap().follow_new().unwrap().position();
    standby.database().wait_until_applied(address, PATIENCE).unwrap();
    let mut follower = standby.database().journal().unwrap().follow_after(position).unwrap();
    let _shipping = rig.archive.ship(&rig.set(3).db).unwrap();
    let Some(Event::Update(record)) = follower.wait_event(PATIENCE).unwrap() else { panic!() };
    assert_eq!(record.key(), Some(key!("A", 3)));
}

#[test]
fn a_delayed_standby_still_has_what_a_mistake_has_destroyed() {
    let rig = Rig::new();
    rig.db.connect().kill(&key!("A")).unwrap();
    rig.ship_base();
    let delay = |seconds| StandbyOptions::new().delay(Duration::from_secs(seconds));
    for options in [delay(3600), StandbyOptions::new()] {
        rig.archive.standby_once(rig.path("late"), &options).unwrap();
    }
    let late = Database::open(rig.path("late")).unwrap();
    let link = late.status().unwrap().archive.unwrap();
    assert_eq!((numbers(&late), link.role, link.delay.as_secs()), (vec![1], Role::Standby, 3600));
    late.close().unwrap();
    let standby = rig.archive.standby(rig.path("late"), &delay(1)).unwrap();
    until("the delay has passed", || numbers(&standby.database()).is_empty());
}

#[test]
fn a_standby_that_a_prune_has_passed_starts_anew_and_keeps_its_settings() {
    let rig = Rig::new();
    rig.follow("standby").unwrap();
    Database::open(rig.path("standby")).unwrap().configure("keep_journal_size", "5GiB").unwrap();
    (2..5).for_each(|number| _ = rig.set(number).ship());
    rig.ship_base();
    rig.archive.prune(&PruneOptions::new().keep(Duration::ZERO)).unwrap();
    assert_eq!(rig.follow("standby").unwrap(), [1, 2, 3, 4]);
    assert_eq!(
        Database::open(rig.path("standby")).unwrap().settings().unwrap().keep_journal_size,
        5 << 30
    );
}

#[test]
fn a_standby_follows_one_archive_and_ships_to_none() {
    let (rig, other) = (Rig::new(), Rig::new());
    rig.follow("standby").unwrap();
    refused(
        other.archive.standby_once(rig.path("standby"), &StandbyOptions::new()),
        ErrorKind::OtherDatabase,
        "its own",
    );
    refused(
        rig.archive.ship_once(&Database::open(rig.path("standby")).unwrap()),
        ErrorKind::Database,
        "standby",
    );
    assert!(!rig.path("standby/data").exists());
}
