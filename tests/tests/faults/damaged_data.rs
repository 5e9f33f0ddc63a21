//! A data file or settings that do not hold what was written.

use fastrand::Rng;
use tlevel::sim::{Fault, SimDisk};
use tlevel::{Database, Error, key};

use crate::rig::{PAGE_BYTES, PATH, Rig, checked};
use crate::stage::{Case, DATA, SETTINGS};
use crate::work::{commit_many, commits_in, crashed, read_all, survivors};

const PAGE: usize = PAGE_BYTES as usize;

#[test]
fn a_flipped_bit_in_one_copy_of_the_header_is_never_believed() {
    let start = Rig::cramped(1);
    commit_many(&start.open(), 3);
    for offset in (0..160).chain(PAGE_BYTES..PAGE_BYTES + 160) {
        let (rig, _case) = (start.fork(0), Case(format!("byte {offset}")));
        rig.flip_bit(DATA, offset);
        assert_eq!(commits_in(&read_all(&rig.open()).unwrap()), 3);
    }
}

#[test]
fn spoiled_headers_or_settings_or_a_missing_data_file_never_start_a_database_afresh() {
    let (killed, closed) = (crashed(1), crashed(1));
    closed.open().close().unwrap();
    for (start, file) in
        [(&killed, DATA), (&killed, SETTINGS), (&closed, DATA), (&closed, SETTINGS)]
    {
        let mut spoiled = vec![None, Some(vec![0xff; 100]), Some(vec![0; 100])];
        if file == DATA {
            let mut headless = start.read(DATA);
            headless[..2 * PAGE].fill(0);
            spoiled.extend([Some(headless), Some(Vec::new())]);
        }
        for bytes in spoiled {
            let rig = start.fork(0);
            match bytes {
                Some(bytes) => rig.disk.put_file(file, &bytes).unwrap(),
                None => rig.disk.remove_file(file).unwrap(),
            }
            assert!(matches!(rig.refusal(file), Error::Damaged(_) | Error::Settings(_)));
            Rig { options: rig.salvaging(), ..rig }.refusal(file);
        }
    }
}

#[test]
fn a_page_of_zeros_noise_another_page_or_its_older_self_is_found_and_never_read() {
    let start = Rig::new(1);
    let db = start.open();
    let mut versions = Vec::new();
    for _ in 0..10 {
        commit_many(&db, 4);
        db.checkpoint().unwrap();
        versions.push(start.read(DATA));
    }
    let sound = checked(&db);
    db.close().unwrap();
    let (file, rng) = (start.read(DATA), &mut Rng::with_seed(1));
    let pages: Vec<_> = file.chunks(PAGE).take(sound.pages as usize).collect();
    let (mut noticed, mut stale_noticed) = (0, 0);
    for (number, &page) in pages.iter().enumerate().skip(2) {
        let noise: Vec<_> = (0..PAGE).map(|_| rng.u8(..)).collect();
        let older = versions.iter().filter_map(|version| version.chunks(PAGE).nth(number));
        let others = [&[0; PAGE][..], &noise, pages[number - 1], pages[(number + 1) % pages.len()]];
        let mut verdicts = Vec::new();
        for (index, wrong) in others.into_iter().chain(older).enumerate() {
            if wrong == page {
                continue;
            }
            let (rig, _case) = (start.fork(0), Case(format!("page {number}, content {index}")));
            rig.disk.overwrite_file(DATA, (number * PAGE) as u64, wrong).unwrap();
            let found = is_noticed(&rig, (number * PAGE) as u64);
            stale_noticed += u64::from(found && index >= others.len() && wrong != [0; PAGE]);
            verdicts.push(found);
        }
        assert!(verdicts.iter().all(|&found| found == verdicts[0]), "page {number}: {verdicts:?}");
        noticed += u64::from(verdicts[0]);
    }
    assert_eq!(noticed, sound.pages - sound.free_pages - 2, "each page in use, less the headers");
    assert!(stale_noticed > 0);
}

/// Whether opening, or else both a scan and a check, blame the page at `offset`.
fn is_noticed(rig: &Rig, offset: u64) -> bool {
    let blames_it = |error| matches!(error, Error::Damaged(damage) if damage.offset() == offset);
    let db = match rig.options.open(PATH) {
        Ok(db) => db,
        Err(error) => return blames_it(error),
    };
    let Err(error) = read_all(&db) else {
        assert_eq!(survivors(&db), 40);
        return false;
    };
    blames_it(error) && db.check().unwrap().problems.iter().any(|it| it.offset() == offset)
}

#[test]
fn a_lost_second_eviction_of_a_page_is_an_error_and_not_the_older_data() {
    let start = Rig::cramped(1);
    commit_many(&start.open(), 60);
    let evict =
        |db: &Database| (2..=60).try_for_each(|n| db.connect().get(&key!("Row", n)).map(drop));
    let mut noticed = 0;
    start.at_each_io(Fault::DropWrite, |rig, arm| {
        let (db, row) = (rig.open(), key!("Row", 1));
        let mut conn = db.connect();
        let original = conn.get(&row).unwrap().unwrap();
        conn.set(&row, "older").and_then(|()| evict(&db)).unwrap();
        assert!(rig.read(DATA).windows(5).any(|bytes| bytes == b"older"), "it was not evicted");
        conn.set(&row, &original).unwrap();
        arm();
        match evict(&db).and_then(|()| conn.get(&row)) {
            Ok(value) => assert_eq!(value, Some(original)),
            Err(Error::Damaged(_)) => noticed += 1,
            Err(other) => panic!("{other}"),
        }
        rig.crash(SimDisk::kill, (db, conn));
        assert_eq!(commits_in(&read_all(&rig.open()).unwrap()), 60);
    });
    assert!(noticed > 0);
}

#[test]
fn a_lost_write_is_noticed_even_where_a_crashed_process_had_written_that_same_page() {
    const NODES: u32 = 40;
    // Unjournaled, so that recovery has nothing to replay and both processes use the same pages.
    let fill = |db: &Database, byte: u8| {
        let mut conn = db.connect();
        conn.suspend_journaling();
        (0..NODES).try_for_each(|node| conn.set(&key!("A", node), [byte; 1500]))
    };
    let start = Rig::cramped(1);
    start.crash(SimDisk::kill, start.open());
    let db = start.open();
    fill(&db, b'o').unwrap();
    start.crash(SimDisk::kill, db);
    let mut noticed = 0;
    start.at_each_io(Fault::DropWrite, |rig, arm| {
        let db = rig.open();
        arm();
        match fill(&db, b'n').and_then(|()| read_all(&db)) {
            Ok(nodes) => assert!(nodes.into_values().eq((0..NODES).map(|_| [b'n'; 1500]))),
            Err(error) => noticed += u32::from(error.is_damage()),
        }
    });
    assert!(noticed > 3, "{noticed}");
}
