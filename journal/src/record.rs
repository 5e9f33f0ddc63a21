//! Journal records and their bytes.

use std::fmt;

use tlevel_disk::codec::{Fields, Head, put_bytes, put_optional, put_optional_bytes, put_varint};

use crate::{Address, ConnectionId, Timestamp};

/// The type of a journal record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// `BT`: a transaction begins.
    Begin = 1,
    /// `BTL`: a nested level begins.
    BeginLevel = 2,
    /// `CT`: the transaction commits.
    Commit = 3,
    /// `CTL`: a nested level commits into the one around it.
    CommitLevel = 4,
    /// `RT`: a rollback has finished.
    Rollback = 5,
    /// `SET`: a node gets a value.
    Set = 6,
    /// `ZKILL`: a node loses its value.
    ZKill = 7,
    /// `KILL`: a subtree is removed, starting with its top node's value.
    Kill = 8,
    /// `KILLD`: a descendant of a killed node loses its value.
    KillDescendant = 9,
    /// `BIT`: one bit of a value changes.
    Bit = 10,
    /// `NJ`: updates that the journal does not hold follow.
    NotJournaled = 11,
    /// `RF`: a rollback could not undo everything.
    RollFail = 12,
    /// `MARK`: a marker.
    Mark = 13,
    /// `CONN`: who a connection is.
    Connection = 14,
}

impl Kind {
    /// Every type of record.
    pub const ALL: &[Self] = &[
        Self::Begin,
        Self::BeginLevel,
        Self::Commit,
        Self::CommitLevel,
        Self::Rollback,
        Self::Set,
        Self::ZKill,
        Self::Kill,
        Self::KillDescendant,
        Self::Bit,
        Self::NotJournaled,
        Self::RollFail,
        Self::Mark,
        Self::Connection,
    ];

    /// The short name, such as `BT`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Begin => "BT",
            Self::BeginLevel => "BTL",
            Self::Commit => "CT",
            Self::CommitLevel => "CTL",
            Self::Rollback => "RT",
            Self::Set => "SET",
            Self::ZKill => "ZKILL",
            Self::Kill => "KILL",
            Self::KillDescendant => "KILLD",
            Self::Bit => "BIT",
            Self::NotJournaled => "NJ",
            Self::RollFail => "RF",
            Self::Mark => "MARK",
            Self::Connection => "CONN",
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Why an update was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// A set or a kill asked for it.
    Plain = 0,
    /// A rollback is taking an earlier update back.
    Compensation = 1,
    /// An increment or a sequence advanced a counter.
    Counter = 2,
}

/// One node's value before and after an update.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Change<'a> {
    /// `Set`, `ZKill`, `Kill` or `KillDescendant`.
    pub kind: Kind,
    /// The node.
    pub key: &'a [u8],
    /// Its value before.
    pub old: Option<&'a [u8]>,
    /// Its value after. Only `Set` has one.
    pub new: Option<&'a [u8]>,
}

/// One bit of a value before and after an update.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BitChange<'a> {
    /// The node.
    pub key: &'a [u8],
    /// Which bit, counted from zero.
    pub index: u32,
    /// The bit before.
    pub old: bool,
    /// The bit after.
    pub new: bool,
    /// The value's length before, if it had one.
    pub old_length: Option<u32>,
    /// The value's length after, if it has one.
    pub new_length: Option<u32>,
}

/// What a record says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Body<'a> {
    /// `BT`.
    Begin,
    /// `BTL`.
    BeginLevel,
    /// `CT`.
    Commit,
    /// `CTL`.
    CommitLevel,
    /// `RT`.
    Rollback,
    /// `SET`, `ZKILL`, `KILL` or `KILLD`.
    Change(Change<'a>),
    /// `BIT`.
    Bit(BitChange<'a>),
    /// `NJ`, with the key of a global.
    NotJournaled(&'a [u8]),
    /// `RF`.
    RollFail,
    /// `MARK`, with its text.
    Mark(&'a str),
    /// `CONN`.
    Connection {
        /// The id of the connection's process.
        process: u32,
        /// The name of its user.
        user: &'a str,
        /// What it calls itself.
        label: &'a str,
    },
}

impl<'a> Body<'a> {
    /// The record's type.
    pub fn kind(&self) -> Kind {
        match self {
            Self::Begin => Kind::Begin,
            Self::BeginLevel => Kind::BeginLevel,
            Self::Commit => Kind::Commit,
            Self::CommitLevel => Kind::CommitLevel,
            Self::Rollback => Kind::Rollback,
            Self::Change(change) => change.kind,
            Self::Bit(_) => Kind::Bit,
            Self::NotJournaled(_) => Kind::NotJournaled,
            Self::RollFail => Kind::RollFail,
            Self::Mark(_) => Kind::Mark,
            Self::Connection { .. } => Kind::Connection,
        }
    }

    /// The node or global that the record is about.
    pub fn key(&self) -> Option<&'a [u8]> {
        match *self {
            Self::Change(Change { key, .. })
            | Self::Bit(BitChange { key, .. })
            | Self::NotJournaled(key) => Some(key),
            _ => None,
        }
    }
}

/// A record before it has a place in the journal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry<'a> {
    /// The transaction's `BT`. A `BT` is given its own address.
    pub transaction: Option<Address>,
    /// The record that a rollback visits after this one.
    pub previous: Option<Address>,
    /// The level that the record belongs to. For `RT`, the level returned to.
    pub level: u8,
    /// Why an update was made.
    pub origin: Origin,
    /// What the record says.
    pub body: Body<'a>,
}

/// A record in the journal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record<'a> {
    /// Where it starts.
    pub address: Address,
    /// When it was appended.
    pub time: Timestamp,
    /// Who appended it.
    pub connection: ConnectionId,
    /// What was appended.
    pub entry: Entry<'a>,
}

const ORIGIN_SHIFT: u8 = 6;
/// More than any record's numbers and lengths take together.
const FIXED_BYTES_BOUND: usize = 80;

impl<'a> Entry<'a> {
    /// An entry that belongs to no transaction.
    pub fn lone(body: Body<'a>) -> Self {
        Self { transaction: None, previous: None, level: 0, origin: Origin::Plain, body }
    }

    /// At least as many bytes as the record will take.
    #[inline(always)]
    pub(crate) fn size_bound(&self) -> usize {
        let length = |value: Option<&[u8]>| value.map_or(0, <[u8]>::len);
        FIXED_BYTES_BOUND
            + match self.body {
                Body::Change(Change { key, old, new, .. }) => key.len() + length(old) + length(new),
                Body::Mark(text) => text.len(),
                Body::Connection { user, label, .. } => user.len() + label.len(),
                other => length(other.key()),
            }
    }
}

impl<'a> Record<'a> {
    /// Appends the record's bytes. Its time is kept as a distance from its frame's.
    #[inline(always)]
    pub fn encode(&self, frame_time: Timestamp, out: &mut Vec<u8>) {
        Self::encode_parts(self.address, self.time, self.connection, &self.entry, frame_time, out);
    }

    /// The same without a `Record`, since copying an entry that was just made stalls the processor.
    #[inline(always)]
    pub(crate) fn encode_parts(
        address: Address,
        time: Timestamp,
        connection: ConnectionId,
        entry: &Entry<'_>,
        frame_time: Timestamp,
        out: &mut Vec<u8>,
    ) {
        let distance = |to: Option<Address>| to.map_or(0, |to| address.since(to));
        let delay = time.unix_micros().wrapping_sub(frame_time.unix_micros());
        let tag = entry.body.kind() as u8 | (entry.origin as u8) << ORIGIN_SHIFT;
        let mut head = Head::new([tag, entry.level]);
        head.put_varint(connection.get());
        head.put_varint(((delay << 1) ^ (delay >> 63)) as u64);
        head.put_varint(distance(entry.transaction));
        head.put_varint(distance(entry.previous));
        head.append_to(out);
        match entry.body {
            Body::Change(change) => {
                put_bytes(out, change.key);
                put_optional_bytes(out, change.old);
                if change.kind == Kind::Set {
                    put_bytes(out, change.new.unwrap_or_default());
                }
            }
            Body::Bit(bit) => {
                put_bytes(out, bit.key);
                put_varint(out, bit.index.into());
                out.push(u8::from(bit.old) | u8::from(bit.new) << 1);
                put_optional(out, bit.old_length.map(u64::from));
                put_optional(out, bit.new_length.map(u64::from));
            }
            Body::NotJournaled(global) => put_bytes(out, global),
            Body::Mark(text) => put_bytes(out, text.as_bytes()),
            Body::Connection { process, user, label } => {
                put_varint(out, process.into());
                put_bytes(out, user.as_bytes());
                put_bytes(out, label.as_bytes());
            }
            Body::Begin
            | Body::BeginLevel
            | Body::Commit
            | Body::CommitLevel
            | Body::Rollback
            | Body::RollFail => {}
        }
    }

    /// Takes the record at `address` off the front of `fields`. `None` if it is malformed.
    #[inline(always)]
    pub fn decode(
        fields: &mut Fields<'a>,
        address: Address,
        frame_time: Timestamp,
    ) -> Option<Self> {
        let [tag, level] = fields.array()?;
        let kind = *Kind::ALL.get(usize::from(tag & ((1 << ORIGIN_SHIFT) - 1)).checked_sub(1)?)?;
        let origins = [Origin::Plain, Origin::Compensation, Origin::Counter];
        let origin = *origins.get(usize::from(tag >> ORIGIN_SHIFT))?;
        let connection = ConnectionId::new(fields.varint()?);
        let zigzag = fields.varint()?;
        let delay = (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64);
        let time = Timestamp::from_unix_micros(frame_time.unix_micros().wrapping_add(delay));
        let (transaction, previous) = (earlier(fields, address)?, earlier(fields, address)?);
        let transaction = if kind == Kind::Begin { Some(address) } else { transaction };
        let body = decode_body(kind, fields)?;
        let entry = Entry { transaction, previous, level, origin, body };
        Some(Self { address, time, connection, entry })
    }
}

/// An address that is kept as its distance before `address`, or as zero for none.
#[inline(always)]
fn earlier(fields: &mut Fields<'_>, address: Address) -> Option<Option<Address>> {
    match fields.varint()? {
        0 => Some(None),
        distance => Some(Some(Address::new(address.get().checked_sub(distance)?))),
    }
}

#[inline(always)]
fn decode_body<'a>(kind: Kind, fields: &mut Fields<'a>) -> Option<Body<'a>> {
    Some(match kind {
        Kind::Begin => Body::Begin,
        Kind::BeginLevel => Body::BeginLevel,
        Kind::Commit => Body::Commit,
        Kind::CommitLevel => Body::CommitLevel,
        Kind::Rollback => Body::Rollback,
        Kind::RollFail => Body::RollFail,
        Kind::Set | Kind::ZKill | Kind::Kill | Kind::KillDescendant => {
            let (key, old) = (fields.bytes()?, fields.optional_bytes()?);
            let new = if kind == Kind::Set { Some(fields.bytes()?) } else { None };
            Body::Change(Change { kind, key, old, new })
        }
        Kind::Bit => {
            let (key, index) = (fields.bytes()?, fields.varint()?.try_into().ok()?);
            let bits = fields.byte().filter(|bits| *bits < 4)?;
            let mut length = || fields.optional()?.map(u32::try_from).transpose().ok();
            let (old_length, new_length) = (length()?, length()?);
            let (old, new) = (bits & 1 != 0, bits & 2 != 0);
            Body::Bit(BitChange { key, index, old, new, old_length, new_length })
        }
        Kind::NotJournaled => Body::NotJournaled(fields.bytes()?),
        Kind::Mark => Body::Mark(fields.text()?),
        Kind::Connection => Body::Connection {
            process: fields.varint()?.try_into().ok()?,
            user: fields.text()?,
            label: fields.text()?,
        },
    })
}
