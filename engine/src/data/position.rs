//! Where a follower resumes.

use std::fmt;
use std::str::FromStr;

use tlevel_journal::{Address, DatabaseId};

use super::error::Error;

/// The last record before a position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Witness {
    pub address: Address,
    /// The digest of that record alone, which outlives a purge of its transaction's start.
    pub record: u32,
    /// For a `CT`, the digest of the records that it commits, newest first.
    pub transaction: Option<u32>,
}

/// A place between two commits of one database. Keep it as its text, which `parse` reads back.
///
/// It carries a digest of the commit or other record before it, so a copy of the database that has
/// diverged refuses it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub(crate) database: DatabaseId,
    /// The commits below this address have been dealt with.
    pub(crate) next: Address,
    /// `None` in release 1's positions, at the journal's start, and where it cannot be read.
    pub(crate) witness: Option<Witness>,
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-", self.database)?;
        if let Some(Witness { address, record, transaction }) = self.witness {
            write!(f, "{address}.{record:08x}")?;
            transaction.iter().try_for_each(|digest| write!(f, ".{digest:08x}"))?;
            f.write_str("-")?;
        }
        write!(f, "{}", self.next)
    }
}

impl FromStr for Position {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let parse = || {
            let (database, rest) = text.split_once('-')?;
            let (witness, next) = match rest.split_once('-') {
                Some((witness, next)) => (Some(parse_witness(witness)?), next),
                None => (None, rest),
            };
            let database = DatabaseId::new(u128::from_str_radix(database, 16).ok()?);
            let next = Address::new(next.parse().ok()?);
            let is_ordered = witness.is_none_or(|witness| witness.address < next);
            is_ordered.then_some(Self { database, next, witness })
        };
        let position = parse().filter(|position| position.to_string() == text);
        position.ok_or(Error::BadPosition("it is not one that a follower gave"))
    }
}

/// The caller finds out whether anything was left over, by writing it out again.
fn parse_witness(text: &str) -> Option<Witness> {
    let mut parts = text.split('.');
    let address = Address::new(parts.next()?.parse().ok()?);
    let mut digest = || u32::from_str_radix(parts.next()?, 16).ok();
    Some(Witness { address, record: digest()?, transaction: digest() })
}
