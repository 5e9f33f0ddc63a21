//! Messages that break the protocol, in both directions.

use std::io::Write;
use std::net::Shutdown;
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use tlevel::{Database, Error, key};

use super::protocol::transcript;
use super::relay::Relay;
use super::wire::*;
use super::{Pair, eventually};
use crate::rig::{checked, contents};

#[test]
fn a_malformed_or_oversized_request_closes_that_client_alone() {
    let pair = Pair::new();
    let mut bystander = pair.client.connect();
    bystander.tstart().unwrap();
    bystander.set(&key!("Kept"), 1).unwrap();
    let uncovered_scan = [global("A"), global("B"), global("C"), vec![0]].concat();
    for message in [
        u32::MAX.to_le_bytes().into(),
        sized([]),
        request(START, &[0]),
        request(GET, &sized("no terminator")),
        request(SET, &[global("A"), u32::MAX.to_le_bytes().into()].concat()),
        request(LOCK, &u32::MAX.to_le_bytes()),
        request(COMMIT, &[1, 9]),
        request(14, &uncovered_scan),
    ] {
        let mut raw = Raw::connected(pair.owner.path());
        raw.must(START, &[]);
        raw.must(SET, &[global("Undone"), sized("1")].concat());
        raw.0.write_all(&message).unwrap();
        assert_eq!(read_frame(&mut raw.0), None, "{}", message.escape_ascii());
        assert_eq!(pair.owner.connections().unwrap().len(), 1);
    }
    assert_eq!(Raw::silent(pair.owner.path()).ask(SYNC, &[]), None);
    assert_eq!(Raw::silent(pair.owner.path()).ask(HELLO, &[0; 16]), None);
    bystander.tcommit().unwrap();
    assert_eq!(contents(&pair.owner), ["^Kept=1"]);
}

fn spoil(rng: &mut Rng, mut bytes: Vec<u8>) -> Vec<u8> {
    let at = rng.usize(..=bytes.len());
    match rng.u8(..4) {
        0 => bytes.truncate(at),
        1 => bytes.insert(at, rng.u8(..)),
        _ => bytes.iter_mut().skip(at).take(rng.usize(1..3)).for_each(|byte| *byte = rng.u8(..)),
    }
    bytes
}

#[test]
fn spoiled_requests_never_harm_the_owner() {
    // Left out: a backup would go to a random path, and a random setting or bit could fill the disk.
    let mut samples = transcript();
    samples.retain(|(op, ..)| ![BACKUP, 102, 24].contains(op));
    let (pair, mut rng) = (Pair::new(), Rng::with_seed(1));
    let (mut answered, mut closed) = (0, 0);
    for _ in 0..300 {
        let mut raw = Raw::greeted(pair.owner.path());
        let ops = match rng.u8(..6) {
            0 => 100..200,
            1 => {
                raw.must(SNAPSHOT, &[]);
                0..20
            }
            _ => {
                raw.must(CONNECT, &[1, 0]);
                0..100
            }
        };
        let fitting: Vec<_> = samples.iter().filter(|(op, ..)| ops.contains(op)).collect();
        for _ in 0..12 {
            let (op, arguments, _) = fitting[rng.usize(..fitting.len())].clone();
            let arguments = if rng.u8(..4) == 0 { spoil(&mut rng, arguments) } else { arguments };
            if raw.ask(op, &arguments).is_none() {
                closed += 1;
                break;
            }
            answered += 1;
        }
        drop(raw.0.shutdown(Shutdown::Write));
        assert_eq!(read_frame(&mut raw.0), None);
    }
    assert!(answered > 500 && closed > 100, "{answered} answered, {closed} closed");
    assert!(pair.owner.connections().unwrap().is_empty() && pair.owner.locks().unwrap().is_empty());
    checked(&pair.client);
    // A thread that panicked would have hung up without a word.
    let log = std::fs::read_to_string(pair.owner.path().join("messages.log")).unwrap();
    assert_eq!(log.matches("a request is malformed").count(), closed);
}

#[test]
fn spoiled_replies_are_errors_and_never_panics() {
    let (pair, rng) = (Pair::new(), Arc::new(Mutex::new(Rng::with_seed(2))));
    pair.owner.connect().set(&key!("A", 1, "b"), 1).unwrap();
    let relay = Relay::new(&pair.owner, move |op, _, reply| {
        Some(sized(if op < 10 || op == SETTINGS {
            reply
        } else {
            spoil(&mut rng.lock().unwrap(), reply)
        }))
    });
    let (db, mut refused) = (relay.attach(), 0);
    for _ in 0..150 {
        let outcomes = [
            db.status().map(|status| format!("{status:?}")),
            db.connect().range(..).next().transpose().map(|node| format!("{node:?}")),
            db.connect().globals().map(|globals| format!("{globals:?}")),
            db.terminate(tlevel::ConnectionId::new(0)).map(|()| String::new()),
        ];
        refused += outcomes.iter().filter(|it| matches!(it, Err(Error::Protocol(_)))).count();
    }
    assert!(refused > 100, "{refused}");
}

#[test]
fn an_oversized_reply_is_refused_before_it_is_read() {
    let pair = Pair::new();
    let relay = Relay::new(&pair.owner, |_, _, _| Some(u32::MAX.to_le_bytes().into()));
    let refusal = Database::attach(relay.path()).unwrap_err();
    assert!(matches!(&refusal, Error::Protocol(why) if why.contains("limit")), "{refusal:?}");
}

#[test]
#[ignore = "needs more than 1,024 file descriptors, since both sides are in one process"]
fn a_client_past_the_limit_is_told_why_and_gets_in_later() {
    let pair = Pair::new();
    let mut conns: Vec<_> = (0..512).map(|_| pair.client.connect()).collect();
    conns.iter_mut().for_each(|conn| conn.tstart().unwrap());
    let refusal = pair.client.connect().tstart().unwrap_err().to_string();
    assert!(refusal.contains("512 connections and snapshots"), "{refusal}");
    conns.pop();
    eventually(|| pair.client.connect().tstart().is_ok());
}
