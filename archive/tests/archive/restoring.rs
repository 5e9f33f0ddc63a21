//! Restores to a stop, repairs, and what a prune leaves of them.

use std::fs;
use std::time::{Duration, SystemTime};

use tlevel::{Address, Error, RepairOptions, RestoreOptions, Until, key};
use tlevel_archive::{ErrorKind, PruneOptions};

use crate::rig::{Rig, files, numbers, refused};

fn until(stop: Until) -> RestoreOptions {
    RestoreOptions::new().until(stop)
}

#[test]
fn a_restore_stops_at_a_time_an_address_or_the_newest_marker_whichever_base_it_needs() {
    let rig = Rig::new();
    rig.db.mark("twice").unwrap();
    let (address, time) = (rig.set(2).ship(), SystemTime::now().into());
    rig.set(3).db.mark("twice").unwrap();
    rig.set(4).ship_base();
    rig.set(5).ship();
    assert_eq!(rig.restore(&until(Until::Time(time))).unwrap(), [1, 2]);
    assert_eq!(rig.restore(&until(Until::Address(address))).unwrap(), [1, 2]);
    assert_eq!(rig.restore(&until(Until::Mark("twice".into()))).unwrap(), [1]);
    assert_eq!(
        rig.restore(&until(Until::Time(SystemTime::now().into()))).unwrap(),
        [1, 2, 3, 4, 5]
    );
    for stop in [Until::Mark("never".into()), Until::Address(Address::new(1 << 40))] {
        let refusal = rig.restore(&until(stop)).unwrap_err();
        assert!(matches!(refusal.database_error(), Some(Error::Restore(_))), "{refusal}");
    }
    refused(
        rig.restore(&until(Until::Time(SystemTime::UNIX_EPOCH.into()))),
        ErrorKind::Pruned,
        "oldest base",
    );
}

#[test]
fn a_transaction_can_be_left_out_although_a_later_base_has_it() {
    let rig = Rig::new();
    let mut connection = rig.db.connect();
    connection.tstart().unwrap();
    connection.set(&key!("A", 2), 2).unwrap();
    let id = rig.db.status().unwrap().open_transactions[0].id;
    connection.tcommit().unwrap();
    rig.set(3).ship_base();
    assert_eq!(rig.restore(&RestoreOptions::new().skip_transaction(id)).unwrap(), [1, 3]);
}

#[test]
fn a_transaction_that_is_older_than_all_that_a_prune_keeps_is_undone_or_kept_whole() {
    let rig = Rig::new();
    let mut long = rig.db.connect();
    long.tstart().unwrap();
    long.set(&key!("A", 1), 100).unwrap();
    let early = rig.set(2).ship();
    rig.set(3).ship_base();
    let everything = PruneOptions::new().keep(Duration::ZERO);
    let (before, planned) = (
        files(&rig.path("archive")),
        rig.archive.prune(&everything.clone().dry_run(true)).unwrap(),
    );
    assert_eq!(rig.archive.prune(&PruneOptions::new()).unwrap().objects, 0);
    assert!(before == files(&rig.path("archive")) && planned.objects > 0);
    assert_eq!(rig.archive.prune(&everything).unwrap(), planned);

    assert_eq!(rig.restored(), [1, 2, 3]);
    refused(rig.restore(&until(Until::Address(early))), ErrorKind::Pruned, "oldest base");
    long.tcommit().unwrap();
    rig.ship();
    assert_eq!((rig.restored(), rig.archive.verify().unwrap().problem_count), (vec![100, 2, 3], 0));
}

#[test]
fn a_prune_leaves_other_files_and_the_last_whole_base() {
    let rig = Rig::new();
    let strangers =
        ["archive/log/00000000000000000001.txt", "archive/bases/00000000000000000000-notes"];
    strangers.iter().for_each(|name| fs::write(rig.path(name), "mine").unwrap());
    rig.set(2).ship_base();
    let everything = PruneOptions::new().keep(Duration::ZERO);
    let (part, bytes) = files(&rig.path("archive/bases"))
        .into_iter()
        .rfind(|(path, _)| path.ends_with("00000001"))
        .unwrap();
    fs::remove_file(&part).unwrap();
    let before = files(&rig.path("archive"));
    refused(rig.archive.prune(&everything), ErrorKind::Damaged, "00000001 is missing");
    assert!(before == files(&rig.path("archive")));
    fs::write(part, bytes).unwrap();
    assert!(rig.archive.prune(&everything).unwrap().objects > 0);
    assert!(strangers.iter().all(|name| rig.path(name).exists()));
}

#[test]
fn a_repair_takes_its_nodes_from_the_archive_and_keeps_what_was_never_shipped() {
    let mut rig = Rig::new();
    rig.set(2).db.switch_journal().unwrap();
    rig.set(3).ship();
    rig.db.purge_journal(&tlevel::PurgeOptions::new().scope(tlevel::PurgeScope::Unneeded)).unwrap();
    rig.set(4);
    rig.while_closed(|rig| {
        fs::write(rig.path("db/data"), "ruined").unwrap();
        let before = files(&rig.path("db"));
        rig.archive.repair(rig.path("db"), &RepairOptions::new().dry_run(true)).unwrap();
        assert!(before == files(&rig.path("db")));
        assert_eq!(
            rig.archive.repair(rig.path("db"), &RepairOptions::new()).unwrap().nodes,
            Some(4)
        );
        assert!(!rig.path("db/archive.base").exists() && !rig.path("db/archive.incoming").exists());
    });
    rig.set(5).ship();
    assert_eq!((numbers(&rig.db), rig.restored()), (vec![1, 2, 3, 4, 5], vec![1, 2, 3, 4, 5]));
}
