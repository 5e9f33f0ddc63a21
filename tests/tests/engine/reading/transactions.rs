//! Listing transactions.

use std::time::Duration;

use tlevel::journal::{Filter, Outcome, TransactionSummary};
use tlevel::key;
use tlevel::sim::SimDisk;

use super::{bytes_read_by, connect, entries, journal, pad, purge};
use crate::rig::Rig;

fn listed(rig: &Rig, filter: Filter) -> Vec<TransactionSummary> {
    entries(journal(rig).transactions(&filter))
}

fn brief(summary: &TransactionSummary) -> String {
    let label = &summary.who.as_ref().unwrap().label;
    format!("{label} {} {} {}", summary.outcome, summary.depth, summary.updates)
}

#[test]
fn each_outcome_is_listed_with_who_depth_and_updates() {
    let rig = Rig::new(1);
    let db = rig.open();
    let [mut idle, mut good, mut bad, mut worse] = ["idle", "good", "bad", "worse"].map(|label| {
        let mut conn = connect(&db, label);
        conn.tstart().unwrap();
        conn.set(&key!(label, 1), 1).unwrap();
        conn
    });
    idle.increment(&key!("Outside"), 1).unwrap();
    good.transact(|inner| inner.kill(&key!("good"))).unwrap();
    rig.disk.advance_clock(Duration::from_secs(90));
    good.tcommit().unwrap();
    bad.trollback().unwrap();
    worse.suspend_journaling();
    worse.set(&key!("worse", 2), 2).unwrap();
    worse.trollback().unwrap_err();

    let all = listed(&rig, Filter::new());
    let expected =
        ["good committed 2 2", "bad rolled back 1 1", "worse ROLLFAIL 1 1", "idle open 1 1"];
    assert_eq!(Vec::from_iter(all.iter().map(brief)), expected);
    assert_eq!((all[0].duration().unwrap().as_secs(), all[2].unjournaled), (90, true));
    assert_eq!(entries(journal(&rig).transactions(&Filter::new()).only_open(true)), all[3..]);
    assert_eq!(listed(&rig, Filter::new().subtree(key!("bad"))), all[1..2]);
    assert_eq!(listed(&rig, Filter::new().transaction(all[0].id)), all[..1]);
    assert_eq!(listed(&rig, Filter::new().last(2)), all[2..]);

    let _db = rig.reopen_after(SimDisk::kill, (idle, good, bad, worse, db));
    assert_eq!(brief(&listed(&rig, Filter::new().last(1))[0]), "idle rolled back 1 1");
}

#[test]
fn a_transaction_that_reaches_outside_the_range_is_counted_whole() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = connect(&db, "long");
    conn.tstart().unwrap();
    let marks = [1, 2, 3].map(|number| {
        conn.set(&key!("A", number), number).unwrap();
        db.switch_journal().unwrap();
        db.mark("after").unwrap()
    });
    conn.tcommit().unwrap();
    pad(&mut conn, 1);
    let whole = listed(&rig, Filter::new()).remove(0);
    assert_eq!(brief(&whole), "long committed 1 3");
    assert_eq!(listed(&rig, Filter::new().from(marks[0]).to(marks[1])), [whole]);

    let middle = rig.options.open_journal("/db/journal/000002").unwrap();
    let [part] = &entries(middle.transactions(&Filter::new()))[..] else { panic!() };
    assert_eq!((brief(part), part.began), ("long unknown 1 1".into(), None));
}

#[test]
fn open_transactions_are_found_without_reading_what_no_recovery_needs() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    pad(&mut conn, 4);
    db.switch_journal().unwrap();
    conn.tstart().unwrap();
    conn.set(&key!("A"), 1).unwrap();
    db.switch_journal().unwrap();
    purge(&db);
    let read = bytes_read_by(&rig, || {
        let open = entries(journal(&rig).transactions(&Filter::new()).only_open(true));
        assert_eq!(Vec::from_iter(open.iter().map(|open| open.outcome)), [Outcome::Open]);
    });
    assert!(read < 1 << 20, "{read}");
}
