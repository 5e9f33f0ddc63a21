//! When a `LOCK` goes, inside a transaction.

use tlevel::Isolation::ReadUncommitted;
use tlevel::LockMode::Exclusive;
use tlevel::{Connection, Unlock, key};

use crate::rig::{AT_ONCE, awaiting, begun, can_lock, database, is_waiting};

/// `+` locks `^A`; `-`, `I` and `D` unlock it; `0` unlocks all; `(`, `)` and `!` start, commit and
/// roll back one level.
fn play(conn: &mut Connection, script: &str) {
    let key = key!("A");
    for step in script.chars() {
        match step {
            '+' => conn.lock(&key, Exclusive, AT_ONCE).map(|locked| assert!(locked)),
            '-' => conn.unlock(&key, Exclusive, Unlock::Deferred),
            'I' => conn.unlock(&key, Exclusive, Unlock::Immediate),
            'D' => conn.unlock(&key, Exclusive, Unlock::AsBefore),
            '0' => conn.unlock_all(),
            '(' => conn.tstart(),
            ')' => conn.tcommit(),
            '!' => conn.trollback_one(),
            _ => panic!("{step}"),
        }
        .unwrap();
    }
}

#[track_caller]
fn check(held_after: &[&str], free_after: &[&str]) {
    let db = database();
    for (scripts, free) in [(held_after, false), (free_after, true)] {
        for script in scripts {
            let mut conn = db.connect();
            play(&mut conn, script);
            assert_eq!(can_lock(&db, &key!("A"), Exclusive), free, "{script}");
        }
    }
}

#[test]
fn outside_a_transaction_every_form_of_unlock_is_at_once() {
    check(&["++-", "++I", "++D"], &["+-", "+I", "+D", "++0", "++-D"]);
}

#[test]
fn the_last_unlock_is_deferred_to_the_end_of_the_outermost_level() {
    check(&["(+-", "+(-", "((+-)", "((+-!", "(++0"], &["(+-)", "(+-!", "+(-)", "((+-))", "(++0)"]);
}

#[test]
fn an_immediate_unlock_is_not_deferred() {
    check(&["(++I", "(++I-"], &["(+I", "+(I", "(++-I", "(+-+I"]);
}

#[test]
fn a_d_unlock_repeats_the_previous_one_of_this_transaction() {
    check(
        &["(++-D", "(+-+D", "(+++-DD", "(+++I-D", "(+0+D"],
        &["(+D", "(++DD", "(++ID", "(+++-ID", "(+-)(+D", "(++-)(D", "++-(D", "(++-D)"],
    );
}

#[test]
fn a_lock_that_is_not_unlocked_outlives_the_transaction() {
    check(&["(+)", "(+!", "+(!", "(++-)", "(+-+)", "(+0+!", "(+--+)"], &["(+-+)-"]);
}

#[test]
fn the_bare_form_defers_its_releases_and_the_commit_wakes_the_waiter() {
    let db = database();
    let mut conn = begun(&db, ReadUncommitted);
    play(&mut conn, "+");
    let waiter = awaiting(&db, db.connect(), key!("A"), Exclusive);
    assert!(conn.lock_only(&[(key!("B"), Exclusive)], AT_ONCE).unwrap());
    assert!(is_waiting(&db, waiter.id));
    conn.tcommit().unwrap();
    assert!(waiter.result().unwrap());
    assert!(!can_lock(&db, &key!("B"), Exclusive));
}
