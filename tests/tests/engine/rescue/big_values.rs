//! Overwriting and killing a node whose big value is damaged.

use tlevel::sim::{Fault, SimDisk, Trigger};
use tlevel::{Connection, Error, RestoreOptions, Result, key};

use super::spoil_all;
use crate::rig::{Rig, checked, contents};

fn damaged() -> Result<Rig> {
    let rig = Rig::new(1);
    let db = rig.open();
    let value = [&[b'x'; 20_000][..], b"MIDDLE", &[b'x'; 20_000]].concat();
    db.transact(|tx| tx.set(&key!("A", 1), &value).and_then(|()| tx.set(&key!("A", 2), 2)))?;
    db.backup("/backup").and_then(|_| db.close())?;
    spoil_all(&rig, "MIDDLE");
    Ok(rig)
}

#[test]
fn it_can_be_overwritten_or_killed_and_the_file_is_then_sound_whenever_the_power_fails()
-> Result<()> {
    type Update = fn(&mut Connection) -> Result<()>;
    let updates: [(Update, &[&str]); 3] = [
        (|conn| conn.set(&key!("A", 1), 1), &["^A(1)=1", "^A(2)=2"]),
        (|conn| conn.zkill(&key!("A", 1)), &["^A(2)=2"]),
        (|conn| conn.kill(&key!("A")), &[]),
    ];
    let first = damaged()?;
    for (update, expected) in updates {
        for ios in 0.. {
            let disk = first.disk.fork(ios);
            let rig = Rig { options: first.options.clone().simulated_disk(&disk), disk };
            let db = rig.open();
            rig.disk.arm(Fault::PowerCut, Trigger::after(ios));
            let is_done = update(&mut db.connect()).is_ok();
            rig.disk.disarm();
            let db = rig.reopen_after(SimDisk::power_cut, db);
            if !is_done {
                update(&mut db.connect())?;
            }
            assert_eq!(contents(&db), expected, "after {ios} I/Os");
            checked(&db);
            let restored = rig.restore("/backup", &RestoreOptions::new().journal("/db"))?;
            assert_eq!(restored.0, expected, "after {ios} I/Os");
            if is_done {
                assert!(rig.messages().contains("giving up the value of ^A(1)"));
                break;
            }
        }
    }
    Ok(())
}

#[test]
fn it_is_kept_where_a_rollback_or_the_update_itself_would_need_it() -> Result<()> {
    let db = damaged()?.open();
    let (mut conn, node) = (db.connect(), key!("A", 1));
    assert!(matches!(conn.transact(|tx| tx.set(&node, 1)), Err(Error::Damaged(_))));
    assert!(matches!(conn.increment(&node, 1), Err(Error::Damaged(_))));
    assert!(matches!(conn.set_bit(&node, 1, true), Err(Error::Damaged(_))));
    assert!(matches!(conn.get(&node), Err(Error::Damaged(_))));
    Ok(())
}
