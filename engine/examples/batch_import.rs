//! Imports a batch as one transaction, and skips each bad record by rolling back a nested level.
//!
//! `cargo run -p tlevel --example batch_import`

use tlevel::{Connection, Database, key};

#[derive(Debug, thiserror::Error)]
enum ImportError {
    #[error("{0}")]
    BadRecord(&'static str),
    #[error("more than half of the records are bad")]
    BadBatch,
    #[error(transparent)]
    Database(#[from] tlevel::Error),
}

/// Writes as it reads, and leaves the tidying up after a bad field to the rollback.
fn import_record(tx: &mut Connection, record: &str) -> Result<(), ImportError> {
    let (code, count) = record.split_once(',').ok_or(ImportError::BadRecord("no comma"))?;
    let part = key!("Part", code);
    if tx.get(&part)?.is_some() {
        return Err(ImportError::BadRecord("a repeated code"));
    }
    tx.set(&part, record)?;
    let count: u32 = count.parse().map_err(|_| ImportError::BadRecord("not a count"))?;
    Ok(tx.set(&part.child("count"), count)?)
}

/// Returns the line number of each record that it skipped, and why.
fn import(conn: &mut Connection, batch: &str) -> Result<Vec<(usize, &'static str)>, ImportError> {
    conn.transact(|tx| {
        // Made in here, since the closure runs again after a deadlock.
        let mut skipped = Vec::new();
        for (line, record) in (1..).zip(batch.lines()) {
            match tx.transact(|inner| import_record(inner, record)) {
                Err(ImportError::BadRecord(reason)) => skipped.push((line, reason)),
                other => other?,
            }
        }
        // The nested commits were provisional, so this takes the good records back too.
        if 2 * skipped.len() > batch.lines().count() {
            Err(ImportError::BadBatch)
        } else {
            Ok(skipped)
        }
    })
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let dir = tempfile::tempdir()?;
    let mut conn = Database::open(dir.path().join("parts.db"))?.connect();

    let skipped = import(&mut conn, "bolt,40\nnut,many\nrivet,7\nbolt,1\nwasher,12")?;
    skipped.iter().for_each(|(line, reason)| println!("skipped line {line}: {reason}"));
    assert_eq!(skipped, [(2, "not a count"), (4, "a repeated code")]);
    assert!(matches!(import(&mut conn, "screw,3\npin\nclip,-1"), Err(ImportError::BadBatch)));

    for (code, count) in [("bolt", 40), ("rivet", 7), ("washer", 12)] {
        assert_eq!(conn.get_as(&key!("Part", code, "count"))?, Some(count));
    }
    for code in ["nut", "screw", "clip"] {
        assert_eq!(conn.get(&key!("Part", code))?, None);
    }
    Ok(())
}

#[test]
fn bad_records_leave_no_trace() -> Result<(), Box<dyn std::error::Error>> {
    main()
}
