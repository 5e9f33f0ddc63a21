//! Writes an index without the journal, fails to roll that back, and repairs what is in doubt.
//!
//! `cargo run -p tlevel --example handle_rollfail`
//!
//! Suspend journaling only for data that can be made again, as this index can.

use tlevel::{Connection, Database, Error, Options, Result, RollFail, Settings, key};

/// Adds a part, and then thinks better of it.
fn add_and_roll_back(conn: &mut Connection) -> Result<()> {
    let mut tx = conn.begin()?;
    tx.set(&key!("Part", 2), "nut")?;
    tx.suspend_journaling();
    let indexed = tx.set(&key!("ByName", "nut"), "^Part(2)");
    tx.resume_journaling().and(indexed)?;
    tx.rollback() // a drop would roll back too, but could not return the error
}

fn rebuild_index(conn: &mut Connection) -> Result<()> {
    conn.transact(|tx| {
        tx.kill(&key!("ByName"))?;
        let parts = tx.scan(&key!("Part")).collect::<Result<Vec<_>>>()?;
        parts.iter().try_for_each(|part| tx.set(&key!("ByName", &part.value), part.key.to_string()))
    })
}

fn repair(db: &Database, failure: &RollFail) -> Result<()> {
    println!("{failure}");
    if failure.open {
        // `freeze_on_error` has kept it, with its locks, for somebody to decide on.
        db.give_up(failure.transaction)?;
    }
    if failure.globals.contains(&key!("ByName")) {
        rebuild_index(&mut db.connect())
    } else {
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for freeze_on_error in [false, true] {
        let (dir, mut settings) = (tempfile::tempdir()?, Settings::default());
        settings.freeze_on_error = freeze_on_error;
        let options = Options::new().initial_settings(settings).accept_rollfail(true);
        let db = options.open(dir.path().join("parts.db"))?;
        // After a crash in such a transaction, the same failure comes in the recovery's report.
        for failure in db.recovery().iter().flat_map(|report| &report.failed) {
            repair(&db, failure)?;
        }
        let mut conn = db.connect();
        conn.set(&key!("Part", 1), "bolt")?;
        rebuild_index(&mut conn)?;

        let Err(Error::RollFail(failure)) = add_and_roll_back(&mut conn) else {
            return Err("that rollback should have failed".into());
        };
        assert_eq!(failure.open, freeze_on_error);
        repair(&db, &failure)?;

        assert_eq!(conn.get(&key!("Part", 2))?, None, "the rollback undid this");
        assert_eq!(conn.get(&key!("ByName", "nut"))?, None, "the repair undid this");
        assert_eq!(conn.get(&key!("ByName", "bolt"))?, Some(b"^Part(1)".to_vec()));
    }
    Ok(())
}

#[test]
fn the_index_is_right_again() -> Result<(), Box<dyn std::error::Error>> {
    main()
}
