//! Tellers move money on several threads, with no explicit lock, and audit the books as they go.
//!
//! `cargo run -p tlevel --example bank`

use std::thread;

use tlevel::{Connection, Database, Decimal, key};

const ACCOUNTS: i64 = 5;
const TELLERS: i64 = 4;
const OPENING_BALANCE: Decimal = Decimal::ONE_HUNDRED;

#[derive(Debug, thiserror::Error)]
enum TransferError {
    #[error("account {0} has too little money")]
    Overdrawn(i64),
    #[error(transparent)]
    Database(#[from] tlevel::Error),
}

fn add(tx: &mut Connection, account: i64, amount: Decimal) -> Result<(), TransferError> {
    let node = key!("Account", account);
    let balance = tx.get_for_update::<Decimal>(&node)?.unwrap_or_default() + amount;
    if balance < Decimal::ZERO {
        return Err(TransferError::Overdrawn(account));
    }
    Ok(tx.set(&node, balance)?)
}

/// An overdraft takes the credit back too. Opposite transfers can deadlock, and one then runs again.
fn transfer(
    conn: &mut Connection,
    from: i64,
    to: i64,
    amount: Decimal,
) -> Result<(), TransferError> {
    conn.transact(|tx| {
        add(tx, to, amount)?;
        add(tx, from, -amount)
    })
}

fn serve(db: &Database, teller: i64) -> tlevel::Result<()> {
    let mut conn = db.connect();
    for customer in 0..25 {
        let (from, to) = (customer % ACCOUNTS, (customer + teller) % ACCOUNTS);
        match transfer(&mut conn, from, to, Decimal::new(1999 * teller, 2)) {
            Ok(()) | Err(TransferError::Overdrawn(_)) => {}
            Err(TransferError::Database(error)) => return Err(error),
        }
        assert_eq!(audit(db)?, OPENING_BALANCE * Decimal::from(ACCOUNTS));
    }
    Ok(())
}

/// A snapshot never shows half a transfer, and holds no teller up.
fn audit(db: &Database) -> tlevel::Result<Decimal> {
    let books = db.snapshot()?;
    (0..ACCOUNTS)
        .map(|n| Ok(books.get_as::<Decimal>(&key!("Account", n))?.unwrap_or_default()))
        .sum()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let dir = tempfile::tempdir()?;
    let db = &Database::open(dir.path().join("bank.db"))?;
    let mut conn = db.connect();
    conn.transact(|tx| (0..ACCOUNTS).try_for_each(|n| add(tx, n, OPENING_BALANCE)))?;

    let refused = transfer(&mut conn, 0, 1, Decimal::ONE_THOUSAND);
    assert!(matches!(refused, Err(TransferError::Overdrawn(0))));
    assert_eq!(conn.get_as(&key!("Account", 1))?, Some(OPENING_BALANCE));

    thread::scope(|scope| {
        let tellers = Vec::from_iter((1..=TELLERS).map(|n| scope.spawn(move || serve(db, n))));
        tellers.into_iter().try_for_each(|teller| -> Result<(), Box<dyn std::error::Error>> {
            Ok(teller.join().map_err(|_| "a teller panicked")??)
        })
    })?;
    println!("the bank still holds {}", audit(db)?);
    Ok(())
}

#[test]
fn the_books_always_balance() -> Result<(), Box<dyn std::error::Error>> {
    main()
}
