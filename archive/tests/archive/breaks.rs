//! Updates that are never shipped break the chain until the next base.

use std::sync::atomic::{AtomicBool, Ordering};

use tlevel::journal::Event;
use tlevel::{Database, Error, PurgeOptions, PurgeScope, RestoreOptions, Until};
use tlevel_archive::{ErrorKind, PromoteOptions};

use crate::rig::{PATIENCE, Rig, copy, files, numbers, refused, set, set_unjournaled};

/// Takes the archive back to when its last base was not finished.
fn forget_last_base(rig: &Rig) {
    while !rig.archive.status().unwrap().is_broken {
        std::fs::remove_file(files(&rig.path("archive/log")).pop_last().unwrap().0).unwrap();
    }
}

#[test]
fn an_unjournaled_update_counts_as_archived_only_with_the_base_that_has_it() {
    let rig = Rig::new();
    rig.follow("standby").unwrap();
    let mut follower =
        Database::open(rig.path("standby")).unwrap().journal().unwrap().follow_new().unwrap();
    let _shipping = rig.archive.ship(&rig.db).unwrap();
    set_unjournaled(&rig.db, 2);
    rig.set(3).db.wait_until_archived(PATIENCE).unwrap();
    assert_eq!((rig.restored(), rig.follow("standby").unwrap()), (vec![1, 2, 3], vec![1, 2, 3]));
    assert!(matches!(follower.next_event().unwrap(), Some(Event::Gap(_))));
    assert!(
        std::fs::read_to_string(rig.path("db/messages.log"))
            .unwrap()
            .contains("until the next base")
    );
}

#[test]
fn until_that_base_nothing_crosses_the_break_unless_the_loss_is_accepted() {
    let rig = Rig::new();
    rig.set(2).ship();
    rig.follow("standby").unwrap();
    copy(&rig.path("standby"), &rig.path("other"));
    set_unjournaled(&rig.db, 3);
    rig.set(4).ship();
    forget_last_base(&rig);
    assert!(matches!(
        rig.restore(&RestoreOptions::new()).unwrap_err().database_error(),
        Some(Error::Restore(_))
    ));
    assert_eq!(rig.restore(&RestoreOptions::new().accept_unjournaled(true)).unwrap(), [1, 2, 4]);
    refused(rig.follow("standby"), ErrorKind::Broken, "later base");

    let before = files(&rig.path("archive"));
    refused(
        rig.archive.promote(rig.path("standby"), &PromoteOptions::new()),
        ErrorKind::Broken,
        "would lose",
    );
    assert!(before == files(&rig.path("archive")));
    let promoted =
        rig.archive.promote(rig.path("standby"), &PromoteOptions::new().accept_loss(true)).unwrap();
    let heir = Database::open(rig.path("standby")).unwrap();
    set(&heir, 5);
    rig.archive.ship_once(&heir).unwrap();
    assert!(promoted.loss.is_some() && numbers(&heir) == [1, 2, 5]);
    assert_eq!((rig.restored(), rig.follow("other").unwrap()), (vec![1, 2, 5], vec![1, 2, 5]));
}

#[test]
fn past_the_cap_the_journal_is_purged_and_a_base_bridges_the_gap() {
    let rig = Rig::new();
    let before = rig.set(2).ship();
    rig.db.configure("keep_journal_size_for_holds", "0").unwrap();
    let lost = rig.set(3).db.mark("lost").unwrap();
    rig.db.switch_journal().unwrap();
    rig.db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded)).unwrap();
    assert!(rig.db.holds().unwrap()[0].is_lost);
    rig.set(4).ship();
    assert_eq!((rig.restored(), rig.archive.verify().unwrap().breaks.len()), (vec![1, 2, 3, 4], 1));
    let until = |address| RestoreOptions::new().until(Until::Address(address));
    assert_eq!(rig.restore(&until(before)).unwrap(), [1, 2]);
    refused(rig.restore(&until(lost)), ErrorKind::Broken, &format!("up to address {before}"));
}

#[test]
fn shipping_once_ends_beside_a_writer_that_journals_nothing() {
    let (rig, is_done) = (Rig::new(), AtomicBool::new(false));
    set_unjournaled(&rig.db, 2);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                set_unjournaled(&rig.db, 2);
            }
        });
        let shipped = rig.archive.ship_once(&rig.db);
        is_done.store(true, Ordering::Relaxed);
        shipped.unwrap();
    });
    assert_eq!(rig.archive.status().unwrap().bases.len(), 2);
}
