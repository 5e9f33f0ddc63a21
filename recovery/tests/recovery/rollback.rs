//! Undoing transactions that are still running.

use crate::*;

#[test]
fn a_rollback_takes_back_sets_and_kills_and_leaves_others_updates() {
    let (_, mut db, _) = Db::create();
    for (key, value) in [("a", "1"), ("b", "2"), ("empty", "")] {
        db.set(None, key, value);
    }
    let id = db.begin();
    db.set(id, "a", "3");
    db.set(id, "a", "4");
    db.set(id, "new", "5");
    db.set(None, "other", "6");
    db.update(id, "valueless", Effect::Remove(Kind::Kill));
    db.update(id, "b", Effect::Remove(Kind::KillDescendant));
    db.update(id, "empty", REMOVE);
    db.roll_back(id).unwrap();
    assert_eq!(db.map, Map::of(&[("a", "1"), ("b", "2"), ("empty", ""), ("other", "6")]));
    assert_eq!((db.compensations, db.ledger.open().len()), (5, 0));
}

#[test]
fn an_outer_rollback_undoes_a_committed_level_and_skips_a_rolled_back_one() {
    let (_, mut db, _) = Db::create();
    let id = db.begin();
    db.note(id, 2, Body::BeginLevel);
    db.set(id, "kept", "1");
    db.note(id, 2, Body::CommitLevel);
    let level = db.note(id, 2, Body::BeginLevel);
    db.set(id, "undone", "2");
    db.roll_back_to(id, level, 1).unwrap();
    assert_eq!(db.map, Map::of(&[("kept", "1")]));
    db.set(None, "undone", "by another");
    db.roll_back(id).unwrap();
    assert_eq!(db.map, Map::of(&[("undone", "by another")]));
}

#[test]
fn transactions_undone_together_go_newest_record_first() {
    let (disk, mut db, checkpoint) = Db::create();
    db.set(None, "shared", "first");
    let ids = [db.begin(), db.begin()];
    for (turn, value) in [(1, "a"), (0, "b"), (1, "c"), (0, "d")] {
        db.set(ids[turn], "shared", value);
    }
    db.journal.sync().unwrap();
    assert_eq!(checkpoint.recover(&disk).unwrap().map, Map::of(&[("shared", "first")]));
}

#[test]
fn an_undo_cut_short_goes_on_where_it_stopped() {
    let mut stopped_at = Vec::new();
    for room in (0..40_000).step_by(500) {
        let (disk, mut db, checkpoint) = Db::create();
        let id = db.begin();
        for number in 0..200 {
            db.set(id, &format!("k{}", number % 7), &"v".repeat(number));
        }
        db.journal.resize(Sizes { file_bytes: u64::MAX });
        disk.set_capacity(Some(disk.used_bytes() + room));
        if db.roll_back(id).is_ok() {
            continue;
        }
        stopped_at.push(db.compensations);
        disk.set_capacity(None);
        db.journal.sync().unwrap();
        let recovered = checkpoint.recover(&disk.fork(0)).unwrap();
        assert_eq!(db.compensations + recovered.compensations, 200);
        db.roll_back(id).unwrap();
        assert_eq!(
            (db.compensations, &db.map, &recovered.map),
            (200, &Map::of(&[]), &Map::of(&[]))
        );
    }
    assert!(stopped_at.len() > 20 && stopped_at.first() < stopped_at.last());
}

#[test]
fn a_link_that_leaves_its_transaction_is_damage() {
    for case in 0..3 {
        let (_, mut db, _) = Db::create();
        let (before, id, inside) = (db.set(None, "a", "1"), db.begin(), db.set(None, "b", "2"));
        db.set(id, "c", "3");
        let previous = [None, Some(inside), Some(before)][case];
        db.append(&Entry { previous, ..db.entry(Some(id), 2, Body::BeginLevel) }).unwrap();
        assert!(matches!(db.roll_back(id), Err(Error::Damaged(_))), "case {case}");
        assert_eq!(db.compensations, 0);
    }
}

#[test]
fn a_rollback_of_one_level_is_not_counted_as_a_transactions() {
    let (disk, mut db, checkpoint) = Db::create();
    let id = db.begin();
    let kept = db.set(id, "a", "1");
    db.set(id, "b", "1");
    db.roll_back_to(id, kept, 1).unwrap();
    db.commit(id);
    let counts = checkpoint.survey(&disk).unwrap().counts;
    assert_eq!((counts.committed, counts.rolled_back), (1, 0));
}
