//! Whole recoveries, against a model and under faults.

use proptest::collection::vec;
use proptest::prelude::*;
use tlevel_disk::sim::{Fault, Trigger};
use tlevel_recovery::Counts;

use crate::*;

/// A writer's open transaction: each level's first record, and its updates in order.
type Levels = Vec<(Address, Vec<(String, Option<String>)>)>;

/// Three writers with nodes of their own, and what they have committed.
struct Model {
    db: Db,
    writers: [Levels; 3],
    committed: Map,
}

impl Model {
    fn act(&mut self, writer: usize, action: u8, number: usize) {
        let (db, levels) = (&mut self.db, &mut self.writers[writer]);
        let Some(&(id, _)) = levels.first() else {
            return levels.push((db.begin(), Vec::new()));
        };
        let depth = levels.len() as u8;
        match action {
            0 => levels.push((db.note(id, depth + 1, Body::BeginLevel), Vec::new())),
            1 => db.roll_back_to(id, levels.pop().unwrap().0, depth - 1).unwrap(),
            2 | 3 if depth > 1 => {
                db.note(id, depth, Body::CommitLevel);
                let inner = levels.pop().unwrap().1;
                levels.last_mut().unwrap().1.extend(inner);
            }
            2 | 3 => {
                db.commit(id);
                for (key, value) in levels.pop().unwrap().1 {
                    self.committed.apply(key.as_bytes(), effect(&value), None).unwrap();
                }
            }
            _ => {
                let key = format!("{writer}.{}", number % 4);
                let value = (action > 4).then(|| number.to_string().repeat(number % 50));
                db.update(id, &key, effect(&value));
                levels.last_mut().unwrap().1.push((key, value));
            }
        }
    }
}

fn effect(value: &Option<String>) -> Effect<'_> {
    value.as_ref().map_or(REMOVE, |value| Effect::Put(value.as_bytes()))
}

fn cut_power(disk: &SimDisk) {
    disk.power_cut();
    disk.disarm();
    disk.restart();
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn recovery_leaves_exactly_what_was_committed(
        steps in vec((0..3usize, 0..12u8, 0..1000usize), 0..200),
    ) {
        let (disk, db, mut checkpoint) = Db::create();
        let mut model = Model { db, writers: Default::default(), committed: Map::default() };
        for (writer, action, number) in steps.into_iter().chain([(0, 11, 0)]) {
            match (action, writer) {
                (11, 0) => {
                    model.db.journal.write()?;
                    cut_power(&disk);
                    (model.db, model.writers) = (checkpoint.recover(&disk)?, Default::default());
                    prop_assert_eq!(&model.db.map, &model.committed);
                }
                (11, _) => checkpoint = model.db.checkpoint(),
                _ => model.act(writer, action, number),
            }
        }
    }
}

#[test]
fn a_recovery_that_fails_at_any_io_runs_again_to_the_same_result() {
    let (crashed, mut db, _) = Db::create();
    let (open, committed) = (db.begin(), db.begin());
    db.set(None, "a", "before");
    db.set(open, "a", &"x".repeat(1500));
    let checkpoint = db.checkpoint();
    for number in 0..30 {
        db.set(open, &format!("k{}", number % 4), &"y".repeat(100));
    }
    db.set(committed, "b", "kept");
    db.commit(committed);
    db.set(open, "a", "not synced");
    db.journal.write().unwrap();
    let expected = Map::of(&[("a", "before"), ("b", "kept")]);
    for fault in [Fault::PowerCut, Fault::Kill, Fault::Fail, Fault::SyncDropsPages, Fault::DiskFull]
    {
        for step in 0.. {
            let disk = crashed.fork(step);
            let mut struck = false;
            for _ in 0..3 {
                disk.arm(fault, Trigger::after(step));
                let outcome = checkpoint.recover(&disk).map(|db| assert_eq!(db.map, expected));
                assert!(!matches!(outcome, Err(Error::Damaged(_))), "{fault:?} {step} {outcome:?}");
                struck |= !disk.take_fired().is_empty();
                disk.disarm();
                disk.set_capacity(None);
                disk.restart();
            }
            assert_eq!(checkpoint.recover(&disk).unwrap().map, expected);
            cut_power(&disk);
            let again = checkpoint.recover(&disk).unwrap();
            assert_eq!((&again.map, again.compensations), (&expected, 0), "{fault:?} {step}");
            if !struck {
                assert!(step > 50);
                break;
            }
        }
    }
}

#[test]
fn a_survey_counts_what_follows_the_checkpoint_and_changes_nothing() {
    let (disk, mut db, _) = Db::create();
    let [committed, undone, open] = [db.begin(), db.begin(), db.begin()];
    db.set(open, "a", "1");
    let checkpoint = db.checkpoint();
    db.set(open, "a", "2");
    db.note(open, 1, Body::NotJournaled(b"G"));
    db.set(None, "b", "3");
    db.roll_back(undone).unwrap();
    db.commit(committed);
    let (digest, survey) = (disk.digest(), checkpoint.survey(&disk).unwrap());
    assert_eq!(survey.counts, Counts { records: 5, committed: 1, rolled_back: 1, lone_updates: 1 });
    assert_eq!((&survey.ledger, survey.highest_connection), (&db.ledger, 9));
    let open = survey.ledger.get(open).unwrap();
    assert_eq!(open.in_doubt, [b"G".to_vec()].into());
    assert_eq!(survey.rehearse_undo(&directory(&disk), &checkpoint.start, open).unwrap(), 2);
    assert_eq!(disk.digest(), digest);
}

#[test]
fn only_a_rollfail_that_a_recovery_wrote_is_still_to_be_reported() {
    let (disk, mut db, checkpoint) = Db::create();
    let ids = [Origin::Plain, Origin::Compensation].map(|origin| {
        let id = db.begin();
        db.append(&Entry { origin, ..db.entry(Some(id), 0, Body::RollFail) }).unwrap();
        id
    });
    db.journal.sync().unwrap();
    let survey = checkpoint.survey(&disk).unwrap();
    assert_eq!(survey.unreported.iter().map(|failed| failed.id).collect::<Vec<_>>(), [ids[1]]);
    assert!(survey.ledger.open().is_empty());
}

#[test]
fn a_replay_can_stop_at_any_record() {
    let (disk, mut db, checkpoint) = Db::create();
    let set = |number: usize| (db.map.clone(), db.set(None, "k", &"v".repeat(number)));
    let states: Vec<_> = (0..100).map(set).collect();
    db.journal.sync().unwrap();
    for (before, address) in states {
        let survey = survey(&directory(&disk), &checkpoint.start, |at| at.address >= address);
        assert_eq!(checkpoint.redo(&disk, &survey.unwrap()).unwrap(), before);
    }
}
