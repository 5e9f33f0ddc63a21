//! Journal files that were synced, and then changed.

use tlevel::sim::SimDisk;
use tlevel::{Error, key};

use crate::rig::{PATH, Rig, idle};
use crate::stage::{Case, used_length};
use crate::work::{
    BEFORE_CRASH, CHECKPOINTED, commit_many, crashed, nodes_after, read_all, survivors,
};

const FRAME_HEAD_BYTES: u64 = 28;

#[test]
fn damage_to_commit_50_of_100_is_refused_and_a_salvage_keeps_49() {
    let start = Rig::new(1);
    let db = start.open();
    // In the first file, an address is also an offset.
    let [begin, end, _] = [49, 1, 50].map(|count| {
        commit_many(&db, count);
        db.status().unwrap().last_address.get()
    });
    start.crash(SimDisk::power_cut, db);
    let file = &start.journal_files()[0];
    let payload = (begin + FRAME_HEAD_BYTES..end).step_by(61);
    for offset in (begin..begin + FRAME_HEAD_BYTES).chain(payload).chain([end - 1]) {
        let (rig, _case) = (start.fork(0), Case(format!("byte {offset}")));
        rig.flip_bit(file, offset);
        let Error::Damaged(damage) = rig.refusal(file) else { panic!("not damage") };
        assert_eq!(damage.offset(), begin);

        let damaged = rig.read(file);
        let db = rig.salvaging().open(PATH).unwrap();
        let salvage = db.recovery().unwrap().salvage.clone().unwrap();
        assert_eq!((survivors(&db), salvage.lost_commits), (49, 50));
        assert!(rig.read(&salvage.kept[0]) == damaged);
        commit_many(&db, 1);
        assert_eq!(survivors(&rig.reopen_after(SimDisk::power_cut, db)), 50);
    }
}

/// Where each frame of a journal file starts.
fn frame_offsets(file: &[u8]) -> Vec<usize> {
    let next = |&at: &usize| {
        let length = u32::from_le_bytes(file[at + 8..at + 12].try_into().unwrap());
        Some(at + length as usize).filter(|&next| next < used_length(file))
    };
    std::iter::successors(Some(1024), next).collect()
}

#[test]
fn a_needed_older_file_that_is_cut_missing_or_foreign_is_refused() {
    let (start, stranger) = (crashed(1), crashed(2));
    let files = start.journal_files();
    let file = &files[files.len() - 2];
    let whole = start.read(file);
    let frames = frame_offsets(&whole);
    assert!(frames.len() > 2);
    // The last frame holds no record: it only says that another file follows.
    let cuts = frames[..frames.len() - 1].iter().flat_map(|&at| [at, at + 20]).chain([0, 100]);
    let cut = cuts.map(|length| Some(whole[..length].to_vec()));
    for bytes in cut.chain([None, Some(stranger.read(file))]) {
        let _case = Case(format!("{:?} bytes", bytes.as_ref().map(Vec::len)));
        let rig = start.fork(0);
        match bytes {
            Some(bytes) => rig.disk.put_file(file, &bytes).unwrap(),
            None => rig.disk.remove_file(file).unwrap(),
        }
        assert!(rig.refusal(file).is_damage());
        let kept = survivors(&rig.salvaging().open(PATH).unwrap());
        assert!((CHECKPOINTED..BEFORE_CRASH).contains(&kept), "{kept}");
    }
}

#[test]
fn a_salvage_cut_short_at_any_step_runs_again_to_the_same_result() {
    let start = crashed(1);
    let files = start.journal_files();
    start.flip_bit(&files[files.len() - 2], 1100);
    let kept = survivors(&start.fork(0).salvaging().open(PATH).unwrap());
    start.at_each_io(tlevel::sim::Fault::PowerCut, |rig, arm| {
        arm();
        rig.crash(SimDisk::power_cut, rig.salvaging().open(PATH));
        let db = rig.salvaging().open(PATH).unwrap();
        assert_eq!(survivors(&db), kept);
        commit_many(&db, 1);
        assert_eq!(survivors(&rig.reopen_after(SimDisk::power_cut, db)), kept + 1);
    });
}

#[test]
fn a_refusal_says_how_many_commits_follow_the_damage() {
    let endings = ["", "; 1 commit comes after that point", "; 2 commits come after that point"];
    for (later, ending) in endings.into_iter().enumerate() {
        let rig = Rig::new(1);
        let db = rig.open();
        db.connect().set(&key!("A"), "to be spoiled").unwrap();
        (0..later).for_each(|number| db.connect().set(&key!("B"), number).unwrap());
        idle(&db, 40);
        rig.crash(SimDisk::kill, db);
        rig.spoil("/db/journal/000001", "to be spoiled");
        let Error::Damaged(damage) = rig.refusal("000001") else { panic!("not damage") };
        let problem = damage.problem();
        assert_eq!(&problem[problem.find(';').unwrap_or(problem.len())..], ending);
    }
}

/// Killed with a transaction open since file 1, a checkpoint in file 2, and two commits in file 3.
fn spread_over_three_files() -> Rig {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut open = db.connect();
    open.tstart().and_then(|()| open.set(&key!("Open"), "uncommitted")).unwrap();
    db.switch_journal().unwrap();
    commit_many(&db, 1);
    db.checkpoint().and_then(|()| db.switch_journal()).unwrap();
    commit_many(&db, 2);
    rig.crash(SimDisk::kill, (db, open));
    rig
}

#[test]
fn a_salvage_loses_no_commit_to_a_file_that_only_an_undo_needs() {
    const FILE: &str = "/db/journal/000001";
    let harms: [fn(&Rig); 2] =
        [|rig| rig.disk.remove_file(FILE).unwrap(), |rig| rig.spoil(FILE, "uncommitted")];
    for harm in harms {
        let rig = spread_over_three_files();
        harm(&rig);
        assert!(rig.refusal(FILE).is_damage());
        let db = rig.salvaging().open(PATH).unwrap();
        let report = db.recovery().unwrap();
        assert_eq!((report.salvage.as_ref().unwrap().lost_commits, report.failed.len()), (0, 1));
        assert_eq!(db.connect().get_as(&key!("Last")).unwrap(), Some(3));
    }
}

#[test]
fn a_salvage_without_the_checkpoints_file_counts_the_commits_in_later_ones() {
    let rig = spread_over_three_files();
    rig.disk.remove_file("/db/journal/000002").unwrap();
    let db = rig.salvaging().open(PATH).unwrap();
    assert_eq!(db.recovery().unwrap().salvage.as_ref().unwrap().lost_commits, 2);
    assert_eq!(db.connect().get_as(&key!("Last")).unwrap(), Some(1));
}

#[test]
fn damage_just_before_a_clean_close_is_not_taken_for_an_older_journal() {
    let rig = Rig::new(1);
    let db = rig.open();
    commit_many(&db, 2);
    let end = db.status().unwrap().last_address.get();
    db.close().unwrap();
    let file = &rig.journal_files()[0];
    (end - 1..used_length(&rig.read(file)) as u64).for_each(|offset| rig.flip_bit(file, offset));
    assert_eq!(read_all(&rig.open()).unwrap(), nodes_after(2));
}
