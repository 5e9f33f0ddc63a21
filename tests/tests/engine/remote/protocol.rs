//! The bytes of version 1, which must never change, and its room to grow.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tlevel::{
    Address, ConnectionId, Database, Decimal, Direction, Durability, Error, Isolation, LockMode,
    PurgeOptions, PurgeScope, Timestamp, Unlock, key,
};

use super::Pair;
use super::relay::Relay;
use super::wire::*;

/// Sends every request but `Lineage`, which an undo sends.
fn tour(db: &Database, backup: &std::path::Path) -> tlevel::Result<()> {
    let (mut conn, a, second) = (db.connect(), key!("A", 1), Some(Duration::from_millis(1500)));
    conn.set_label("tour");
    conn.set_lock_timeout(second);
    conn.set_isolation(Isolation::ReadUncommitted)?;
    conn.resume_journaling()?;
    conn.set(&a, "v")?;
    conn.get(&a)?;
    conn.get_for_update::<String>(&key!("B"))?;
    conn.data(&a)?;
    conn.first_child(&key!("A"), Direction::Backward)?;
    conn.globals()?;
    conn.scan(&key!("A")).next().transpose()?;
    conn.merge(&key!("B"), &a)?;
    conn.zkill(&key!("B"))?;
    conn.set_bit(&key!("B"), 9, true)?;
    conn.kill(&key!("B"))?;
    conn.increment(&key!("N"), Decimal::new(15, 1))?;
    conn.sequence(&key!("S"))?;
    conn.tcommit().unwrap_err();
    conn.start_transaction()?;
    conn.savepoint("s")?;
    conn.tstart()?;
    conn.tlevel();
    conn.trollback_one()?;
    conn.rollback_to_savepoint("s")?;
    conn.tcommit_with(Durability::Os)?;
    conn.commit_all()?;
    conn.trollback()?;
    conn.begin()?.commit()?;
    conn.begin()?.rollback()?;
    drop(conn.begin()?);
    conn.lock(&a, LockMode::Exclusive, second)?;
    db.locks()?;
    db.connections()?;
    conn.unlock(&a, LockMode::Exclusive, Unlock::Immediate)?;
    conn.unlock_all()?;
    conn.interrupter().interrupt();
    drop(conn);
    db.terminate(ConnectionId::new(9)).unwrap_err();
    db.give_up(Address::new(9)).unwrap_err();
    db.set_settings(db.settings()?)?;
    db.status()?;
    db.sync()?;
    db.checkpoint()?;
    db.check()?;
    db.compact()?;
    db.switch_journal()?;
    db.backup(backup)?;
    let before = PurgeScope::Before(Timestamp::from_unix_micros(9));
    db.purge_journal(&PurgeOptions::new().scope(before).dry_run(true))?;
    db.mark("m")?;
    db.stop_journal()?;
    db.is_journal_stopped()?;
    db.start_journal()?;
    db.set_transactions_suspended(true)?;
    db.are_transactions_suspended()?;
    db.snapshot()?.range(..).next_back().transpose().map(drop)
}

/// The opcode, the arguments and the reply of each request of the tour.
pub fn transcript() -> Vec<(u16, Vec<u8>, Vec<u8>)> {
    let (pair, seen) = (Pair::new(), Arc::new(Mutex::new(Vec::new())));
    let record = seen.clone();
    let relay = Relay::new(&pair.owner, move |op, arguments, reply| {
        record.lock().unwrap().push((op, arguments.to_vec(), reply.clone()));
        Some(sized(reply))
    });
    tour(&relay.attach(), &pair.directory.path().join("backup")).unwrap();
    seen.lock().unwrap().clone()
}

#[test]
fn requests_and_replies_have_the_bytes_of_version_1() {
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    let lines = transcript().into_iter().map(|(op, arguments, reply)| match op {
        // Paths, times, sizes and the list of settings are not the protocol's to fix.
        BACKUP | 102 => format!("{op} ? -> {}\n", hex(&reply[..3])),
        HELLO => format!("{op} {} -> {}?\n", hex(&arguments), hex(&reply[..reply.len() - 8])),
        STATUS | SETTINGS | 105 | 106 | 108 | 109 | 116 => {
            format!("{op} {} -> {}?\n", hex(&arguments), hex(&reply[..3]))
        }
        _ => format!("{op} {} -> {}\n", hex(&arguments), hex(&reply)),
    });
    let lines: String = lines.collect();
    assert!(lines == include_str!("protocol.txt"), "the bytes are now:\n{lines}");
}

/// A client whose owner answers `op` with `reply`.
fn answered_with(pair: &Pair, op: u16, reply: Vec<u8>) -> (Database, Relay) {
    let relay = Relay::new(&pair.owner, move |seen, _, real| {
        Some(sized(if seen == op { &reply } else { &real }))
    });
    (relay.attach(), relay)
}

/// The values in the `Debug` text of a report, in order.
fn values(report: impl std::fmt::Debug) -> String {
    let text = format!("{report:?}");
    let words = text.split(|c: char| !c.is_alphanumeric());
    let is_value = |word: &&str| word.parse::<u64>().is_ok() || ["true", "false"].contains(word);
    words.filter(is_value).collect::<Vec<_>>().join(" ")
}

#[test]
fn reports_keep_the_order_of_their_fields_and_can_gain_more() {
    let pair = Pair::new();
    let numbers = |range: std::ops::RangeInclusive<u64>| range.flat_map(number).collect::<Vec<_>>();
    let record = |fields: &[&[u8]]| sized([&fields.concat()[..], b"a later field"].concat());
    let one = |item: &[u8]| [&1u32.to_le_bytes(), item].concat();
    let ask = |op, reply: Vec<u8>| answered_with(&pair, op, [DONE, &reply].concat());
    let who = [&3u32.to_le_bytes()[..], &sized("4"), &sized("5")].concat();
    let open = record(&[&number(1), &[1], &numbers(6..=7), &who]);
    let file = record(&[
        &number(1),
        &sized("2"),
        &number(3),
        &one(&[&[1], &number(4)[..]].concat()),
        &[0],
    ]);
    let last = record(&[&sized("1"), &numbers(2..=4), &[1], &[0]]);

    let status = record(&[
        &1u128.to_le_bytes(),
        &[0],
        &numbers(2..=4),
        &sized("5"),
        &numbers(6..=11),
        &[1],
        &one(&open),
        &[1],
        &file,
        &[1],
        &last,
        &numbers(12..=13),
        &0u32.to_le_bytes(),
        &[0; 1 + 4 + 4 + 1 + 1 + 1],
    ]);
    assert_eq!(
        values(ask(STATUS, status).0.status()),
        "1 2 3 4 5 6 7 8 9 10 11 true 1 6 7 3 4 5 1 2 3 4 1 2 3 4 true false 12 13 true false"
    );
    let damage = [sized("9"), number(10), sized("11")].concat();
    let check = record(&[&numbers(1..=6), &7u32.to_le_bytes(), &number(8), &one(&damage)]);
    assert_eq!(values(ask(105, check).0.check()), "1 2 3 4 5 6 7 8 9 10 11");
    assert_eq!(values(ask(106, record(&[&numbers(1..=2), &[0]])).0.compact()), "1 2");
    let backup = ask(BACKUP, record(&[&sized("1"), &numbers(2..=6)]));
    assert_eq!(values(backup.0.backup(pair.directory.path().join("backup"))), "1 2 3 4 5 6");
    let purge = ask(108, record(&[&one(&file), &[0; 4], &one(&open), &[1]]));
    assert_eq!(values(purge.0.purge_journal(&PurgeOptions::new())), "1 2 3 4 1 6 7 3 4 5 true");
    let connection = one(&record(&[&number(2), &who, &[6, 1], &number(7), &[0]]));
    assert_eq!(values(ask(116, connection).0.connections().unwrap()), "2 3 4 5 6 7");

    let entries = [sized("later"), sized("on"), sized("log_rollback"), sized("on")].concat();
    assert!(
        ask(SETTINGS, [&2u32.to_le_bytes(), &entries[..]].concat())
            .0
            .settings()
            .unwrap()
            .log_rollback
    );
}

#[test]
fn errors_keep_their_numbers_and_an_unknown_one_still_gives_its_text() {
    let pair = Pair::new();
    let io = [sized("read"), sized("f"), vec![0, 1], sized("gone")].concat();
    let rollfail = sized([number(1), number(2), vec![1, 0, 0, 0, 0, 0]].concat());
    let known = [
        (
            io.clone(),
            "Io(IoFailure { action: \"read\", path: \"f\", cause: Custom { kind: NotFound",
        ),
        (io.clone(), "DiskFull"),
        (io.clone(), "Stopped"),
        (io, "OutcomeUnknown"),
        ([sized("f"), number(1), sized("torn")].concat(), "Damaged"),
        ([sized("f"), vec![2, 0, 0, 0]].concat(), "NewerFormat"),
        ([sized("f"), sized("why")].concat(), "NotABackup { path: \"f\", reason: \"why\" }"),
        (sized("f"), "Occupied"),
        (sized("why"), "Settings"),
        (vec![], "Key(TooLong)"),
        (vec![], "Key(TooManySubscripts)"),
        (number(1), "ValueTooLong(1)"),
        (number(1), "TextTooLong(1)"),
        (global("A"), "Overflow"),
        (number(1), "BitPosition(1)"),
        (vec![], "MergeOverlap"),
        (vec![], "TransactionLevel"),
        (vec![], "NoTransaction"),
        (sized("s"), "UnknownSavepoint"),
        (vec![], "Unbalanced"),
        (vec![], "ReadOnly"),
        (vec![], "IsolationInUse"),
        (vec![], "Deadlock"),
        (vec![], "LockTimeout"),
        (vec![], "Interrupted"),
        (
            rollfail,
            "RollFail(RollFail { transaction: Address(1), connection: ConnectionId(2), cause: DiskFull",
        ),
        (global("A"), "InDoubt"),
        (number(1), "NotFrozen"),
        (number(1), "NoSuchConnection"),
        (vec![], "Terminated"),
        (vec![], "Closed"),
        (sized("why"), "Protocol"),
    ];
    let error = |code, details: &[u8]| {
        answered_with(&pair, SYNC, failure(code, "news", details)).0.sync().unwrap_err()
    };
    for (code, (details, variant)) in (1..).zip(known) {
        let error = format!("{:?}", error(code, &details));
        assert!(error.starts_with(variant), "{code} is {error}");
    }
    assert!(matches!(error(999, b"details"), Error::Remote(text) if text == "news"));
}

#[test]
fn an_unknown_request_or_version_gets_an_error_and_the_link_goes_on() {
    let pair = Pair::new();
    let refusal = |why: &str| {
        let text = format!("cannot work through the database's owner: {why}");
        Some(failure(32, &text, &sized(why)))
    };
    let mut raw = Raw::silent(pair.owner.path());
    let versions =
        "the owner speaks version 1, and this client 2 to 3; use one release of tlevel for both";
    assert_eq!(raw.ask(HELLO, &hello(2, 3)), refusal(versions));
    raw.must(HELLO, &[&hello(1, 3)[..], b"more"].concat());
    assert_eq!(
        raw.ask(9999, b"anything"),
        refusal("the owner's release does not know request 9999")
    );
    assert_eq!(raw.ask(START, &[]), refusal("request 30 needs a connection or a snapshot"));
    assert_eq!(raw.ask(BACKUP, &sized("relative")), refusal("a backup's path must be absolute"));
    let lineage = raw.ask(121, &[]).unwrap();
    let id = pair.owner.status().unwrap().id.get().to_le_bytes();
    assert_eq!(lineage, [DONE, &id, &[0]].concat());
}
