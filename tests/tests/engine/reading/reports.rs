//! The profile and the verification.

use std::time::Duration;

use fastrand::Rng;
use tlevel::journal::{Filter, Kind, Outcome};
use tlevel::sim::SimDisk;
use tlevel::{Database, key};

use super::{entries, journal, pad};
use crate::rig::{Rig, contents};

#[test]
fn a_profile_adds_up_by_global_by_type_and_over_time() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    for number in 0..10 {
        conn.set(&key!("Small", number), number).unwrap();
    }
    rig.disk.advance_clock(Duration::from_secs(3600));
    conn.set(&key!("Large"), [7; 5000]).unwrap();

    let profile = journal(&rig).profile(&Filter::new()).unwrap();
    let globals =
        Vec::from_iter(profile.globals.iter().map(|(key, used)| (key.name(), used.records)));
    assert_eq!(globals, [("Large", 1), ("Small", 10)]);
    assert!((5000..5030).contains(&profile.globals[0].1.bytes));
    let kinds = Vec::from_iter(profile.kinds.iter().map(|(kind, used)| (*kind, used.records)));
    assert_eq!(kinds, [(Kind::Set, 11), (Kind::Connection, 1)]);
    assert_eq!(profile.interval, Duration::from_secs(300));
    let activity = Vec::from_iter(profile.activity.iter().map(|(_, used)| used.records));
    assert_eq!(activity, [11, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1]);
    assert_eq!(profile.total.bytes, profile.kinds.iter().map(|(_, used)| used.bytes).sum::<u64>());
}

/// Some random work on `^A`, most of it in levels that may or may not commit.
fn churn(db: &Database, rng: &mut Rng) -> tlevel::Connection {
    let mut conn = db.connect();
    for step in 0..150 {
        let (branch, leaf) = (key!("A", rng.u8(..3)), rng.u8(..3));
        match rng.u8(..12) {
            0..3 => conn.tstart(),
            3 | 4 if conn.tlevel() > 0 => conn.tcommit(),
            5 => conn.trollback_one(),
            6 => conn.kill(&branch),
            7 => conn.increment(&branch.child(leaf), 1).map(drop),
            8 if step % 5 == 0 => conn.trollback(),
            _ => conn.set(&branch.child(leaf), step),
        }
        .unwrap();
    }
    conn
}

#[test]
fn after_any_work_and_crashes_the_journal_verifies_and_its_history_gives_the_data() {
    for seed in 0..30 {
        let rig = Rig::with_settings(seed, |settings| settings.journal_file_size = 4 << 10);
        let (mut db, mut rng) = (rig.open(), Rng::with_seed(seed));
        for crash in [SimDisk::power_cut, SimDisk::kill] {
            let conn = churn(&db, &mut rng);
            crash(&rig.disk);
            drop((conn, db));
            rig.disk.restart();
            assert_eq!(journal(&rig).verify().unwrap().problems, [], "seed {seed}");
            db = rig.open();
        }
        let report = journal(&rig).verify().unwrap();
        assert_eq!((report.problems, report.open_transaction_count), (vec![], 0), "seed {seed}");
        let transactions = journal(&rig).transactions(&Filter::new()).count();
        assert_eq!(report.transactions, transactions as u64, "seed {seed}");

        let mut nodes = std::collections::BTreeMap::new();
        for change in entries(journal(&rig).history(&key!("A"), &Filter::new())) {
            assert!(!change.is_compensation, "seed {seed}: {change:?}");
            match (change.outcome, change.new) {
                (Outcome::RolledBack, _) => {}
                (_, Some(new)) => drop(nodes.insert(change.key, new)),
                (_, None) => nodes.retain(|key, _| !change.key.contains(key)),
            }
        }
        let told = nodes.iter().map(|(key, value)| format!("{key}={}", value.escape_ascii()));
        assert_eq!(Vec::from_iter(told), contents(&db), "seed {seed}");
    }
}

#[test]
fn verify_finds_what_a_reader_gets_by_without() {
    type Harm = fn(&SimDisk);
    let spoil_copy: Harm = |disk| disk.overwrite_file("/db/journal/000002", 600, &[7]).unwrap();
    let lose_oldest: Harm = |disk| disk.remove_file("/db/journal/000001").unwrap();
    let swap_data: Harm = |disk| {
        let other = Rig::new(2);
        other.open().close().unwrap();
        disk.put_file("/db/data", &other.disk.read_file("/db/data").unwrap()).unwrap();
    };
    for (harm, problem) in [
        (spoil_copy, "000002 is damaged at byte 512: one copy of the header"),
        (lose_oldest, "000001 is damaged at byte 0: the file is missing, and the database needs"),
        (swap_data, "belongs to another database"),
    ] {
        let rig = Rig::new(1);
        let db = rig.open();
        let mut conn = db.connect();
        pad(&mut conn, 1);
        db.switch_journal().unwrap();
        assert!(journal(&rig).verify().unwrap().is_clean());
        harm(&rig.disk);
        let problems = journal(&rig).verify().unwrap().problems;
        assert!(
            problems.first().is_some_and(|first| first.to_string().contains(problem)),
            "{problems:?}"
        );
    }
}
