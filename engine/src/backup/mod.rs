//! Backing a database up while it is in use.
//!
//! A backup is one checkpoint, and the journal files that undoing its open transactions needs. The
//! journal is switched where the backup ends, so the database's next file goes on from there.

mod copy;
mod destination;
pub(crate) mod restore;
mod stored;

pub(crate) use self::copy::make;
pub(crate) use self::destination::Destination;
pub(crate) use self::stored::Backup;
