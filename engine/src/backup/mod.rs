//! Backing a database up while it is in use.
//!
//! A backup is one checkpoint, and the journal files that undoing its open transactions needs. The
//! journal is switched where the backup ends, so the database's next file goes on from there.

pub(crate) mod base;
mod copy;
mod destination;
mod pinned;
pub(crate) mod restore;
pub(crate) mod seed;
mod stored;

pub(crate) use self::copy::make;
pub(crate) use self::destination::Destination;
pub(crate) use self::stored::Backup;
