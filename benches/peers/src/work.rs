//! The data and the transactions, which are the same for every store.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use fastrand::Rng;

pub const VALUE_BYTES: usize = 100;
pub const NODES_PER_COMMIT: usize = 10_000;

pub type Value = [u8; VALUE_BYTES];

/// `^Account(id,"balance")` for the other stores, as long as it is in tlevel.
pub fn account_key(id: u32) -> [u8; 21] {
    let mut key = *b"Account\0....\xfebalance\0";
    key[8..12].copy_from_slice(&id.to_be_bytes());
    key
}

/// The last subscript of an account's node. Its siblings' are as long.
pub const BALANCE: &str = "balance";

/// `^Account(id,field)` for the other stores.
pub fn field_key(id: u32, field: &str) -> [u8; 21] {
    let mut key = account_key(id);
    key[13..20].copy_from_slice(field.as_bytes());
    key
}

pub const ACCOUNTS: &[u8] = b"Account\0";
pub const LOG: &[u8] = b"Log\0";

/// Random bytes, of which the first eight are the balance.
pub fn opening_value(id: u32) -> Value {
    let mut value = [0; VALUE_BYTES];
    Rng::with_seed(id.into()).fill(&mut value);
    value
}

pub fn balance(value: &[u8]) -> u64 {
    value.first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes))
}

/// What a read-modify-write adds to a balance. It leaves the lower half alone.
pub const RAISE: u64 = 1 << 32;

pub fn raised(old: Option<&[u8]>) -> Result<Value> {
    let mut value = Value::try_from(old.context("an account is missing")?)?;
    let new = balance(&value).wrapping_add(RAISE);
    value[..8].copy_from_slice(&new.to_le_bytes());
    Ok(value)
}

pub fn shuffled(count: u32) -> Vec<u32> {
    let mut ids: Vec<u32> = (0..count).collect();
    Rng::with_seed(1).shuffle(&mut ids);
    ids
}

/// What a run of reads saw.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub nodes: u64,
    /// Wraps around.
    pub money: u64,
}

impl Tally {
    pub fn at_opening(ids: impl IntoIterator<Item = u32>) -> Self {
        let mut tally = Self::default();
        ids.into_iter().for_each(|id| tally.add(&opening_value(id)));
        tally
    }

    #[inline]
    pub fn add(&mut self, value: &[u8]) {
        self.nodes += 1;
        self.money = self.money.wrapping_add(balance(value));
    }
}

/// Reads two accounts, writes both, and adds a log node.
#[derive(Clone, Copy)]
pub struct Transfer {
    /// In ascending order.
    pub accounts: [u32; 2],
    amount: u64,
    pub teller: u8,
    pub serial: u32,
}

impl Transfer {
    /// The new value of `accounts[side]`.
    pub fn apply(&self, side: usize, old: Option<&[u8]>) -> Result<Value> {
        let mut value = Value::try_from(old.context("an account is missing")?)?;
        let change = if side == 0 { self.amount.wrapping_neg() } else { self.amount };
        let new = balance(&value).wrapping_add(change);
        value[..8].copy_from_slice(&new.to_le_bytes());
        Ok(value)
    }

    /// `^Log(teller,serial)` for the other stores.
    pub fn log_key(&self) -> [u8; 9] {
        let [a, b, c, d] = self.serial.to_be_bytes();
        [b'L', b'o', b'g', 0, self.teller, a, b, c, d]
    }

    pub fn log_value(&self) -> [u8; 16] {
        let [from, to] = self.accounts.map(u128::from);
        (from << 96 | to << 64 | u128::from(self.amount)).to_be_bytes()
    }
}

/// One teller's endless transfers. Tellers must differ, since they name the log's nodes.
pub fn transfers(accounts: u32, teller: u8) -> impl Iterator<Item = Transfer> {
    let mut rng = Rng::with_seed(teller.into());
    (0..).map(move |serial| {
        let first = rng.u32(..accounts);
        let second = (first + rng.u32(1..accounts)) % accounts;
        let accounts = [first.min(second), first.max(second)];
        Transfer { accounts, amount: rng.u64(1..1000), teller, serial }
    })
}

/// True until `period` has passed.
pub fn lasting<T>(period: Duration) -> impl FnMut(&T) -> bool {
    let end = Instant::now() + period;
    move |_| Instant::now() < end
}
