//! Picking records, and how little of the journal that reads.

use std::time::Duration;

use tlevel::journal::{Filter, GapCause, Item, Kind, Record};
use tlevel::sim::SimDisk;
use tlevel::{Address, Timestamp, key};

use super::{bytes_read_by, journal, pad, picked};
use crate::rig::{PATH, Rig};

const HOUR: Duration = Duration::from_secs(3600);

fn now(rig: &Rig) -> Timestamp {
    Timestamp::from_unix_micros(rig.disk.now_micros())
}

fn brief(record: &Record<'_>) -> String {
    format!("{}{}", record.kind(), record.key().map(|key| key.to_string()).unwrap_or_default())
}

fn markers(rig: &Rig, filter: Filter) -> String {
    picked(rig, &filter.kind(Kind::Mark), |record| record.marker().unwrap().to_owned()).concat()
}

#[test]
fn each_filter_picks_its_records_and_several_narrow_each_other() {
    let rig = Rig::new(1);
    let db = rig.open();
    let (mut first, mut second) = (db.connect(), db.connect());
    first.set(&key!("A", 1), "apple").unwrap();
    first.set(&key!("A", 10), "pear").unwrap();
    second.set(&key!("Ab"), "plum").unwrap();
    let (mark, middle) = (db.mark("a pear").unwrap(), now(&rig));
    second.kill(&key!("A")).unwrap();

    let all = Filter::new;
    let kill = picked(&rig, &all().kind(Kind::Begin), |record| record.address())[0];
    let lone = picked(&rig, &all().kind(Kind::Set), |record| record.address())[1];
    for (filter, expected) in [
        (all().subtree(key!("A", 1)), "SET^A(1) KILL^A KILLD^A(1)"),
        (all().subtree(key!("A")).kind(Kind::Set), "SET^A(1) SET^A(10)"),
        (all().subtree(key!("A", "x".repeat(2000))), ""),
        (all().global("^A?"), "SET^Ab"),
        (all().global("Ab*"), "SET^Ab"),
        (all().global("A").last(1), "KILLD^A(10)"),
        (all().global("*b").subtree(key!("A", 10)).kind(Kind::Set), "SET^A(10) SET^Ab"),
        (all().kind(Kind::Commit).kind(Kind::Mark), "MARK CT"),
        (all().transaction(kill), "BT KILL^A KILLD^A(1) KILLD^A(10) CT"),
        (all().transaction(lone), "SET^A(10)"),
        (all().connection(first.id()), "CONN SET^A(1) SET^A(10)"),
        (all().from(mark).to(kill), "MARK BT"),
        (all().since(middle).last(2), "KILLD^A(10) CT"),
        (all().until(middle).last(1), "MARK"),
        (all().containing("pear"), "SET^A(10) MARK KILLD^A(10)"),
        (all().last(0), ""),
        (all().from(Address::new(u64::MAX)).last(5), ""),
    ] {
        assert_eq!(picked(&rig, &filter, brief).join(" "), expected, "{filter:?}");
    }
}

#[test]
fn the_last_records_are_the_end_of_the_whole_list_across_files_and_crashes() {
    let rig = Rig::with_settings(1, |settings| settings.journal_file_size = 64 << 10);
    let mut db = rig.open();
    for round in 0..3 {
        let mut conn = db.connect();
        (0..300).for_each(|n| conn.set(&key!("N", n % 7), vec![round; n]).unwrap());
        db = rig.reopen_after(SimDisk::power_cut, (conn, db));
    }
    for filter in [Filter::new(), Filter::new().subtree(key!("N", 3))] {
        let all = picked(&rig, &filter, |record| record.address());
        for count in [1, 2, 50, 120, 500, all.len(), all.len() + 1] {
            let last = picked(&rig, &filter.clone().last(count as u64), |record| record.address());
            assert_eq!(last, all[all.len().saturating_sub(count)..], "{count}");
        }
    }
}

#[test]
fn a_range_or_the_last_few_are_found_without_reading_the_rest() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    let mut marks = Vec::new();
    for hour in 0..40 {
        rig.disk.advance_clock(HOUR);
        marks.push((now(&rig), db.mark(&format!("{hour} ")).unwrap()));
        pad(&mut conn, 1);
    }
    db.switch_journal().unwrap();
    let between = |from: usize, to: usize| Filter::new().since(marks[from].0).until(marks[to].0);
    for (filter, expected, most_mebibytes) in [
        (Filter::new().from(marks[20].1).to(marks[21].1), "20 21 ", 2),
        (Filter::new().last(1), "39 ", 5),
        (between(20, 21), "20 ", 14),
    ] {
        let read = bytes_read_by(&rig, || assert_eq!(markers(&rig, filter), expected));
        assert!(read < most_mebibytes << 20, "{read} bytes for {expected}");
    }
}

#[test]
fn a_time_range_has_the_records_from_both_sides_of_a_step_back_of_the_clock() {
    let mut earlier = None::<Rig>;
    for lap in ["a", "b"] {
        // A new disk's clock starts anew.
        let rig = Rig::new(u64::from(lap.as_bytes()[0]));
        for (from, path) in
            earlier.iter().flat_map(|old| old.disk.files().into_iter().map(move |path| (old, path)))
        {
            rig.disk.create_dir_all(path.parent().unwrap()).unwrap();
            rig.disk.put_file(&path, &from.disk.read_file(&path).unwrap()).unwrap();
        }
        let db = rig.open();
        // Keeps the step from starting a new file, as it did not in release 1.
        rig.disk.put_file("/db/journal/000002", b"in the way").unwrap();
        for hour in 0..8 {
            db.mark(&format!("{lap}{hour} ")).unwrap();
            pad(&mut db.connect(), 1);
            rig.disk.advance_clock(HOUR);
        }
        db.close().unwrap();
        rig.disk.remove_file("/db/journal/000002").unwrap();
        earlier = Some(rig);
    }
    let (rig, start) = (earlier.unwrap(), SimDisk::new(1).now_micros());
    assert_eq!(rig.journal_files().len(), 1);
    let minute = |count: i64| Timestamp::from_unix_micros(start + count * 60_000_000);
    assert_eq!(markers(&rig, Filter::new().since(minute(410))), "a7 b7 ");
    assert_eq!(markers(&rig, Filter::new().until(minute(10))), "a0 b0 ");
    assert_eq!(markers(&rig, Filter::new().since(minute(230)).until(minute(250))), "a4 b4 ");
}

#[test]
fn filtering_does_not_allocate_for_each_record() {
    let rig = Rig::new(1);
    let db = rig.open();
    let long = |n: u32| key!("Account", n, "a subscript that is too long to be held inline");
    db.connect().transact(|tx| (0..20_000).try_for_each(|n| tx.set(&long(n), n))).unwrap();
    let filter = Filter::new().subtree(key!("B")).global("A*t").containing("7");
    let mut reader = journal(&rig).select(&filter.since(Timestamp::default())).unwrap();
    let mut count = 0;
    let allocations = allocation_counter::measure(|| {
        while reader.next_item().unwrap().is_some() {
            count += 1;
        }
    });
    assert_eq!(count, (0..20_000).filter(|n: &u32| n.to_string().contains('7')).count());
    assert!(allocations.count_total < 200, "{allocations:?}");
}

#[test]
fn polling_the_end_does_not_read_the_space_reserved_after_it() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    pad(&mut conn, 5);
    let mut reader = journal(&rig).read().unwrap();
    while reader.next_item().unwrap().is_some() {}
    for number in 0..20 {
        conn.set(&key!("N"), number).unwrap();
        let read = bytes_read_by(&rig, || {
            assert!(reader.next_item().unwrap().is_some());
            (0..2).for_each(|_| assert!(reader.next_item().unwrap().is_none()));
        });
        assert!(read < 64 << 10, "{read}");
    }
}

#[test]
fn a_poller_still_finds_damage_that_looks_like_unwritten_space() {
    let rig = Rig::new(1);
    let db = rig.open();
    let start = db.mark("read").unwrap().get();
    let mut reader = journal(&rig).read().unwrap();
    while reader.next_item().unwrap().is_some() {}
    pad(&mut db.connect(), 2);
    rig.disk.overwrite_file("/db/journal/000001", start + 10, &[0; 64 << 10]).unwrap();
    assert!((0..1000).any(|_| matches!(reader.next_item().unwrap(), Some(Item::Gap(_)))));
}

#[test]
fn a_salvaged_file_is_named_as_such_wherever_it_was_in_the_chain() {
    for (switches, name) in [(0, "000001"), (1, "000002")] {
        let rig = Rig::new(1);
        let db = rig.open();
        for _ in 0..switches {
            db.switch_journal().unwrap();
        }
        db.mark("lost").unwrap();
        db.mark("proof").unwrap();
        rig.disk.kill();
        drop(db);
        rig.disk.restart();
        rig.disk.overwrite_file(format!("/db/journal/{name}"), 1060, &[7; 4]).unwrap();
        let _db = rig.options.clone().salvage(true).open(PATH).unwrap();

        let mut reader = journal(&rig).read().unwrap();
        let Some(Item::Gap(gap)) = reader.next_item().unwrap() else { panic!("no gap") };
        assert_eq!(gap.cause, GapCause::Salvaged(format!("/db/journal/{name}.salvaged").into()));
        assert!(gap.to_string().starts_with(&format!("/db/journal/{name}.salvaged: a salvage")));
        assert!(reader.next_item().unwrap().is_none());
        let report = journal(&rig).verify().unwrap();
        assert_eq!((report.is_clean(), report.removed), (true, vec![*gap]));
    }
}
