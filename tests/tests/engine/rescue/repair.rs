//! Repairs and restores that lack something.

use tlevel::journal::{Event, GapCause};
use tlevel::{
    Error, PurgeOptions, PurgeScope, RepairOptions, RestoreOptions, RestoreRefusal, Result, Until,
    key,
};

use super::{DATA, filled, spoil_all};
use crate::rig::{PATH, Rig, checked, contents};

#[test]
fn a_whole_journal_needs_no_backup_for_a_repair_or_a_restore() -> Result<()> {
    let rig = filled(1)?;
    let db = rig.open();
    let before = contents(&db);
    db.mark("before")?;
    db.switch_journal().and_then(|_| db.connect().kill(&key!("A", 5)))?;
    let after = contents(&db);
    let until = RestoreOptions::new().until(Until::Mark("before".into()));
    assert!(rig.restore("/db/journal", &until)?.0 == before);
    db.close()?;

    rig.disk.remove_file(DATA).unwrap();
    assert!(rig.restore(PATH, &RestoreOptions::new())?.0 == after);
    assert_eq!(rig.options.repair(PATH, &RepairOptions::new())?.kept, None);
    let db = rig.open();
    assert!(contents(&db) == after);

    db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded))?;
    let refusal = rig.restore("/db/journal", &RestoreOptions::new()).unwrap_err();
    assert!(refusal.to_string().contains("needs a backup"), "{refusal}");
    Ok(())
}

#[test]
fn nothing_is_replayed_across_an_unjournaled_update_and_an_accepted_loss_is_a_gap() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    ["A", "B", "C"].into_iter().try_for_each(|name| conn.set(&key!(name, 1), "old"))?;
    db.backup("/backup")?;
    conn.suspend_journaling();
    conn.set(&key!("B", 1), "unjournaled").and_then(|()| conn.resume_journaling())?;
    conn.set(&key!("C", 1), "journaled").and_then(|()| db.close())?;
    let mut follower = rig.options.open_journal(PATH)?.follow_new()?;
    spoil_all(&rig, "unjournaled");

    let (before, what) =
        (rig.disk.read_file(DATA).unwrap(), RepairOptions::new().backup("/backup"));
    let Err(Error::CannotRepair(refusal)) = rig.options.repair(PATH, &what) else { panic!() };
    assert!(refusal.reason.contains("^B") && rig.disk.read_file(DATA).unwrap() == before);
    let report = rig.options.repair(PATH, &what.accept_loss(true))?;
    assert_eq!(Vec::from_iter(report.lost.iter().map(|it| it.within.clone())), [Some(key!("B"))]);
    let db = rig.open();
    assert_eq!(contents(&db), ["^A(1)=old", "^C(1)=journaled"]);
    assert!(
        matches!(follower.next_event()?, Some(Event::Gap(gap, ..)) if gap.cause == GapCause::NotJournaled(key!("B")))
    );
    assert!(rig.messages().contains("dropping ^B"));
    Ok(())
}

#[test]
fn a_wrong_or_damaged_backup_a_database_in_use_and_a_full_disk_change_nothing() -> Result<()> {
    let rig = filled(1)?;
    rig.options.open("/other")?.backup("/foreign")?;
    let db = rig.open();
    db.backup("/backup").and_then(|_| db.backup("/spoiled"))?;
    let repair = |backup| rig.options.repair(PATH, &RepairOptions::new().backup(backup));
    assert!(matches!(repair("/backup"), Err(Error::InUse { .. })));
    db.close()?;
    assert!(repair("/backup")?.problems.is_empty());

    spoil_all(&rig, "value 1500 ");
    rig.spoil("/spoiled/backup.data", "value 1500 ");
    let (files, data) = (rig.files_in(PATH), rig.disk.read_file(DATA).unwrap());
    assert!(
        matches!(repair("/foreign"), Err(Error::Restore(it)) if matches!(*it, RestoreRefusal::OtherDatabase { .. }))
    );
    assert!(
        matches!(repair("/spoiled"), Err(Error::Damaged(it)) if it.path().starts_with("/spoiled"))
    );
    assert!(
        rig.options.repair(PATH, &RepairOptions::new().backup("/spoiled").dry_run(true)).is_err()
    );
    rig.disk.set_capacity(Some(rig.disk.used_bytes() + 100_000));
    assert!(matches!(repair("/backup"), Err(Error::DiskFull(_))));
    assert!(rig.files_in(PATH) == files && rig.disk.read_file(DATA).unwrap() == data);
    rig.disk.set_capacity(None);
    assert_eq!(repair("/backup")?.rebuilt.len(), 1);
    assert_eq!(checked(&rig.open()).nodes, 3000);
    Ok(())
}

#[test]
fn the_check_of_a_backup_passes_only_if_its_restore_does() -> Result<()> {
    let rig = filled(1)?;
    let db = rig.open();
    let mut open = db.connect();
    open.tstart().and_then(|()| open.kill(&key!("A", 9)))?;
    db.backup("/backup")?;
    let (mut rng, mut refused) = (fastrand::Rng::with_seed(1), 0);
    for file in rig.files_in("/backup") {
        let bytes = rig.disk.read_file(&file).unwrap();
        for at in [(); 8].map(|()| rng.usize(..bytes.len())) {
            rig.disk.overwrite_file(&file, at as u64, &[!bytes[at]]).unwrap();
            let check =
                rig.options.clone().read_only(true).open("/backup").and_then(|it| it.check());
            let is_restored = rig.restore("/backup", &RestoreOptions::new()).is_ok();
            assert!(is_restored || !check.is_ok_and(|it| it.is_clean()), "{file:?} at {at}");
            refused += u32::from(!is_restored);
            rig.disk.overwrite_file(&file, at as u64, &bytes[at..=at]).unwrap();
        }
    }
    assert!(refused > 12);
    Ok(())
}

#[test]
fn the_backup_of_a_copy_that_went_its_own_way_is_refused() -> Result<()> {
    let rig = filled(1)?;
    rig.copy_directory(PATH, "/copy");
    for (path, value) in [(PATH, "mine"), ("/copy", "evil")] {
        let db = rig.options.open(path)?;
        db.connect().set(&key!("A", 9), value).and_then(|()| db.close())?;
    }
    rig.options.open("/copy")?.backup("/backup")?;
    spoil_all(&rig, "mine");
    let refused = rig.options.repair(PATH, &RepairOptions::new().backup("/backup"));
    assert!(matches!(refused, Err(Error::Restore(_))), "{refused:?}");
    Ok(())
}

#[test]
fn a_repaired_file_that_never_got_its_name_does_not_stand_in_once_the_old_one_has_gone_on()
-> Result<()> {
    let rig = filled(1)?;
    rig.disk.put_file("/db/data.repaired", &rig.disk.read_file(DATA).unwrap()).unwrap();
    rig.open().close()?;
    rig.disk.remove_file(DATA).unwrap();
    assert!(matches!(rig.options.open(PATH), Err(Error::Damaged(_))));
    Ok(())
}

#[test]
fn a_journal_that_is_cut_short_is_refused_by_a_dry_run_and_by_a_restore_from_its_directory()
-> Result<()> {
    let rig = filled(1)?;
    let db = rig.open();
    db.switch_journal().and_then(|_| db.connect().set(&key!("B"), 1)).and_then(|()| db.close())?;
    rig.disk.truncate_file("/db/journal/000002", 1040).unwrap();
    assert!(rig.restore("/db/journal", &RestoreOptions::new()).unwrap_err().is_damage());
    spoil_all(&rig, "value 9 ");
    assert!(
        rig.options
            .repair(PATH, &RepairOptions::new().accept_loss(true).dry_run(true))
            .unwrap_err()
            .is_damage()
    );
    Ok(())
}
