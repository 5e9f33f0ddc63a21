//! Promotion and fencing.

use std::time::Duration;

use tlevel::{Database, Error, Role, key};
use tlevel_archive::{Archive, ErrorKind, PromoteOptions, PruneOptions};

use crate::rig::{PATIENCE, Rig, numbers, refused, set, until};

#[test]
fn the_old_primary_stops_and_everyone_else_goes_on() {
    let mut rig = Rig::new();
    let shipping = rig.archive.ship(&rig.db).unwrap();
    let mut open = rig.db.connect();
    open.tstart().and_then(|()| open.set(&key!("A", 9), 9)).unwrap();
    ["heir", "other"].into_iter().for_each(|name| _ = rig.follow(name).unwrap());
    rig.set(2).db.wait_until_archived(PATIENCE).unwrap();
    let shipped = rig.db.journal().unwrap().follow_new().unwrap().position();

    let promoted = Archive::of_database(rig.path("heir"))
        .unwrap()
        .promote(rig.path("heir"), &PromoteOptions::new())
        .unwrap();
    assert_eq!((promoted.term, promoted.recovery.unwrap().rolled_back.len()), (2, 1));
    assert!(matches!(rig.set(3).db.wait_until_archived(PATIENCE), Err(Error::Fenced)));
    until("shipping ends", || shipping.check().is_err());
    assert!(matches!(open.tcommit(), Err(Error::Fenced)));
    rig.db.checkpoint().unwrap();
    let unshipped = rig.db.journal().unwrap().follow_new().unwrap().position();

    let heir = Database::open(rig.path("heir")).unwrap();
    (4..8).for_each(|number| set(&heir, number));
    rig.archive.ship_once(&heir).unwrap();
    assert_eq!(heir.status().unwrap().id, rig.db.status().unwrap().id);
    assert_eq!(
        (rig.restored(), rig.follow("other").unwrap()),
        (numbers(&heir), vec![1, 2, 4, 5, 6, 7])
    );
    heir.journal().unwrap().follow_after(shipped).unwrap();
    assert!(matches!(heir.journal().unwrap().follow_after(unshipped), Err(Error::BadPosition(_))));

    drop(shipping);
    rig.while_closed(|_| {});
    assert_eq!((rig.link().role, numbers(&rig.db)), (Role::Fenced, vec![1, 2, 3]));
    assert!(matches!(rig.db.connect().set(&key!("A"), 0), Err(Error::Fenced)));
    rig.db.leave_archive().unwrap();
    rig.while_closed(|_| {});
    refused(rig.archive.ship_once(&rig.set(8).db), ErrorKind::Diverged, "has not been shipping");
}

#[test]
fn a_primary_that_was_away_is_fenced_however_much_has_been_pruned() {
    let rig = Rig::new();
    rig.follow("heir").unwrap();
    rig.archive.promote(rig.path("heir"), &PromoteOptions::new()).unwrap();
    let heir = Database::open(rig.path("heir")).unwrap();
    for number in 2..5 {
        set(&heir, number);
        rig.archive.clone().new_base(true).ship_once(&heir).unwrap();
    }
    rig.archive.prune(&PruneOptions::new().keep(Duration::ZERO)).unwrap();
    refused(rig.archive.ship(&rig.set(9).db), ErrorKind::Fenced, "fenced");
    assert_eq!((rig.link().role, rig.archive.status().unwrap().terms.len()), (Role::Fenced, 2));
}

#[test]
fn a_promotion_gets_in_between_the_entries_of_a_primary_that_never_pauses() {
    let rig = Rig::new();
    rig.follow("heir").unwrap();
    let _shipping = rig.archive.ship(&rig.db).unwrap();
    let archived = std::thread::scope(|scope| {
        let commit = |number: &u32| {
            rig.db
                .connect()
                .set(&key!("A", *number), *number)
                .and_then(|()| rig.db.wait_until_archived(PATIENCE))
                .is_ok()
        };
        let writer = scope.spawn(move || (2..).take_while(commit).last());
        until("it is busy", || rig.archive.status().unwrap().entries > 20);
        rig.archive.promote(rig.path("heir"), &PromoteOptions::new()).unwrap();
        writer.join().unwrap().unwrap()
    });
    assert!(
        numbers(&Database::open(rig.path("heir")).unwrap())
            .starts_with(&Vec::from_iter(1..=archived))
    );
}

#[test]
fn only_a_standby_that_nobody_has_open_is_promoted() {
    let rig = Rig::new();
    let promote = |name| rig.archive.promote(rig.path(name), &PromoteOptions::new());
    refused(promote("db"), ErrorKind::Refused, "a primary already");
    refused(promote("nothing"), ErrorKind::Refused, "not a standby");
    let _running = rig.archive.standby(rig.path("standby"), &Default::default()).unwrap();
    refused(promote("standby"), ErrorKind::Database, "in use");
    assert_eq!(rig.archive.status().unwrap().terms.len(), 1);
}
