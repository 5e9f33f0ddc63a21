//! Fsyncs that no commit waits for, and that matter only after a second mishap.

use tlevel::sim::{Fault, SimDisk, Trigger};
use tlevel::{Durability, PurgeOptions, PurgeScope};

use crate::rig::{PATH, Rig};
use crate::stage::{Case, DATA, used_length};
use crate::work::{commit, commit_many, survivors};

const POWER_CUTS: u64 = 20;

#[test]
fn the_loss_of_the_newest_journal_file_is_noticed_after_a_power_cut_too() {
    for seed in 0..POWER_CUTS {
        let (rig, _case) = (Rig::new(seed), Case(format!("seed {seed}")));
        let db = rig.open();
        db.switch_journal().unwrap();
        commit_many(&db, 1);
        rig.crash(SimDisk::power_cut, db);
        rig.disk.remove_file(&rig.journal_files()[1]).unwrap();
        assert!(rig.options.open(PATH).is_err_and(|error| error.is_damage()));
    }
}

#[test]
fn a_purge_that_is_cut_short_leaves_no_hole_in_the_journal() {
    for seed in 0..3 {
        Rig::new(seed).at_each_io(Fault::PowerCut, |rig, arm| {
            let db = rig.open();
            for _ in 0..5 {
                commit_many(&db, 1);
                db.switch_journal().unwrap();
            }
            db.checkpoint().unwrap();
            arm();
            let purged = db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded));
            assert!(purged.is_err() || rig.journal_files().len() == 1);
            rig.crash(SimDisk::power_cut, db);
            assert_eq!(rig.options.open_journal(PATH).unwrap().verify().unwrap().problems, []);
        });
    }
}

#[test]
fn the_copy_of_a_torn_tail_outlasts_a_power_cut_just_after_the_recovery() {
    const TORN: &[u8] = b"what may have been a commit";
    for seed in 0..POWER_CUTS {
        let rig = Rig::new(seed);
        let db = rig.open();
        commit_many(&db, 1);
        let (end, file) = (db.status().unwrap().last_address.get(), &rig.journal_files()[0]);
        rig.crash(SimDisk::kill, db);
        assert!(used_length(&rig.read(file)) as u64 <= end);
        rig.disk.overwrite_file(file, end, TORN).unwrap();
        rig.crash(SimDisk::power_cut, rig.open());
        assert_eq!(rig.read(file.with_extension("torn")), TORN, "seed {seed}");
    }
}

#[test]
fn a_close_saves_buffered_commits_whatever_fails_in_the_data_file() {
    for step in 0.. {
        let rig = Rig::new(step);
        let db = rig.open();
        let mut conn = db.connect();
        conn.set_durability(Durability::Buffered);
        commit(&mut conn).unwrap();
        rig.disk.arm(Fault::Fail, Trigger::after(step).path_containing(DATA));
        let closed = db.close();
        rig.crash(SimDisk::power_cut, conn);
        assert_eq!(survivors(&rig.open()), 1, "step {step}: {closed:?}");
        if rig.disk.take_fired().is_empty() {
            return assert!(step > 4);
        }
    }
}
