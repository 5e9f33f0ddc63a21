//! The classic anomalies. Each script runs under both isolations and tells whether its anomaly
//! happened, so `ReadUncommitted` shows that the script can bring it about.

use tlevel::Isolation::{self, ReadUncommitted, Serializable};
use tlevel::{Connection, Database, Error, Key, Result, key};

use crate::rig::{Call, begun, committed, database, number};

#[track_caller]
fn only_serializable_prevents(happens: impl Fn(&Database, Connection, Connection) -> bool) {
    let under = |isolation: Isolation| {
        let db = database();
        for key in [x(), y()] {
            db.connect().set(&key, 50).unwrap();
        }
        happens(&db, begun(&db, isolation), begun(&db, isolation))
    };
    assert!(under(ReadUncommitted), "the script does not bring the anomaly about");
    assert!(!under(Serializable));
}

fn x() -> Key {
    key!("Row", "x")
}

fn y() -> Key {
    key!("Row", "y")
}

fn set_and_commit(conn: &mut Connection, nodes: &[(Key, i64)]) -> Result<()> {
    let set = nodes.iter().try_for_each(|(key, value)| conn.set(key, *value));
    set.and_then(|()| conn.tcommit()).inspect_err(|_| conn.trollback().unwrap())
}

/// Lets two transactions that have done their reading write, and tells whether both committed.
fn both_commit(db: &Database, writes: [(Connection, Key, i64); 2]) -> bool {
    let calls = writes.map(|(conn, key, value)| {
        Call::start(db, conn, move |conn| set_and_commit(conn, &[(key, value)]))
    });
    match calls.map(Call::result) {
        [Ok(()), Ok(())] => true,
        [Ok(()), Err(Error::Deadlock)] => false,
        other => panic!("{other:?}"),
    }
}

#[test]
fn serializable_prevents_a_dirty_write() {
    only_serializable_prevents(|db, mut first, second| {
        first.set(&x(), 1).unwrap();
        let second = Call::start(db, second, |conn| set_and_commit(conn, &[(x(), 2), (y(), 2)]));
        set_and_commit(&mut first, &[(y(), 1)]).unwrap();
        second.result().unwrap();
        committed(db, &x()) != committed(db, &y())
    });
}

#[test]
fn serializable_prevents_an_aborted_read() {
    only_serializable_prevents(|db, mut writer, reader| {
        writer.set(&x(), 1).unwrap();
        let read = Call::start(db, reader, |conn| number(conn, &x()));
        writer.trollback().unwrap();
        read.result().unwrap() != 50
    });
}

#[test]
fn serializable_prevents_an_intermediate_read() {
    only_serializable_prevents(|db, mut writer, reader| {
        writer.set(&x(), 1).unwrap();
        let read = Call::start(db, reader, |conn| number(conn, &x()));
        set_and_commit(&mut writer, &[(x(), 2)]).unwrap();
        read.result().unwrap() != 2
    });
}

#[test]
fn serializable_prevents_a_lost_update() {
    only_serializable_prevents(|db, first, second| {
        let add_one = |mut conn| {
            let sum = number(&mut conn, &x()).unwrap() + 1;
            (conn, x(), sum)
        };
        let commits = 1 + i64::from(both_commit(db, [first, second].map(add_one)));
        committed(db, &x()) != Some(50 + commits)
    });
}

#[test]
fn serializable_prevents_read_skew() {
    only_serializable_prevents(|db, mut reader, writer| {
        let half = number(&mut reader, &x()).unwrap();
        let transfer =
            Call::start(db, writer, |conn| set_and_commit(conn, &[(x(), 0), (y(), 100)]));
        let total = half + number(&mut reader, &y()).unwrap();
        reader.tcommit().unwrap();
        transfer.result().unwrap();
        total != 100
    });
}

#[test]
fn serializable_prevents_write_skew() {
    only_serializable_prevents(|db, first, second| {
        // Either account may be overdrawn, so long as the two together are not.
        let spend_all = |(mut conn, own, other): (Connection, Key, Key)| {
            let balance = -number(&mut conn, &other).unwrap();
            (conn, own, balance)
        };
        both_commit(db, [(first, x(), y()), (second, y(), x())].map(spend_all));
        committed(db, &x()).unwrap() + committed(db, &y()).unwrap() < 0
    });
}

#[test]
fn serializable_prevents_a_phantom() {
    only_serializable_prevents(|db, mut reader, writer| {
        let mut rows = || reader.scan(&key!("Row")).map(Result::unwrap).count();
        let before = rows();
        let insert = Call::start(db, writer, |conn| set_and_commit(conn, &[(key!("Row", 1), 1)]));
        let after = rows();
        reader.tcommit().unwrap();
        insert.result().unwrap();
        before != after
    });
}

#[test]
fn serializable_prevents_write_skew_on_an_empty_range() {
    only_serializable_prevents(|db, first, second| {
        let book_if_free = |(mut conn, guest): (Connection, i64)| {
            assert_eq!(conn.data(&key!("Room")).unwrap().code(), 0);
            (conn, key!("Room", guest), 1)
        };
        both_commit(db, [(first, 1), (second, 2)].map(book_if_free))
    });
}
