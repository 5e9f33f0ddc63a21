//! An entry of the log: a head that describes the whole archive up to there, and perhaps a run of journal.

use tlevel::shipping::Run;
use tlevel::{Address, DatabaseId, Timestamp};
use tlevel_disk::codec::Fields;

use super::{BaseName, Flaw, Hash, hash, pack, put_numbers, seal, take_count, unpack, unseal};
use crate::error::Result;

const MAGIC: &[u8; 8] = b"tlevel-l";
const KINDS: [Kind; 4] = [Kind::Fence, Kind::Journal, Kind::Heartbeat, Kind::Gap];
const LEVEL: i32 = 3;
/// A request takes a restore about as long as this much data does.
const COST_OF_REQUEST: u64 = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A term begins.
    Fence = 0,
    Journal = 1,
    /// The primary is alive, or has finished a base.
    Heartbeat = 2,
    /// The journal goes on somewhere else. No replay crosses it.
    Gap = 3,
}

/// The end of the journal that an archive has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tip {
    /// Where the last run starts.
    pub from: Address,
    pub end: Address,
    /// Of that run's frames.
    pub digest: u32,
    /// Stands for every run so far. Two copies that have diverged never have the same.
    pub history: u64,
}

impl Tip {
    pub fn fresh(at: Address, random: u64) -> Self {
        Self { from: at, end: at, digest: 0, history: random }
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        put_numbers(out, [self.from.get(), self.end.get(), self.history]);
        out.extend(self.digest.to_le_bytes());
    }

    pub fn decode(fields: &mut Fields<'_>) -> Option<Self> {
        let (from, end) = (Address::new(take_count(fields)?), Address::new(take_count(fields)?));
        Some(Self { from, end, history: fields.u64()?, digest: fields.u32()? })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Head {
    pub database: DatabaseId,
    /// Tells this archive from another of the same database.
    pub archive: u64,
    pub number: u64,
    pub kind: Kind,
    pub term: u64,
    /// The last fence before it.
    pub fence: u64,
    /// Random in a fence, so that no two promotions write the same one.
    pub nonce: u64,
    pub time: Timestamp,
    /// Of the newest record so far, or zero.
    pub record_time: Timestamp,
    pub tip: Tip,
    /// The newest base. Only one that the log has named counts.
    pub base: Option<BaseName>,
    /// How far a replay from that base can go, if not to the tip.
    pub broken_at: Option<Address>,
    /// The work of replaying the log since that base, in bytes.
    pub cost: u64,
    pub previous: Hash,
    body: (Hash, u32),
    /// Of the head's own bytes, once it has been encoded.
    pub hash: Hash,
}

impl Head {
    pub fn first(database: DatabaseId, archive: u64, tip: Tip, time: Timestamp) -> Self {
        Self {
            database,
            archive,
            number: 0,
            kind: Kind::Fence,
            term: 1,
            fence: 0,
            nonce: archive,
            time,
            record_time: Timestamp::default(),
            tip,
            base: None,
            broken_at: None,
            cost: 0,
            previous: Hash::default(),
            body: Default::default(),
            hash: Hash::default(),
        }
    }

    /// The next, as one that adds nothing.
    pub fn next(&self, kind: Kind, time: Timestamp) -> Self {
        Self {
            number: self.number + 1,
            kind,
            term: self.term + u64::from(kind == Kind::Fence),
            fence: self.term_start(),
            nonce: 0,
            time,
            cost: self.cost.saturating_add(COST_OF_REQUEST),
            previous: self.hash,
            body: Default::default(),
            ..self.clone()
        }
    }

    /// The number of the fence that began its term.
    pub fn term_start(&self) -> u64 {
        if self.kind == Kind::Fence { self.number } else { self.fence }
    }

    /// How far a restore can go. Zero while there is no base.
    pub fn reach(&self) -> Address {
        self.base.map_or(Address::default(), |_| self.broken_at.unwrap_or(self.tip.end))
    }

    pub fn note_break(&mut self, at: Address) {
        self.broken_at = Some(self.broken_at.map_or(at, |known| known.min(at)));
    }

    /// Makes `run` its body, which it gives.
    pub fn carry(&mut self, run: &Run) -> Result<Vec<u8>> {
        let body = pack(run.bytes(), LEVEL)?;
        self.body = (hash(&body), run.bytes().len() as u32);
        let mixed = hash(&[&self.tip.history.to_le_bytes()[..], &self.body.0].concat());
        let history = u128::from_le_bytes(mixed) as u64;
        self.tip = Tip { from: run.start, end: run.end, digest: run.digest(0), history };
        self.record_time = run.latest_time.unwrap_or(self.record_time);
        self.cost = self.cost.saturating_add(run.end.get() - run.start.get());
        run.unjournaled.iter().for_each(|frames| self.note_break(*frames.start()));
        Ok(body)
    }

    /// Gives the entry, and notes its hash.
    pub fn encode(&mut self, body: &[u8]) -> Vec<u8> {
        let mut bytes = seal(MAGIC, |out| {
            out.extend(self.database.get().to_le_bytes());
            put_numbers(out, [self.archive, self.number, self.term, self.fence, self.nonce]);
            put_numbers(out, [self.time, self.record_time].map(|it| it.unix_micros() as u64));
            put_numbers(out, [self.broken_at.map_or(0, Address::get), self.cost]);
            self.tip.encode(out);
            out.extend(self.previous.iter().chain(&self.body.0));
            out.extend(self.body.1.to_le_bytes());
            out.push(self.kind as u8);
            BaseName::encode(self.base, out);
        });
        self.hash = hash(&bytes);
        bytes.extend(body);
        bytes
    }

    /// Also gives what follows the head.
    pub fn decode(bytes: &[u8]) -> Result<(Self, &[u8]), Flaw> {
        let (mut fields, whole) = unseal(MAGIC, bytes)?;
        let head = Self::decode_fields(&mut fields, hash(whole)).ok_or(Flaw::Damaged)?;
        Ok((head, &bytes[whole.len()..]))
    }

    fn decode_fields(fields: &mut Fields<'_>, hash: Hash) -> Option<Self> {
        let head = Self {
            database: DatabaseId::new(fields.u128()?),
            archive: fields.u64()?,
            number: take_count(fields)?,
            term: take_count(fields)?,
            fence: take_count(fields)?,
            nonce: fields.u64()?,
            time: Timestamp::from_unix_micros(fields.u64()? as i64),
            record_time: Timestamp::from_unix_micros(fields.u64()? as i64),
            broken_at: Some(Address::new(fields.u64()?)).filter(|at| at.get() > 0),
            cost: fields.u64()?,
            tip: Tip::decode(fields)?,
            previous: fields.array()?,
            body: (fields.array()?, fields.u32()?),
            kind: *KINDS.get(usize::from(fields.byte()?))?,
            base: BaseName::decode(fields)?,
            hash,
        };
        // Whoever follows these backwards must come to an end.
        let leads_back =
            head.fence < head.number.max(1) && head.base.is_none_or(|it| it.entry < head.number);
        leads_back.then_some(head)
    }

    /// The run in its `body`, if it is of the kind that has one.
    pub fn run(&self, body: &[u8]) -> Result<Option<Run>, Flaw> {
        if self.kind != Kind::Journal {
            return if body.is_empty() { Ok(None) } else { Err(Flaw::Damaged) };
        }
        let run = Run::parse(unpack(body, self.body.0, self.body.1)?);
        let is_described = |run: &Run| (run.start, run.end) == (self.tip.from, self.tip.end);
        run.filter(is_described).map(Some).ok_or(Flaw::Damaged)
    }
}
