//! Holds keep the journal for a follower that is away.

use tlevel::journal::{Event, Position};
use tlevel::sim::SimDisk;
use tlevel::{Database, Error, Keeper, PurgeOptions, PurgeScope, key};

use crate::rig::{PATH, Rig};

fn rig() -> Rig {
    Rig::with_settings(1, |settings| {
        (settings.journal_file_size, settings.keep_journal_size) = (4 << 10, 0);
    })
}

fn end(db: &Database) -> Position {
    db.checkpoint().unwrap();
    db.journal().unwrap().follow_new().unwrap().position()
}

/// Fills some files, and purges all that it can.
fn churn(db: &Database, commits: u32) {
    (0..commits).for_each(|n| db.connect().set(&key!("Later", n), [7; 1000]).unwrap());
    db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded)).unwrap();
}

/// How many updates and gaps a follower gets from there.
fn delivered(db: &Database, position: Position) -> (u32, u32) {
    let (mut follower, mut counts) =
        (db.journal().unwrap().follow_after(position).unwrap(), (0, 0));
    while let Some(event) = follower.next_event().unwrap() {
        counts.0 += u32::from(matches!(event, Event::Update(_)));
        counts.1 += u32::from(matches!(event, Event::Gap(_)));
    }
    counts
}

#[test]
fn a_hold_keeps_even_the_start_of_a_transaction_that_was_open_and_outlives_a_power_cut() {
    let rig = rig();
    let db = rig.open();
    let mut long = db.connect();
    long.tstart().unwrap();
    long.set(&key!("Early"), 1).unwrap();
    churn(&db, 10);
    let position = end(&db);
    db.set_hold("away", position).unwrap();
    long.tcommit().unwrap();
    let db = rig.reopen_after(SimDisk::power_cut, (db, long));
    churn(&db, 20);
    db.close().unwrap();
    rig.options.purge_journal(PATH, &PurgeOptions::new().scope(PurgeScope::Unneeded)).unwrap();

    let db = rig.open();
    let status = db.status().unwrap();
    assert_eq!(status.oldest_journal_file.unwrap().kept_by, [Keeper::Hold]);
    assert!(status.holds[0].lag_bytes > 20_000 && status.holds == db.holds().unwrap());
    assert_eq!(delivered(&db, db.hold("away").unwrap().unwrap().position), (21, 0));
    assert_eq!([(); 2].map(|()| db.drop_hold("away").unwrap()), [true, false]);
    churn(&db, 0);
    assert_eq!(delivered(&db, position).1, 1);
}

#[test]
fn a_hold_gives_way_loudly_at_its_cap_and_on_a_disk_that_is_nearly_full() {
    for reason in ["keep_journal_size_for_holds", "nearly full"] {
        let rig = rig();
        let db = rig.open();
        db.set_hold("away", end(&db)).unwrap();
        churn(&db, 20);
        assert!(!db.holds().unwrap()[0].is_lost);
        match reason {
            "nearly full" => rig.disk.set_capacity(Some(rig.disk.used_bytes() + (1 << 20))),
            _ => db.configure(reason, "8KiB").unwrap(),
        }
        churn(&db, 0);
        assert!(db.holds().unwrap()[0].is_lost && rig.journal_files().len() == 1);
        let log = rig.messages();
        assert!(log.contains("the hold \"away\"") && log.contains(reason), "{log}");
    }
}

#[test]
fn a_hold_that_could_keep_nothing_or_has_a_bad_name_is_refused() {
    let (db, other) = (rig().open(), Rig::new(2).open());
    let purged = end(&db);
    churn(&db, 10);
    let (good, text) = (end(&db), purged.to_string());
    let beyond = format!("{}-99999999", &text[..32]).parse().unwrap();
    let long = "x".repeat(65);
    let bad = [
        ("a", purged),
        ("a", beyond),
        ("a", end(&other)),
        ("", good),
        ("\n", good),
        ("tlevel x", good),
        (&long, good),
    ];
    for (name, position) in bad {
        assert!(matches!(db.set_hold(name, position), Err(Error::BadHold(_))), "{name} {position}");
    }
    (0..256).for_each(|n| db.set_hold(&format!("{n:064}"), good).unwrap());
    assert!(matches!(db.set_hold("more", good), Err(Error::BadHold(_))));
    assert_eq!(db.holds().unwrap().len(), 256);
}

#[test]
fn a_damaged_list_of_holds_is_reported_and_keeps_everything_until_it_is_set_again() {
    let rig = rig();
    let db = rig.open();
    let position = end(&db);
    db.set_hold("away", position).unwrap();
    rig.spoil("/db/holds", "away");
    churn(&db, 10);
    assert!(db.holds().unwrap_err().is_damage() && db.status().unwrap().holds.is_empty());
    db.set_hold("away", position).unwrap();
    assert_eq!((delivered(&db, position), db.holds().unwrap().len()), ((10, 0), 1));
}

#[cfg_attr(not(target_os = "linux"), ignore = "only Linux serves")]
#[test]
fn an_attached_process_sets_and_sees_holds() {
    let owner = Database::temporary().unwrap();
    owner.serve().unwrap();
    let client = Database::attach(owner.path()).unwrap();
    client.set_hold("away", end(&client)).unwrap();
    assert!(matches!(client.set_hold("", end(&client)), Err(Error::BadHold(_))));
    let [theirs, own] = [&client, &owner].map(|db| db.status().unwrap());
    assert_eq!(
        theirs.oldest_journal_file.unwrap().kept_by,
        own.oldest_journal_file.unwrap().kept_by
    );
    assert!(
        theirs.holds.len() == 1
            && theirs.holds == own.holds
            && client.holds().unwrap() == own.holds
    );
    assert!(client.drop_hold("away").unwrap());
}
