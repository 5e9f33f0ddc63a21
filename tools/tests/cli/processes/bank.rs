//! Clients that move money and are killed, while backups are taken and restored.

use std::collections::BTreeMap;

use nix::sys::signal::Signal;
use tlevel::{Database, key};

use super::{Process, listed, until};
use crate::common::Scratch;

const ACCOUNTS: i64 = 6;
const OPENING_BALANCE: i64 = 1000;

/// Says when a transfer is half made, so that kills fall there too, and when it is committed.
const LOCKING_TELLER: &str = r#"
    for {
        set from=$random(6),to=from+1+$random(5)#6,amount=1+$random(50)
        lock +(^Account(from),^Account(to))
        tstart  set id=$increment(^Transfers),^Account(from)=^Account(from)-amount
        write "debited",!
        set ^Account(to)=^Account(to)+amount,^Log(id)=from_","_to_","_amount
        tcommit  lock
        write "committed ",id,!
    }"#;

/// Takes no `LOCK`, and gives up a transfer that loses a deadlock.
const SERIALIZABLE_TELLER: &str = r#"
    SET TRANSACTION ISOLATION LEVEL SERIALIZABLE
    for {
        set from=$random(6),to=from+1+$random(5)#6,amount=1+$random(50),id=$increment(^Transfers)
        try {
            tstart  set ^Account(from)=^Account(from)-amount
            write "debited",!
            set ^Account(to)=^Account(to)+amount,^Log(id)=from_","_to_","_amount
            tcommit
            write "committed ",id,!
        } catch ex {
            if ex.Name'="<DEADLOCK>" { throw ex }
            trollback
        }
    }"#;

/// Each balance must be what the log makes it, and the log must have every acknowledged transfer.
#[track_caller]
fn audit(db: &Database, acknowledged: &[i64]) {
    let books = db.snapshot().unwrap();
    let mut expected = BTreeMap::from_iter((0..ACCOUNTS).map(|n| (n, OPENING_BALANCE)));
    for entry in books.scan(&key!("Log")) {
        let entry = String::from_utf8(entry.unwrap().value).unwrap();
        let numbers = Vec::from_iter(entry.split(',').map(|it| it.parse::<i64>().unwrap()));
        *expected.get_mut(&numbers[0]).unwrap() -= numbers[2];
        *expected.get_mut(&numbers[1]).unwrap() += numbers[2];
    }
    let balance = |n| (n, books.get_as::<i64>(&key!("Account", n)).unwrap().unwrap());
    assert_eq!(BTreeMap::from_iter((0..ACCOUNTS).map(balance)), expected);
    for &id in acknowledged {
        assert!(books.get(&key!("Log", id)).unwrap().is_some(), "transfer {id} is lost");
    }
}

fn transfer_id(line: &str) -> Option<i64> {
    line.strip_prefix("committed ")?.parse().ok()
}

/// Kills a teller that is still at work, and returns the transfers that it had acknowledged.
fn kill(mut teller: Process) -> Vec<i64> {
    teller.signal(Signal::SIGKILL);
    let (status, said) = teller.finish();
    assert_eq!(status, None, "{said}");
    said.lines().filter_map(transfer_id).collect()
}

fn run_bank(script: &str, rounds: usize) {
    let scratch = Scratch::new();
    let mut owner = Process::serve(&scratch);
    let opening = format!("for n=0:1:{} set ^Account(n)={OPENING_BALANCE}", ACCOUNTS - 1);
    scratch.ok(&["run", "db", "-c", &opening]);
    let db = Database::attach(scratch.path("db")).unwrap();
    let hire = || Process::start(scratch.command(&["run", "db", "-c", script]));
    let (mut tellers, mut acknowledged) = (Vec::from_iter((0..4).map(|_| hire())), Vec::new());
    for round in 0..rounds {
        let (backup, restored) = (format!("backup{round}"), format!("restored{round}"));
        let before_backup = acknowledged.len();
        let mut backing_up = Process::start(scratch.command(&["backup", "db", &backup]));
        for _ in 0..3 {
            let victim = tellers.swap_remove(fastrand::usize(..4));
            acknowledged.push(transfer_id(&victim.expect("committed ")).unwrap());
            acknowledged.extend(victim.lines.try_iter().filter_map(|line| transfer_id(&line)));
            if fastrand::bool() {
                victim.expect("debited");
            }
            acknowledged.extend(kill(victim));
            tellers.push(hire());
            audit(&db, &acknowledged);
        }
        backing_up.ends(0, "verified");
        scratch.ok(&["restore", &backup, &restored]);
        audit(&Database::open(scratch.path(&restored)).unwrap(), &acknowledged[..before_backup]);
    }
    acknowledged.extend(tellers.into_iter().flat_map(kill));
    until("every teller's connection is gone", || listed(&scratch, "connections").is_empty());
    assert!(listed(&scratch, "locks").is_empty());
    audit(&db, &acknowledged);

    owner.signal(Signal::SIGTERM);
    owner.ends(0, "closed db");
    assert_eq!(scratch.run(0, &["check", "db"]).1, "");
    scratch.ok(&["restore", "backup0", "replayed", "--journal", "db"]);
    audit(&Database::open(scratch.path("replayed")).unwrap(), &acknowledged);
    assert_eq!(scratch.nodes("replayed"), scratch.nodes("db"));
}

#[test]
fn the_money_adds_up_and_no_lock_is_left_when_locking_clients_are_killed() {
    run_bank(LOCKING_TELLER, 3);
}

#[test]
fn the_money_adds_up_and_no_lock_is_left_when_serializable_clients_are_killed() {
    run_bank(SERIALIZABLE_TELLER, 3);
}

#[test]
#[ignore = "kills some 200 clients"]
fn the_money_adds_up_over_many_kills_and_backups() {
    run_bank(LOCKING_TELLER, 30);
    run_bank(SERIALIZABLE_TELLER, 30);
}
