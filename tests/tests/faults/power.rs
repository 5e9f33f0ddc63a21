//! Power cuts at awkward moments.

use std::thread;

use tlevel::sim::{Fault, IoKind, SimDisk, Trigger};
use tlevel::{Database, Durability, Error, Options, key};

use crate::rig::{PATH, Rig, checked, contents};
use crate::stage::{Case, DATA, used_length};
use crate::work::{BEFORE_CRASH, Told, commit, commit_many, crashed, survivors};

/// Seven synced commits and an unsynced eighth, of which the bytes in `lost` never arrived.
fn open_without(lost: impl Fn(usize, usize) -> Vec<std::ops::Range<usize>>) {
    let start = Rig::new(1);
    let db = start.open();
    commit_many(&db, 7);
    let file = &start.journal_files()[0];
    let begin = db.status().unwrap().last_address.get() as usize;
    let mut conn = db.connect();
    conn.set_durability(Durability::Os);
    commit(&mut conn).unwrap();
    start.crash(SimDisk::kill, (db, conn));
    for range in lost(begin, used_length(&start.read(file))) {
        let (rig, _case) = (start.fork(0), Case(format!("{range:?} lost")));
        rig.disk.overwrite_file(file, range.start as u64, &vec![0; range.len()]).unwrap();
        let some_arrived = used_length(&rig.read(file)) > begin;
        let db = rig.open();
        assert_eq!(db.recovery().unwrap().torn.is_some(), some_arrived);
        assert_eq!(survivors(&db), 7);
        commit_many(&db, 2);
        assert_eq!(survivors(&rig.reopen_after(SimDisk::power_cut, db)), 9);
    }
}

#[test]
fn a_prefix_of_the_last_write_is_dropped_and_the_database_opens() {
    open_without(|begin, end| {
        let cuts = (begin..begin + 40).chain((begin + 40..end).step_by(101)).chain([end - 1]);
        cuts.map(|cut| cut..end).collect()
    });
}

#[test]
fn a_later_sector_without_an_earlier_one_is_dropped_and_the_database_opens() {
    open_without(|begin, end| {
        (begin / 512..end / 512).map(|sector| begin.max(sector * 512)..(sector + 1) * 512).collect()
    });
}

#[test]
fn a_commit_with_default_options_survives_even_just_after_a_switch() {
    for seed in 0..40 {
        let disk = SimDisk::new(seed);
        let rig = Rig { options: Options::new().simulated_disk(&disk), disk };
        let db = rig.open();
        for _ in 0..seed % 3 {
            db.switch_journal().unwrap();
        }
        commit_many(&db, 1);
        assert_eq!(survivors(&rig.reopen_after(SimDisk::power_cut, db)), 1, "seed {seed}");
    }
}

#[test]
fn a_checkpoint_that_grows_the_file_never_leaves_a_header_without_its_pages() {
    for seed in 0..6 {
        Rig::new(seed).at_each_io(Fault::PowerCut, |rig, arm| {
            let db = rig.open();
            let before = rig.read(DATA).len();
            commit_many(&db, 40);
            arm();
            assert!(db.checkpoint().is_err() || rig.read(DATA).len() > before);
            rig.crash(SimDisk::power_cut, db);
            assert_eq!(survivors(&rig.open()), 40);
        });
    }
}

#[test]
fn a_creation_cut_short_leaves_no_database_or_an_empty_one() {
    for (seed, fault) in (0..12)
        .zip([Fault::PowerCut, Fault::PowerCut, Fault::Kill, Fault::Fail].into_iter().cycle())
    {
        Rig::new(seed).at_each_io(fault, |rig, arm| {
            arm();
            let created = rig.options.open(PATH);
            let was_created = created.is_ok();
            rig.crash(if seed % 2 == 0 { SimDisk::kill } else { SimDisk::power_cut }, created);
            match rig.fork(0).options.create(false).open(PATH) {
                Ok(db) => assert_eq!(survivors(&db), 0),
                Err(Error::NotADatabase { .. }) => assert!(!was_created),
                Err(other) => panic!("{other}"),
            }
            let db = rig.open();
            commit_many(&db, 1);
            assert_eq!(survivors(&rig.reopen_after(SimDisk::power_cut, db)), 1);
        });
    }
}

#[test]
fn a_recovery_cut_short_again_and_again_ends_in_the_same_state() {
    for fault in [Fault::PowerCut, Fault::Kill] {
        crashed(1).at_each_io(fault, |rig, arm| {
            for _ in 0..3 {
                arm();
                rig.crash(SimDisk::kill, rig.options.open(PATH));
            }
            assert_eq!(survivors(&rig.open()), BEFORE_CRASH);
        });
    }
}

#[test]
fn an_acknowledged_commit_survives_a_kill_and_then_a_power_cut_during_recovery() {
    for seed in 0..6 {
        let start = Rig::new(seed);
        let db = start.open();
        // No later frame proves the last one synced, so recovery must copy it.
        commit_many(&db, 8);
        start.crash(SimDisk::kill, db);
        start.at_each_io(Fault::PowerCut, |rig, arm| {
            arm();
            rig.crash(SimDisk::power_cut, rig.options.open(PATH));
            assert_eq!(survivors(&rig.open()), 8);
        });
    }
}

#[test]
fn a_killed_subtree_stays_gone() {
    for checkpoints in 0..4 {
        let rig = Rig::cramped(checkpoints);
        let db = rig.open();
        let checkpoint_if = |bit: u64| (checkpoints & bit != 0).then(|| db.checkpoint().unwrap());
        let mut conn = db.connect();
        (0..200).try_for_each(|n| conn.set(&key!("A", 1, n), [1; 300])).unwrap();
        conn.set(&key!("A", 2), "kept").unwrap();
        checkpoint_if(1);
        conn.kill(&key!("A", 1)).unwrap();
        checkpoint_if(2);
        let db = rig.reopen_after(SimDisk::power_cut, (db, conn));
        let db = rig.reopen_after(SimDisk::power_cut, db);
        assert_eq!(db.connect().data(&key!("A", 1)).unwrap().code(), 0);
        assert_eq!((contents(&db), checked(&db).nodes), (vec!["^A(2)=kept".to_owned()], 1));
    }
}

fn eager_to_purge(seed: u64) -> Rig {
    Rig::with_settings(seed, |settings| {
        (settings.checkpoint_size, settings.keep_journal_size) = (2000, 0);
    })
}

#[test]
fn switches_amid_the_steps_of_checkpoints_and_purges_skip_no_commit() {
    for steps_between in [2, 5] {
        eager_to_purge(steps_between).at_each_io(Fault::PowerCut, |rig, arm| {
            let db = rig.open();
            let (mut told, mut conn) = (Told::default(), db.connect());
            arm();
            let finished = (0..20 / steps_between + 2).try_for_each(|_| {
                told.commit(&mut conn);
                db.switch_journal()?;
                (0..steps_between).try_for_each(|_| db.step_background().map(drop))
            });
            let first_is_there = rig.journal_files()[0].ends_with("000001");
            assert!(finished.is_err() || !first_is_there, "nothing was purged");
            rig.crash(SimDisk::power_cut, (db, conn));
            told.must_match(&rig.open());
        });
    }
}

#[test]
fn threads_that_checkpoint_switch_and_purge_amid_commits_skip_none() {
    let chores: [fn(&Database) -> tlevel::Result<()>; 3] = [
        Database::checkpoint,
        |db| db.switch_journal().map(drop),
        |db| db.step_background().map(drop),
    ];
    for seed in 0..10 {
        let rig = eager_to_purge(seed);
        let (db, mut told) = (rig.open(), Told::default());
        thread::scope(|scope| {
            for chore in chores {
                let db = &db;
                scope.spawn(move || {
                    (0..100).try_for_each(|_| chore(db).map(|()| thread::yield_now()))
                });
            }
            let mut conn = db.connect();
            for number in 0..40 {
                if number == 30 {
                    rig.disk.arm(Fault::PowerCut, Trigger::after(seed).of_kind(IoKind::Sync));
                }
                told.commit(&mut conn);
                thread::yield_now();
            }
        });
        rig.crash(SimDisk::power_cut, db);
        assert!(told.acknowledged >= 30);
        told.must_match(&rig.open());
    }
}
