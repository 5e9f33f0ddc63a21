//! Journals that are not as they were written.

use tlevel_journal::{Change, frame};

use crate::*;

/// A hundred commits over several files, and where each began.
fn hundred_commits() -> (SimDisk, Db, Checkpoint, Vec<Address>) {
    let (disk, mut db, checkpoint) = Db::create();
    let commit = |number: usize| {
        let id = db.begin();
        db.set(id, "count", &(number + 1).to_string());
        db.set(id, "copy", &(number + 1).to_string());
        db.commit(id);
        id
    };
    let ids = (0..100).map(commit).collect();
    assert!(db.journal.file_number() >= 4);
    (disk, db, checkpoint, ids)
}

fn spoil(disk: &SimDisk, db: &Db, address: Address) {
    let header = db.journal.file_holding(address);
    let path = db.journal.directory().file_path(header.number);
    disk.overwrite_file(path, header.offset_of(address), b"\xff").unwrap();
}

#[test]
fn damage_to_the_fiftieth_commit_is_refused_and_a_salvage_keeps_forty_nine() {
    let (disk, db, checkpoint, ids) = hundred_commits();
    spoil(&disk, &db, ids[49]);
    let digest = disk.digest();
    assert!(matches!(checkpoint.recover(&disk), Err(Error::Damaged(_))));
    assert_eq!(disk.digest(), digest);
    let survey = checkpoint.survey(&disk).unwrap();
    assert_eq!((survey.counts.committed, survey.loss.as_ref().unwrap().beyond.committed), (49, 50));
    for later in survey.tail.segment.header.number + 1..=db.journal.file_number() {
        disk.remove_file(directory(&disk).file_path(later)).unwrap();
    }
    let mut salvaged = checkpoint.salvage(&disk, survey).unwrap();
    let id = salvaged.begin();
    salvaged.set(id, "count", "taken back");
    salvaged.roll_back(id).unwrap();
    assert!(salvaged.journal.chain().is_sorted_by_key(|segment| segment.header.number));
    assert_eq!(salvaged.map, Map::of(&[("count", "49"), ("copy", "49")]));
    assert_eq!(checkpoint.recover(&disk).unwrap().map, salvaged.map);
}

#[test]
fn any_needed_file_that_is_missing_emptied_or_foreign_is_refused() {
    let (start, db, checkpoint, _) = hundred_commits();
    for segment in db.journal.chain().iter() {
        let foreign = Header { salt: 1, predecessor_salt: 1, ..segment.header };
        for bytes in [None, Some(Vec::new()), Some(foreign.encode())] {
            let (disk, path) = (start.fork(0), &segment.path);
            bytes
                .map_or_else(|| disk.remove_file(path), |bytes| disk.put_file(path, &bytes))
                .unwrap();
            assert!(matches!(checkpoint.recover(&disk), Err(Error::Damaged(_))), "{path:?}");
        }
    }
}

#[test]
fn a_journal_that_ends_before_the_checkpoint_is_refused() {
    let (disk, mut db, _) = Db::create();
    let address = db.set(None, "a", "1");
    let checkpoint = db.checkpoint();
    disk.truncate_file(FIRST_FILE, address.get()).unwrap();
    assert!(checkpoint.survey(&disk).unwrap().loss.unwrap().damage.problem().contains("cut short"));
}

#[test]
fn damage_before_the_checkpoint_matters_only_to_a_transaction_that_needs_it() {
    for needed in [false, true] {
        let (disk, mut db, _) = Db::create();
        let id = db.begin();
        let address = db.set(id, "a", "1");
        if !needed {
            db.commit(id);
        }
        let checkpoint = db.checkpoint();
        spoil(&disk, &db, address);
        let digest = disk.digest();
        assert_eq!(matches!(checkpoint.recover(&disk), Err(Error::Damaged(_))), needed);
        assert_eq!(disk.digest() == digest, needed);
    }
}

#[test]
fn a_salvage_at_a_senseless_record_never_keeps_half_a_transaction() {
    let keyless = Change { kind: Kind::Set, key: b"", old: None, new: Some(b"") };
    let orphan = Entry { transaction: Some(Address::new(1)), ..Entry::lone(Body::Commit) };
    let malformed = Entry::lone(Body::Mark("text"));
    for senseless in [Entry::lone(Body::Change(keyless)), orphan, malformed] {
        let (disk, mut db, checkpoint) = Db::create();
        let id = db.begin();
        db.set(id, "debit", "1");
        let start = db.journal.boundary();
        db.set(id, "credit", "1");
        db.note(id, 1, Body::Commit);
        let address = db.append(&senseless).unwrap();
        let end = db.journal.write().unwrap();
        if senseless == malformed {
            let mut bytes = disk.read_file(FIRST_FILE).unwrap();
            bytes[address.get() as usize] = 0;
            let frame = &mut bytes[start.get() as usize..end.get() as usize];
            frame::seal(frame, checkpoint.start.salt, start, start);
            disk.put_file(FIRST_FILE, &bytes).unwrap();
        }
        let survey = checkpoint.survey(&disk).unwrap();
        let (kept, loss) = (survey.counts, survey.loss.clone().unwrap());
        assert_eq!(checkpoint.salvage(&disk, survey).unwrap().map, Map::default());
        assert_eq!((kept.committed, loss.beyond.committed), (0, 1));
        assert_eq!(loss.damage.offset(), address.get());
    }
}

#[test]
fn a_journal_that_changes_between_the_survey_and_the_redo_is_refused() {
    let (start, db, checkpoint, ids) = hundred_commits();
    let survey = checkpoint.survey(&start).unwrap();
    // The last commit reads as a torn tail, and the other as damage.
    for id in [ids[49], ids[99]] {
        let disk = start.fork(0);
        spoil(&disk, &db, id);
        assert!(matches!(checkpoint.redo(&disk, &survey), Err(Error::Damaged(_))));
    }
}

#[test]
fn a_salvage_keeps_what_precedes_an_empty_frame_before_the_damage() {
    let (disk, mut db, checkpoint) = Db::create();
    let [_, second, _] = ["1", "2", "3"].map(|value| {
        let address = db.set(None, "a", value);
        db.journal.sync().and_then(|()| db.journal.write_proof()).unwrap();
        address
    });
    spoil(&disk, &db, second);
    let survey = checkpoint.survey(&disk).unwrap();
    assert_eq!(checkpoint.salvage(&disk, survey).unwrap().map, Map::of(&[("a", "1")]));
}

#[test]
fn a_checkpoint_of_a_copy_that_went_its_own_way_is_refused() {
    let (disk, _, mut checkpoint, _) = hundred_commits();
    checkpoint.start.salt ^= 1;
    let error = checkpoint.survey(&disk).unwrap_err();
    assert!(error.to_string().contains("not the journal that the data file goes with"), "{error}");
}

#[test]
fn a_missing_last_file_is_named() {
    let (disk, db, checkpoint, _) = hundred_commits();
    let last = directory(&disk).file_path(db.journal.file_number());
    disk.remove_file(&last).unwrap();
    assert_eq!(checkpoint.survey(&disk).unwrap().loss.unwrap().damage.path(), last);
}

#[test]
fn lost_commits_are_counted_in_the_databases_own_later_files() {
    let (disk, mut db, first) = Db::create();
    let mut second = None;
    // File N holds N updates.
    for file in 1..=5 {
        (0..file).for_each(|_| _ = db.set(None, "a", "1"));
        second = second.or_else(|| (file == 2).then(|| db.checkpoint()));
        db.journal.switch().unwrap();
    }
    let (directory, fourth) = (directory(&disk), db.journal.chain()[3].clone());
    let lineage = Lineage { database: DatabaseId::new(8), parent: None };
    disk.overwrite_file(&fourth.path, 0, &Header { lineage, ..fourth.header }.encode()).unwrap();
    disk.remove_file(directory.file_path(2)).unwrap();

    assert_eq!(first.survey(&disk).unwrap().loss.unwrap().beyond.lone_updates, 3 + 5);
    let counted = tlevel_recovery::count_from(&directory, &second.unwrap().start).unwrap();
    assert_eq!(counted.lone_updates, 3 + 5);
}

#[test]
fn a_senseless_record_that_only_an_undo_reads_is_refused_before_any_change() {
    let (disk, mut db, _) = Db::create();
    let id = db.begin();
    db.set(id, "", "no key");
    let checkpoint = db.checkpoint();
    let digest = disk.digest();
    assert!(matches!(checkpoint.recover(&disk), Err(Error::Damaged(_))));
    assert_eq!(disk.digest(), digest);
}
