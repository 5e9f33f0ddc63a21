//! Journal files that were synced, and then changed.

use tlevel::Error;
use tlevel::sim::SimDisk;

use crate::rig::{PATH, Rig};
use crate::stage::{Case, used_length};
use crate::work::{BEFORE_CRASH, CHECKPOINTED, commit_many, crashed, survivors};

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
