//! The engine's small types, which never gain fields.

use std::path::{Path, PathBuf};
use std::time::Duration;

use rust_decimal::Decimal;
use tlevel_btree::values::Found;
use tlevel_btree::{Direction, Span};
use tlevel_disk::path_from_bytes;
use tlevel_journal::{Address, ConnectionId, DatabaseId, Lineage, Timestamp};

use super::{Byte, Input, Output, Put, Take};
use crate::data::error::RollFailCause;
use crate::data::key::Key;
use crate::data::limits::MAX_KEY_BYTES;
use crate::data::lock::{LockKind, LockMode, Unlock};
use crate::data::modes::Isolation;
use crate::data::navigate::{Data, Region, Step};
use crate::data::node::Node;
use crate::data::past::{Difference, Moment, PastObstacle, When};
use crate::data::position::Position;
use crate::data::purge::{Keeper, PurgeOptions, PurgeScope};
use crate::data::report::archive::Role;
use crate::data::report::backup::Parent;
use crate::data::report::revert::{RevertObstacle, RevertOptions};
use crate::data::report::scrub::ScrubObstacle;
use crate::data::report::status::IncidentKind;
use crate::data::settings::Durability;
use crate::running::archive::note::Note;
use crate::running::connection::{Closed, ScopeId};

/// An enum as one byte, and then its variant's field if it has one.
macro_rules! numbered {
    ($($name:ident { $($variant:ident $(($field:ident))? = $number:literal),* })*) => {$(
        impl Put for $name {
            fn put(&self, out: &mut Output) {
                match self {
                    $(Self::$variant $(($field))? => {
                        Byte($number).put(out);
                        $($field.put(out);)?
                    })*
                }
            }
        }

        impl Take for $name {
            fn take(input: &mut Input<'_>) -> Option<Self> {
                match input.take::<Byte>()?.0 {
                    $($number => {
                        $(let $field = input.take()?;)?
                        Some(Self::$variant $(($field))?)
                    })*
                    _ => None,
                }
            }
        }
    )*};
}

numbered! {
    Direction { Forward = 0, Backward = 1 }
    Step { Sibling = 0, Child = 1, Value = 2 }
    Durability { Buffered = 0, Os = 1, Sync = 2 }
    Isolation { Serializable = 0, ReadUncommitted = 1 }
    LockMode { Shared = 0, Exclusive = 1 }
    LockKind { Advisory = 0, Node = 1, Subtree = 2 }
    Unlock { Deferred = 0, Immediate = 1, AsBefore = 2 }
    RollFailCause { NotJournaled = 0, DiskFull = 1, Damaged = 2 }
    PurgeScope { Settings = 0, Unneeded = 1, Before(time) = 2 }
    When { Address(address) = 0, Time(time) = 1, Mark(text) = 2 }
    PastObstacle {
        Purged = 0, Damaged(damage) = 1, NotJournaled(global) = 2, MaybeNotJournaled = 3,
        NoSuchMarker = 4, NotReached(end) = 5
    }
    RevertObstacle {
        InTransaction = 0, JournalingSuspended = 1, PartOfIndexedTable(table) = 2,
        TableChanged(table) = 3, NotATable(global) = 4, NameReused(global) = 5
    }
    Role { Primary = 0, Standby = 1, Fenced = 2 }
    IncidentKind { DamagedData = 0, DamagedFile = 1, RollFail = 2 }
    ScrubObstacle { Transaction(id) = 0, Snapshot = 1, Hold(name) = 2, RunningBackup = 3 }
    Keeper {
        Recovery = 0, Transaction(id) = 1, Snapshot = 2, RunningBackup = 3, LastBackup = 4,
        SizeSetting = 5, TimeSetting = 6, TooRecent = 7, Hold = 8
    }
}

/// A type that travels as another. The second closure gives `None` for what is malformed.
macro_rules! sent_as {
    ($($name:ty: |$this:ident| $parts:expr, |$taken:pat_param| $whole:expr;)*) => {$(
        impl Put for $name {
            fn put(&self, out: &mut Output) {
                let $this = self;
                $parts.put(out);
            }
        }

        impl Take for $name {
            fn take(input: &mut Input<'_>) -> Option<Self> {
                let $taken = input.take()?;
                $whole
            }
        }
    )*};
}

sent_as! {
    usize: |it| (*it as u64), |number| <Self as TryFrom<u64>>::try_from(number).ok();
    Address: |it| it.get(), |number| Some(Self::new(number));
    ConnectionId: |it| it.get(), |number| Some(Self::new(number));
    DatabaseId: |it| it.get(), |number| Some(Self::new(number));
    Timestamp: |it| it.unix_micros(), |micros| Some(Self::from_unix_micros(micros));
    ScopeId: |it| it.0, |index| Some(Self(index));
    Duration: |it| (it.as_secs(), it.subsec_nanos()),
        |(seconds, nanos)| (nanos < 1_000_000_000).then(|| Self::new(seconds, nanos));
    Decimal: |it| (it.mantissa(), it.scale()),
        |(mantissa, scale)| Self::try_from_i128_with_scale(mantissa, scale).ok();
    Data: |it| (it.has_value, it.has_children),
        |(has_value, has_children)| Some(Self { has_value, has_children });
    Parent: |it| (it.id, it.address), |(id, address)| Some(Self { id, address });
    Lineage: |it| (it.database, it.parent), |(database, parent)| Some(Self { database, parent });
    PurgeOptions: |it| (it.scope, it.break_backup_chain, it.dry_run),
        |(scope, break_backup_chain, dry_run)| Some(Self { scope, break_backup_chain, dry_run });
    Moment: |it| (it.address, it.time), |(address, time)| Some(Self { address, time });
    Difference: |it| (&it.key, &it.old, &it.new), |(key, old, new)| Some(Self { key, old, new });
    RevertOptions: |it| (it.dry_run, it.force), |(dry_run, force)| Some(Self { dry_run, force });
    Note: |it| it.encode(), |bytes| Self::decode(Vec::as_slice(&bytes), Path::new("")).ok()?;
    Position: |it| it.to_string(), |text| String::as_str(&text).parse().ok();
    Closed: |it| (it.result.as_ref().err(), it.retry),
        |(error, retry)| Some(Self { result: Option::map_or(error, Ok(()), Err), retry });
}

impl Put for Path {
    fn put(&self, out: &mut Output) {
        self.as_os_str().as_encoded_bytes().put(out);
    }
}

impl Put for PathBuf {
    fn put(&self, out: &mut Output) {
        self.as_path().put(out);
    }
}

impl Take for PathBuf {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        input.take::<Vec<u8>>().map(|bytes| path_from_bytes(&bytes))
    }
}

impl Put for Found {
    fn put(&self, out: &mut Output) {
        self[..].put(out);
    }
}

impl Take for Found {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        Vec::take(input).map(Self::Copied)
    }
}

impl Put for Key {
    fn put(&self, out: &mut Output) {
        // A key that broke a limit has the bytes of its ancestor.
        match self.validate() {
            Ok(()) => self.encoded().put(out),
            Err(fault) => out.refuse(fault.into()),
        }
    }
}

impl Take for Key {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        Self::from_encoded(input.bytes(MAX_KEY_BYTES)?)
    }
}

impl Put for Node {
    fn put(&self, out: &mut Output) {
        (&self.key, &self.value).put(out);
    }
}

impl Take for Node {
    /// Only replies have nodes, and their keys are trusted as those of a page are.
    fn take(input: &mut Input<'_>) -> Option<Self> {
        Some(Self { key: Key::from_stored(input.bytes(MAX_KEY_BYTES)?), value: input.take()? })
    }
}

impl Put for Region {
    fn put(&self, out: &mut Output) {
        (&self.ancestor, &self.span.low, &self.span.high).put(out);
    }
}

impl Take for Region {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        let mut edge = || input.bytes(MAX_KEY_BYTES + 1).map(<[u8]>::to_vec);
        let (ancestor, span) = (edge()?, Span { low: edge()?, high: edge()? });
        // The lock goes on the ancestor, so that must be a node, and must cover what is read.
        let is_node = ancestor.is_empty() || Key::from_encoded(&ancestor).is_some();
        let is_covered = span.low.starts_with(&ancestor) && span.high.starts_with(&ancestor);
        (is_node && is_covered).then_some(Self { span, ancestor })
    }
}
