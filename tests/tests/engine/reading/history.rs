//! Who changed a node, and whether it stood.

use tlevel::journal::{Change, Filter, GapCause, Kind, Listed, Outcome};
use tlevel::sim::SimDisk;
use tlevel::{Connection, Isolation, Key, PurgeOptions, PurgeScope, key};

use super::{bytes_read_by, connect, entries, journal, pad, purge};
use crate::rig::Rig;

fn changes(rig: &Rig, key: Key, filter: Filter) -> Vec<Change> {
    entries(journal(rig).history(&key, &filter))
}

/// Each change as its type, new value and outcome.
fn story(rig: &Rig, key: Key) -> Vec<String> {
    let tell = |change: Change| {
        let new = change.new.unwrap_or_default();
        format!("{} {} {}", change.kind, new.escape_ascii(), change.outcome)
    };
    changes(rig, key, Filter::new()).into_iter().map(tell).collect()
}

fn fill(conn: &mut Connection, count: u32) {
    conn.transact(|tx| (0..count).try_for_each(|n| tx.set(&key!("A", n / 10, n), n))).unwrap();
}

#[test]
fn a_change_stands_only_if_every_level_around_it_commits() {
    let rig = Rig::new(1);
    let db = rig.open();
    let (mut conn, node) = (db.connect(), key!("A"));
    // Brackets start and commit a level, and ! rolls one back.
    for (step, value) in "s(s(s(s)!s(s))(s(s)!(s(s!".chars().zip(0..) {
        match step {
            '(' => conn.tstart(),
            ')' => conn.tcommit(),
            '!' => conn.trollback_one(),
            _ => conn.set(&node, value),
        }
        .unwrap();
    }
    db.sync().unwrap();
    let outcomes =
        || Vec::from_iter(changes(&rig, key!("A"), Filter::new()).iter().map(|c| c.outcome));
    use Outcome::{Committed as Yes, Open, RolledBack as No};
    assert_eq!(outcomes(), [Yes, Yes, No, No, Yes, Yes, No, No, Open, No]);
    let _db = rig.reopen_after(SimDisk::kill, (conn, db));
    assert_eq!(outcomes(), [Yes, Yes, No, No, Yes, Yes, No, No, No, No]);
}

#[test]
fn an_increment_stands_through_a_rollback_unless_it_joined_the_transaction() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.tstart().unwrap();
    conn.set(&key!("A", 1), 5).unwrap();
    conn.increment(&key!("A", 1), 1).unwrap();
    conn.increment(&key!("A", 2), 1).unwrap();
    conn.trollback().unwrap();
    db.sync().unwrap();
    assert_eq!(
        story(&rig, key!("A")),
        ["SET 5 rolled back", "SET 6 rolled back", "SET 1 committed"]
    );
    let all = changes(&rig, key!("A"), Filter::new());
    assert_eq!(Vec::from_iter(all.iter().map(Change::undo_id)), [None, None, Some(all[2].address)]);
    assert!(all[2].is_increment);
}

#[test]
fn a_big_kill_is_one_change_from_above_and_from_below() {
    let rig = Rig::new(1);
    let db = rig.open();
    fill(&mut db.connect(), 10_000);
    connect(&db, "oops").kill(&key!("A")).unwrap();
    let last = |key| changes(&rig, key, Filter::new().last(1)).remove(0);

    let whole = last(key!("A"));
    assert_eq!((whole.kind, whole.nodes, &whole.ancestor), (Kind::Kill, 10_000, &None));
    assert_eq!(whole.who.as_ref().unwrap().label, "oops");
    assert!(whole.undo_id().is_some() && whole.undo_id() == whole.transaction);
    assert_eq!(
        changes(&rig, key!("A"), Filter::new().kind(Kind::Kill)),
        std::slice::from_ref(&whole)
    );
    let (branch, leaf) = (last(key!("A", 7)), last(key!("A", 7, 75)));
    assert_eq!(
        (branch.address, branch.nodes, branch.ancestor),
        (whole.address, 10, Some(key!("A")))
    );
    assert_eq!((leaf.key, leaf.old), (key!("A", 7, 75), Some(b"75".to_vec())));
    assert_eq!(story(&rig, key!("A", "never set")), [""; 0]);

    let history = || journal(&rig).history(&key!("A", 7), &Filter::new());
    assert_eq!(entries(history().each_killed_node(true)).len(), 20);
    assert_eq!(entries(history().only_node(true)), []);
}

#[test]
fn unjournaled_updates_are_listed_and_a_rollfail_leaves_them_in_doubt() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.tstart().unwrap();
    conn.set(&key!("A", 1), 1).unwrap();
    conn.suspend_journaling();
    conn.set(&key!("A", 2), 2).unwrap();
    conn.trollback().unwrap_err();
    conn.set(&key!("A", 3), 3).unwrap();
    assert_eq!(story(&rig, key!("A", 1)), ["SET 1 rolled back", "NJ  ROLLFAIL", "NJ  committed"]);
    assert_eq!(story(&rig, key!("B")), [""; 0]);
}

#[test]
fn a_rollback_is_listed_only_where_it_overwrote_another_update() {
    let rig = Rig::new(1);
    let db = rig.open();
    let [mut first, mut second] = [(); 2].map(|()| db.connect());
    first.set_isolation(Isolation::ReadUncommitted).unwrap();
    second.set_isolation(Isolation::ReadUncommitted).unwrap();
    first.set(&key!("A", 1), 0).unwrap();
    first.tstart().unwrap();
    first.set(&key!("A", 1), 1).unwrap();
    first.kill(&key!("A")).unwrap();
    first.trollback().unwrap();
    first.tstart().unwrap();
    first.set(&key!("A", 1), 2).unwrap();
    second.set(&key!("A", 1), 3).unwrap();
    first.trollback().unwrap();
    db.sync().unwrap();
    let quiet = ["SET 0 committed", "SET 1 rolled back", "KILL  rolled back"];
    let overwriting = ["SET 2 rolled back", "SET 3 committed", "SET 0 committed"];
    assert_eq!(story(&rig, key!("A")), [quiet, overwriting].concat());
    assert!(changes(&rig, key!("A"), Filter::new().last(1))[0].is_compensation);
}

#[test]
fn a_change_whose_begin_was_purged_has_its_outcome_and_no_undo() {
    let rig = Rig::with_settings(1, |settings| settings.keep_journal_size = 0);
    let db = rig.open();
    let mut conn = connect(&db, "long");
    conn.tstart().unwrap();
    conn.set(&key!("A"), 1).unwrap();
    db.switch_journal().unwrap();
    conn.set(&key!("A"), 2).unwrap();
    conn.tcommit().unwrap();
    purge(&db);
    let [change] = &changes(&rig, key!("A"), Filter::new())[..] else { panic!() };
    assert_eq!((change.outcome, change.is_begin_missing), (Outcome::Committed, true));
    assert_eq!((change.undo_id(), change.who.as_ref().unwrap().label.as_str()), (None, "long"));
}

#[test]
fn an_outcome_that_a_gap_may_hide_is_unknown() {
    let rig = Rig::new(1);
    let db = rig.open();
    let (mut short, mut long) = (db.connect(), db.connect());
    short.tstart().unwrap();
    short.set(&key!("A", 1), 1).unwrap();
    for number in [2, 3] {
        long.tstart().unwrap();
        long.set(&key!("A", number), number).unwrap();
    }
    db.switch_journal().unwrap();
    short.tcommit().unwrap();
    long.trollback_one().unwrap();
    db.switch_journal().unwrap();
    long.tcommit().unwrap();
    rig.disk.remove_file("/db/journal/000002").unwrap();
    assert_eq!(story(&rig, key!("A")), ["SET 1 unknown", "SET 2 committed", "SET 3 unknown"]);
}

#[test]
fn a_range_finds_who_before_it_and_the_outcome_after_it_and_reads_little_else() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = connect(&db, "early");
    conn.tstart().unwrap();
    conn.set(&key!("A"), 1).unwrap();
    let from = db.mark("from").unwrap();
    conn.set(&key!("A"), 2).unwrap();
    let to = db.mark("to").unwrap();
    conn.set(&key!("A"), 3).unwrap();
    conn.trollback().unwrap();
    pad(&mut conn, 8);
    let read = bytes_read_by(&rig, || {
        let [change] = &changes(&rig, key!("A"), Filter::new().from(from).to(to))[..] else {
            panic!()
        };
        assert_eq!(change.outcome, Outcome::RolledBack);
        assert_eq!(change.who.as_ref().unwrap().label, "early");
    });
    assert!(read < 1 << 20, "{read}");
}

#[test]
fn a_transaction_larger_than_memory_allows_is_listed_whole() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.tstart().unwrap();
    (0..48).for_each(|number| conn.set(&key!("A"), vec![number; 1 << 20]).unwrap());
    conn.tcommit().unwrap();
    let mut numbers = Vec::new();
    let allocations = allocation_counter::measure(|| {
        for listed in journal(&rig).history(&key!("A"), &Filter::new()) {
            let change = entries([listed].into_iter()).remove(0);
            numbers.push((change.new.unwrap()[0], change.outcome));
        }
    });
    assert_eq!(numbers, Vec::from_iter((0..48).map(|number| (number, Outcome::Committed))));
    assert!(allocations.bytes_max < 48 << 20, "{allocations:?}");
}

#[test]
fn a_purge_that_overtakes_a_long_history_is_a_gap() -> tlevel::Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    for n in 0..4 {
        db.connect().set(&key!("A", n), vec![0; 11 << 20])?;
        db.switch_journal()?;
    }
    let mut history = journal(&rig).history(&key!("A"), &Filter::new());
    assert!(matches!(history.next(), Some(Ok(Listed::Entry(_)))));
    db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded))?;
    let Listed::Gap(gap) = history.last().unwrap()? else { panic!("it ended in silence") };
    assert_eq!(gap.cause, GapCause::Purged);
    Ok(())
}
