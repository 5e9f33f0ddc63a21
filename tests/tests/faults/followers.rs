//! Reading the journal while it is written.

use tlevel::journal::{Item, Reader};
use tlevel::key;
use tlevel::sim::{Fault, SimDisk};

use crate::rig::{PATH, Rig, idle};
use crate::stage::FAILED_SYNCS;
use crate::work::{Told, commit_many, survivors};

fn follow(rig: &Rig) -> Reader {
    rig.options.open_journal(PATH).unwrap().read().unwrap()
}

/// The numbers of the commits that the reader has not delivered before.
#[track_caller]
fn news(reader: &mut Reader) -> Vec<u64> {
    let (mut numbers, mut pending) = (Vec::new(), None::<u64>);
    while let Some(item) = reader.next_item().unwrap() {
        let Item::Record(record) = item else { panic!("{item:?}") };
        if record.key() == Some(key!("Last")) {
            pending = record.new_value().map(|text| str::from_utf8(text).unwrap().parse().unwrap());
        } else if record.kind().name() == "CT" {
            numbers.extend(pending.take());
        }
    }
    numbers
}

#[test]
fn a_follower_goes_on_after_a_switch_fails_at_any_step() {
    for fault in FAILED_SYNCS.into_iter().chain([Fault::Fail, Fault::Shorten, Fault::DiskFull]) {
        Rig::new(1).at_each_io(fault, |rig, arm| {
            let db = rig.open();
            let mut reader = follow(rig);
            commit_many(&db, 3);
            let mut delivered = news(&mut reader);
            arm();
            let switched = db.switch_journal();
            rig.disk.disarm();
            rig.disk.set_capacity(None);
            delivered.extend(news(&mut reader));
            let mut told = Told::default();
            told.commit(&mut db.connect());
            assert!(switched.is_err() || told.acknowledged == 4);
            delivered.extend(news(&mut reader));
            drop(db);

            let db = rig.open();
            commit_many(&db, 2);
            db.switch_journal().unwrap();
            commit_many(&db, 1);
            delivered.extend(news(&mut reader));
            assert_eq!(delivered, Vec::from_iter(1..=survivors(&db)));
        });
    }
}

#[test]
fn a_follower_that_a_purge_overtakes_reports_the_gap() {
    let rig = Rig::with_settings(1, |settings| settings.keep_journal_size = 0);
    let db = rig.open();
    let mut reader = follow(&rig);
    commit_many(&db, 1);
    assert_eq!(news(&mut reader), [1]);
    for _ in 0..2 {
        db.switch_journal().unwrap();
        commit_many(&db, 1);
    }
    db.checkpoint().unwrap();
    idle(&db, 1);
    assert!(matches!(reader.next_item().unwrap(), Some(Item::Gap(_))));
    assert_eq!(news(&mut reader), [3]);
}

#[test]
fn a_follower_delivers_the_last_commit_of_an_idle_database() {
    use tlevel::Durability::{Buffered, Os, Sync};
    for durability in [Sync, Os, Buffered] {
        let rig = Rig::with_settings(1, |settings| settings.durability = durability);
        let db = rig.open();
        let mut reader = follow(&rig);
        for number in 1..=3 {
            commit_many(&db, 1);
            idle(&db, 20);
            assert_eq!(news(&mut reader), [number], "{durability}");
        }
        assert_eq!(survivors(&rig.reopen_after(SimDisk::power_cut, db)), 3);
    }
}
