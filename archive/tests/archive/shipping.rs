//! Shipping in the background, and waiting for it.

use std::fs;
use std::time::Duration;

use tlevel::{
    Database, Error, FindingKind, HealthLimits, MAX_VALUE_BYTES, Options, PurgeOptions, PurgeScope,
    key,
};
use tlevel_archive::ErrorKind;

use crate::rig::{PATIENCE, Rig, files, refused, until};

const NEVER: Duration = Duration::from_secs(3600);

#[test]
fn a_commit_is_shipped_although_nobody_waits_for_it() {
    let rig = Rig::new();
    let _shipping = rig.archive.ship(&rig.db).unwrap();
    let before = rig.link().address;
    rig.set(2);
    until("it is shipped", || rig.link().address > before && rig.link().lag_bytes == 0);
    assert_eq!(rig.restored(), [1, 2]);
}

#[test]
fn a_wait_a_drop_and_a_close_each_cut_the_interval_short() {
    let rig = Rig::new();
    let slow = rig.archive.clone().interval(NEVER);
    let shipping = slow.ship(&rig.db).unwrap();
    rig.set(2).db.wait_until_archived(PATIENCE).unwrap();
    assert_eq!(rig.restored(), [1, 2]);
    rig.set(3);
    drop(shipping);
    assert_eq!(rig.restored(), [1, 2, 3]);
    let _shipping = slow.ship(&rig.db).unwrap();
    rig.set(4).db.wait_until_archived(PATIENCE).unwrap();
    rig.set(5).db.clone().close().unwrap();
    assert_eq!(rig.restored(), [1, 2, 3, 4, 5]);
}

#[test]
fn an_idle_database_writes_nothing() {
    let rig = Rig::new();
    let _shipping = rig.archive.clone().interval(Duration::from_millis(5)).ship(&rig.db).unwrap();
    rig.set(2).db.wait_until_archived(PATIENCE).unwrap();
    let before = files(&rig.path("archive")).len();
    // By then the journal has a frame that proves the commit synced.
    std::thread::sleep(Duration::from_millis(400));
    assert_eq!(files(&rig.path("archive")).len(), before);
}

#[test]
fn while_the_store_is_away_commits_go_on_and_their_journal_is_kept() {
    let rig = Rig::new();
    fs::rename(rig.path("archive"), rig.path("away")).unwrap();
    let shipping = rig.archive.ship(&rig.db).unwrap();
    rig.set(2).db.switch_journal().unwrap();
    rig.set(3).db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded)).unwrap();
    assert!(matches!(
        rig.db.wait_until_archived(Duration::from_millis(50)),
        Err(Error::ArchiveTimeout)
    ));
    until("it says so", || rig.link().problem.is_some());
    let health = rig.db.health(&HealthLimits::new().min_free_bytes(0)).unwrap();
    assert_eq!(health.findings[0].kind, FindingKind::ArchiveLag);
    assert!(rig.link().lag_bytes > 0 && !rig.path("archive").exists());

    fs::rename(rig.path("away"), rig.path("archive")).unwrap();
    shipping.finish(PATIENCE).unwrap();
    assert_eq!((rig.restored(), rig.archive.status().unwrap().bases.len()), (vec![1, 2, 3], 1));
    assert_eq!(rig.db.health(&HealthLimits::new().min_free_bytes(0)).unwrap().findings, []);
}

#[test]
fn an_attached_process_ships_bases_and_the_longest_records() {
    let mut rig = Rig::new();
    rig.db.serve().unwrap();
    let attached = Database::attach(rig.path("db")).unwrap();
    let owner = std::mem::replace(&mut rig.db, attached);
    for byte in [1, 2] {
        owner.connect().set(&key!("Big"), vec![byte; MAX_VALUE_BYTES]).unwrap();
        if byte == 1 {
            rig.ship_base()
        } else {
            rig.ship()
        };
    }
    rig.follow("standby").unwrap();
    let standby = Options::new().read_only(true).open(rig.path("standby")).unwrap();
    assert!(standby.connect().get(&key!("Big")).unwrap() == Some(vec![2; MAX_VALUE_BYTES]));
}

#[test]
fn a_database_has_one_shipper_and_cannot_leave_under_it() {
    let rig = Rig::new();
    let shipping = rig.archive.ship(&rig.db).unwrap();
    refused(rig.archive.ship(&rig.db), ErrorKind::Database, "already");
    assert!(matches!(rig.db.leave_archive(), Err(Error::Archive(_))));
    drop(shipping);
    assert!(matches!(rig.db.drop_hold(&rig.db.holds().unwrap()[0].name), Err(Error::Archive(_))));
    assert!(rig.db.leave_archive().unwrap() && rig.db.holds().unwrap().is_empty());
    assert!(matches!(rig.db.wait_until_archived(PATIENCE), Err(Error::Archive(_))));
}

#[test]
fn a_scrub_waits_for_the_shipper_and_breaks_nothing() {
    let rig = Rig::new();
    let shipping = rig.archive.clone().interval(Duration::from_millis(20)).ship(&rig.db).unwrap();
    rig.set(2).db.scrub().unwrap();
    rig.set(3);
    shipping.finish(PATIENCE).unwrap();
    assert_eq!((rig.restored(), rig.archive.verify().unwrap().breaks), (vec![1, 2, 3], vec![]));
}

#[test]
fn it_can_be_called_and_dropped_within_another_runtime() {
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
        assert_eq!(Rig::new().restored(), [1]);
    });
}

#[cfg(unix)]
#[test]
fn a_new_archive_is_for_its_owner_alone() {
    use std::os::unix::fs::PermissionsExt;
    let rig = Rig::new();
    assert_eq!(fs::metadata(rig.path("archive")).unwrap().permissions().mode() & 0o077, 0);
}
