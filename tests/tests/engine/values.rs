//! Typed values, bits, merges and private globals.

use tlevel::sim::SimDisk;
use tlevel::{Connection, Decimal, Direction, Error, Isolation, MAX_BIT_POSITION, Result, key};

use crate::rig::{Rig, contents};
use crate::trail::records;

#[test]
fn typed_values_are_stored_as_text_and_read_back_exactly() -> Result<()> {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    conn.set(&key!("V", 1), u64::MAX)?;
    conn.set(&key!("V", 2), Decimal::new(-250, 3))?;
    conn.set(&key!("V", 3), "")?;
    conn.set(&key!("V", 4), b"\0\xFF")?;
    assert_eq!(
        contents(&db),
        ["^V(1)=18446744073709551615", "^V(2)=-.25", "^V(3)=", r"^V(4)=\x00\xff"]
    );
    assert_eq!(conn.get_as(&key!("V", "1"))?, Some(u64::MAX));
    assert_eq!(conn.get_as(&key!("V", 2))?, Some(Decimal::new(-25, 2)));
    assert_eq!(conn.get_as(&key!("V", 3))?, Some(String::new()));
    assert_eq!(conn.get_as(&key!("V", 4))?, Some(vec![0_u8, 255]));
    assert_eq!(conn.get_as::<i64>(&key!("V", "01"))?, None);
    for (refused, text) in [
        (conn.get_as::<i64>(&key!("V", 1)).map(drop), "^V(1) is not a valid i64"),
        (conn.get_as::<Decimal>(&key!("V", 3)).map(drop), "^V(3) is not a valid Decimal"),
        (conn.get_as::<String>(&key!("V", 4)).map(drop), "^V(4) is not a valid String"),
    ] {
        let error = refused.unwrap_err();
        assert!(matches!(error, Error::WrongType { .. }) && error.to_string().ends_with(text));
    }
    Ok(())
}

#[test]
fn bits_count_from_1_and_other_positions_are_refused() -> Result<()> {
    let db = Rig::new(1).open();
    let (mut conn, node) = (db.connect(), key!("Bits"));
    let mut tx = conn.begin()?;
    tx.set_bit(&node, 1, true).and_then(|()| tx.set_bit(&node, 10, true))?;
    for position in [0, MAX_BIT_POSITION + 1, u64::MAX] {
        for refused in [tx.set_bit(&node, position, true), tx.get_bit(&node, position).map(drop)] {
            assert!(matches!(refused, Err(Error::BitPosition(named)) if named == position));
        }
    }
    tx.commit()?;
    let read = [1, 2, 10, MAX_BIT_POSITION].map(|position| conn.get_bit(&node, position).unwrap());
    assert_eq!((read, conn.get(&node)?), ([true, false, true, false], Some(vec![1, 2])));
    Ok(())
}

#[test]
fn a_bit_is_undone_alone_by_a_rollback_and_by_a_recovery() -> Result<()> {
    for crash in [false, true] {
        let (rig, node) = (Rig::new(1), key!("Bits"));
        let db = rig.open();
        let [mut undone, mut kept] = [db.connect(), db.connect()];
        undone.set_isolation(Isolation::ReadUncommitted)?;
        kept.set_isolation(Isolation::ReadUncommitted)?;
        undone.tstart().and_then(|()| undone.set_bit(&node, 1, true))?;
        kept.set_bit(&node, 2, true)?;
        let db = match crash {
            true => rig.reopen_after(SimDisk::power_cut, (db, undone, kept)),
            false => undone.trollback().map(|()| db)?,
        };
        assert_eq!(db.connect().get(&node)?, Some(vec![2]));
    }
    Ok(())
}

fn plant(conn: &mut Connection, name: &str) -> Result<()> {
    conn.set(&tlevel::Key::new(name), "top")?;
    conn.set(&tlevel::Key::new(name).child(1).child("a"), "leaf")
}

#[test]
fn a_merge_overlays_its_target_in_one_transaction() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    plant(&mut conn, "From")?;
    conn.set(&key!("To", 7), "old").and_then(|()| conn.set(&key!("To", 7, 2), "stays"))?;
    conn.merge(&key!("To", 7), &key!("From"))?;
    assert_eq!(records(&rig)[4..], ["BT 1", "SET 1 ^To(7)", r#"SET 1 ^To(7,1,"a")"#, "CT 1"]);
    let merged = contents(&db);
    assert_eq!(merged[2..], ["^To(7)=top", r#"^To(7,1,"a")=leaf"#, "^To(7,2)=stays"]);

    conn.begin()?.merge(&key!("From"), &key!("To"))?;
    conn.merge(&key!("To"), &key!("To")).and_then(|()| conn.merge(&key!("To"), &key!("None")))?;
    for (to, from) in [(key!("To"), key!("To", 7)), (key!("To", 7), key!("To"))] {
        assert!(matches!(conn.merge(&to, &from), Err(Error::MergeOverlap)));
    }
    assert_eq!(contents(&db), merged);
    Ok(())
}

#[test]
fn a_private_global_is_unshared_unjournaled_and_never_rolled_back() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let (mut conn, top) = (db.connect(), key!("||Work"));
    conn.tstart()?;
    plant(&mut conn, "||Work")?;
    conn.increment(&top.child(2), 2)?;
    conn.set_bit(&top.child(3), 1, true)?;
    assert_eq!((conn.sequence(&top.child(2))?, db.locks().unwrap()), (3, vec![]));
    conn.trollback()?;
    db.sync()?;
    assert_eq!((records(&rig), conn.globals()?), (vec![], vec![]));
    assert_eq!((conn.data(&top)?.code(), db.connect().data(&top)?.code()), (11, 0));
    assert_eq!(conn.order(&top.child(3), Direction::Backward)?, Some(top.child(2)));
    assert_eq!(conn.query(&top, Direction::Forward)?, Some(key!("||Work", 1, "a")));

    conn.merge(&key!("Shared"), &top)?;
    conn.zkill(&top).and_then(|()| conn.kill(&top.child(1)))?;
    let left = conn.scan(&top).rev().map(|node| node.unwrap().key);
    assert!(left.eq([top.child(3), top.child(2)]));
    assert_eq!(contents(&db).len(), 4);
    Ok(())
}
