//! Records an attempt from inside a transaction, so that the record stays if the attempt is undone.
//!
//! `cargo run -p tlevel --example audit_row`

use tlevel::{Connection, Database, Result, key};

/// The row commits by itself, and is as durable as any other commit.
fn audit(conn: &mut Connection, text: &str) -> Result<()> {
    let row = key!("Audit", conn.increment(&key!("Audit"), 1)?);
    let was_suspended = conn.are_transactions_suspended();
    conn.set_transactions_suspended(true);
    let written = conn.set(&row, text);
    // Also after an error, or the rest of the transaction would escape its rollback.
    conn.set_transactions_suspended(was_suspended);
    written
}

fn withdraw(conn: &mut Connection, amount: i64) -> Result<bool> {
    let mut tx = conn.begin()?;
    let left = tx.get_for_update(&key!("Balance"))?.unwrap_or(0) - amount;
    tx.set(&key!("Balance"), left)?;
    audit(&mut tx, &format!("asked for {amount}"))?;
    if left < 0 { tx.rollback().map(|()| false) } else { tx.commit().map(|()| true) }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let dir = tempfile::tempdir()?;
    let mut conn = Database::open(dir.path().join("bank.db"))?.connect();
    conn.set(&key!("Balance"), 100)?;
    assert!(withdraw(&mut conn, 30)?);
    assert!(!withdraw(&mut conn, 500)?);

    assert_eq!(conn.get_as(&key!("Balance"))?, Some(70));
    for (row, expected) in [(1, "asked for 30"), (2, "asked for 500")] {
        let text: String = conn.get_as(&key!("Audit", row))?.unwrap_or_default();
        println!("{row}: {text}");
        assert_eq!(text, expected);
    }
    Ok(())
}

#[test]
fn the_refused_withdrawal_is_on_record() -> Result<(), Box<dyn std::error::Error>> {
    main()
}
