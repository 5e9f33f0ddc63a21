//! The demo's bank: its accounts, its transfers, and the audit of its books.

use anyhow::Result;
use indicatif::HumanCount;
use tlevel::{Connection, Database, Key, key};

pub const ACCOUNTS: u32 = 4;
const OPENING_BALANCE: i64 = 1000;
const FEE: i64 = 2;

fn balance(account: u32) -> Key {
    key!("Cash", account)
}

fn add(tx: &mut Connection, account: u32, amount: i64) -> tlevel::Result<()> {
    let old: i64 = tx.get_for_update(&balance(account))?.unwrap_or(0);
    tx.set(&balance(account), old + amount)
}

pub fn open_accounts(connection: &mut Connection) -> tlevel::Result<()> {
    connection.transact(|tx| (1..=ACCOUNTS).try_for_each(|id| add(tx, id, OPENING_BALANCE)))
}

/// A transfer. Its number decides everything about it, so the two processes need share no more.
#[derive(Clone, Copy)]
pub struct Transfer(pub u32);

impl Transfer {
    fn payer(self) -> u32 {
        self.0 % ACCOUNTS + 1
    }

    fn payee(self) -> u32 {
        self.payer() % ACCOUNTS + 1
    }

    fn amount(self) -> i64 {
        i64::from(self.0) * 37 % 90 + 5
    }

    fn entry(self) -> Key {
        key!("Log", self.0)
    }

    /// The value of its entry in the log, which no other transfer has.
    pub fn memo(self) -> String {
        format!("#{}: {} from {} to {}", self.0, self.amount(), self.payer(), self.payee())
    }

    /// Makes the transfer, and calls `midway` while the money is in neither account.
    pub fn make(
        self,
        connection: &mut Connection,
        mut midway: impl FnMut() -> Result<()>,
    ) -> Result<()> {
        connection.transact(|tx| {
            add(tx, self.payer(), -self.amount())?;
            match self.0 % 2 {
                0 => tx.transact(|inner| inner.set(&self.entry(), self.memo()))?,
                _ => tx.set(&self.entry(), self.memo())?,
            }
            if self.0 % 10 == 5 {
                // A fee that is charged in a nested level, and then waived.
                tx.tstart()?;
                add(tx, self.payer(), -FEE)?;
                tx.trollback_one()?;
            }
            midway()?;
            Ok(add(tx, self.payee(), self.amount())?)
        })
    }
}

/// What should be true, and whether it is.
pub type Finding = (String, bool);

/// Compares the books with what the teller said that it had done.
pub fn audit(db: &Database, done: &[Transfer], unfinished: Transfer) -> Result<[Finding; 3]> {
    let books = db.snapshot()?;
    let (mut total, mut balances_agree) = (0, true);
    for account in 1..=ACCOUNTS {
        let change = |transfer: &Transfer| {
            let sign = |party| i64::from(party == account);
            transfer.amount() * (sign(transfer.payee()) - sign(transfer.payer()))
        };
        let found: i64 = books.get_as(&balance(account))?.unwrap_or(0);
        balances_agree &= found == OPENING_BALANCE + done.iter().map(change).sum::<i64>();
        total += found;
    }
    let mut logged = 0;
    for transfer in done {
        logged += usize::from(books.get(&transfer.entry())? == Some(transfer.memo().into_bytes()));
    }
    let opening = OPENING_BALANCE * i64::from(ACCOUNTS);
    let count = HumanCount(done.len() as u64);
    Ok([
        (format!("the money adds up: {opening} at the start, {total} now"), total == opening),
        (
            format!("all {count} acknowledged transfers are in the log and in the balances"),
            logged == done.len() && balances_agree,
        ),
        (
            format!("transfer #{} is gone, though its nested level had committed", unfinished.0),
            books.get(&unfinished.entry())?.is_none(),
        ),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_audit_finds_missing_money_a_lost_transfer_and_a_leftover() {
        let directory = tempfile::tempdir().unwrap();
        let db = Database::open(directory.path().join("db")).unwrap();
        let mut connection = db.connect();
        open_accounts(&mut connection).unwrap();
        let made = [Transfer(4), Transfer(5)];
        made.iter().for_each(|transfer| transfer.make(&mut connection, || Ok(())).unwrap());
        let holds = |done: &[Transfer], unfinished| {
            audit(&db, done, Transfer(unfinished)).unwrap().map(|(_, holds)| holds)
        };
        assert_eq!(holds(&made, 6), [true, true, true]);
        assert_eq!(holds(&[made[0], made[1], Transfer(7)], 6), [true, false, true]);
        assert_eq!(holds(&made[..1], 5), [true, false, false]);
        add(&mut connection, 1, -1).unwrap();
        assert_eq!(holds(&made, 6), [false, false, true]);
    }
}
