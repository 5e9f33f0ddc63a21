//! Any file damaged in any way gives the right data or an error.

use std::path::{Path, PathBuf};

use fastrand::Rng;
use tlevel::sim::SimDisk;
use tlevel::{Database, Error, key};

use crate::rig::{PAGE_BYTES, PATH, Rig};
use crate::stage::{Case, DATA, read_journal};
use crate::work::{BEFORE_CRASH, commit, commit_many, commits_in, crashed, read_all, unfinished};

fn flip_bits(is_chosen: impl Fn(&[u8], usize) -> bool) {
    let start = Rig::cramped(1);
    commit_many(&start.open(), 8);
    let (mut right, mut refused) = (0, 0);
    for file in start.disk.files() {
        let bytes = start.read(&file);
        for offset in (0..bytes.len()).filter(|&offset| is_chosen(&bytes, offset)) {
            let (rig, _case) = (start.fork(0), Case(format!("{file:?}, byte {offset}")));
            rig.flip_bit(&file, offset as u64);
            match rig.options.open(PATH).and_then(|db| read_all(&db)) {
                Ok(nodes) => {
                    assert_eq!(commits_in(&nodes), 8);
                    right += 1;
                }
                Err(Error::Damaged(_) | Error::Settings(_)) => refused += 1,
                Err(other) => panic!("{other}"),
            }
        }
    }
    assert!(right > 100 && refused > 100, "{right} right, {refused} refused");
}

#[test]
fn a_flipped_bit_in_a_closed_database_gives_the_right_data_or_an_error() {
    // The headers and the starts of pages in full, and a sample of the rest.
    flip_bits(|bytes, offset| {
        bytes.len() < 1000 || offset % (PAGE_BYTES as usize) < 160 || offset.is_multiple_of(97)
    });
}

#[test]
#[ignore = "opens the database once for each of its bytes"]
fn a_flipped_bit_at_every_offset_gives_the_right_data_or_an_error() {
    flip_bits(|_, _| true);
}

/// Harms one file. `donors` have other versions of it: an older one, and another database's.
fn damage(rig: &Rig, donors: [&Rig; 2], rng: &mut Rng) -> PathBuf {
    let files = rig.disk.files();
    let file = if rng.u8(..3) == 0 { DATA.into() } else { rng.choice(&files).unwrap().clone() };
    let Ok(mut bytes) = rig.disk.read_file(&file) else { return file };
    let unit = [1, 512, PAGE_BYTES as usize][rng.usize(..3)];
    let start = rng.usize(..=bytes.len()) / unit * unit;
    let end = bytes.len().min(start + unit * rng.usize(1..4));
    let donor = match rng.usize(..3) {
        2 => rig.read(rng.choice(&files).unwrap()),
        index => donors[index].disk.read_file(&file).unwrap_or_default(),
    };
    match rng.u8(..9) {
        0 => return rig.disk.remove_file(&file).map(|()| file).unwrap(),
        1 => bytes.truncate(start),
        2 => bytes.extend((0..unit).map(|_| rng.u8(..))),
        3 => bytes[start..end].fill([0, 0xff][rng.usize(..2)]),
        4 => rng.fill(&mut bytes[start..end]),
        5 => drop(bytes.drain(start..end)),
        6 => {
            let to = rng.usize(..=bytes.len() - (end - start)) / unit * unit;
            bytes.copy_within(start..end, to);
        }
        // A whole data file from another database has that database's data.
        7 if file != Path::new(DATA) || donor != donors[1].read(DATA) => bytes = donor,
        _ => bytes.iter_mut().zip(donor).take(end).skip(start).for_each(|(to, from)| *to = from),
    }
    rig.disk.put_file(&file, &bytes).unwrap();
    file
}

/// How many commits there are, if all can be read. The check must agree that they can.
fn inspect(db: &Database) -> Option<u64> {
    let (nodes, report) = (read_all(db), db.check().unwrap());
    let Ok(mut nodes) = nodes.map_err(|error| assert!(error.is_damage(), "{error}")) else {
        assert!(!report.is_clean());
        return None;
    };
    if db.recovery().is_some_and(|recovery| !recovery.failed.is_empty()) {
        nodes.retain(|key, _| !key!("Unfinished").contains(key));
    }
    let count = commits_in(&nodes);
    assert_eq!(commit(&mut db.connect()).unwrap(), count + 1);
    Some(count)
}

fn fuzz(seeds: u64) {
    let (older, stranger) = (crashed(1), crashed(2));
    let [killed, closed] = [SimDisk::kill, |_: &SimDisk| ()].map(|end: fn(&SimDisk)| {
        let rig = older.fork(1);
        let db = rig.open();
        let open = unfinished(&db).unwrap();
        db.checkpoint().unwrap();
        commit_many(&db, 12);
        rig.crash(end, (db, open));
        rig
    });
    let (mut whole, mut salvaged, mut lost) = (0, 0, 0);
    for seed in 0..seeds {
        let (start, rng) = ([&killed, &closed][seed as usize % 2], &mut Rng::with_seed(seed));
        let rig = start.fork(seed);
        let harmed: Vec<_> =
            (0..rng.u8(1..4)).map(|_| damage(&rig, [&older, &stranger], rng)).collect();
        let _case = Case(format!("seed {seed}, {harmed:?}"));
        // The end of the newest file cannot be told from a torn tail, unless a close vouches for it.
        let may_be_torn = harmed.contains(start.journal_files().last().unwrap())
            && (seed % 2 == 0 || harmed.contains(&DATA.into()));
        let typed = |error: Error| {
            use Error::{Damaged, NotADatabase, Settings};
            let too_big =
                matches!(&error, Error::Io(io) if io.kind() == std::io::ErrorKind::FileTooLarge);
            assert!(
                too_big || matches!(error, Damaged(_) | Settings(_) | NotADatabase { .. }),
                "{error}"
            );
        };
        let before = rig.digest();
        read_journal(&rig.options).unwrap_or_else(typed);
        let [preview, _] = [&rig.options, &rig.salvaging()]
            .map(|options| options.preview_recovery(PATH).map_err(typed));
        assert_eq!(rig.digest(), before);

        let opened = rig.fork(0).options.open(PATH).map_err(typed);
        assert!(preview.is_ok() || opened.is_err());
        if let Some(count) = opened.ok().as_ref().and_then(inspect) {
            assert!(count == BEFORE_CRASH + 12 || may_be_torn, "only {count} commits");
            whole += 1;
        } else if let Ok(db) = rig.salvaging().open(PATH).map_err(typed)
            && let Some(count) = inspect(&db)
        {
            let db = rig.reopen_after(SimDisk::power_cut, db);
            assert_eq!(db.connect().get_as(&key!("Last")).unwrap(), Some(count + 1));
            salvaged += 1;
        } else {
            lost += 1;
        }
    }
    assert!([whole, salvaged, lost].iter().all(|&n| n > seeds / 20), "{whole} {salvaged} {lost}");
}

#[test]
fn random_damage_to_any_files_never_gives_a_panic_a_hang_or_wrong_data() {
    fuzz(400);
}

#[test]
#[ignore = "the same, for longer"]
fn much_random_damage_never_gives_a_panic_a_hang_or_wrong_data() {
    fuzz(10_000);
}
