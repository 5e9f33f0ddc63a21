//! A base's name, and the list of its parts.

use tlevel::{Address, Timestamp};
use tlevel_disk::codec::Fields;

use super::{BASES, Flaw, Hash, hash, put_numbers, seal, take_count, unseal};

const MAGIC: &[u8; 8] = b"tlevel-m";
const MANIFEST: &str = "manifest";

/// What leads to a base, and vouches for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BaseName {
    /// The newest entry when it was begun. A replay goes on with the next.
    pub entry: u64,
    /// Tells it from another that was begun there.
    pub nonce: u64,
    pub address: Address,
    pub time: Timestamp,
    /// Before compression.
    pub bytes: u64,
    /// Of its manifest.
    pub hash: Hash,
}

/// Whether this can follow the entry's number in the name of a base's object.
pub(super) fn is_rest_of_name(rest: &str) -> bool {
    let has = |text: &str, length, radix| {
        text.len() == length && text.chars().all(|it| it.is_digit(radix))
    };
    let parts = rest.strip_prefix('-').and_then(|rest| rest.split_once('/'));
    parts.is_some_and(|(nonce, own)| has(nonce, 16, 16) && (own == MANIFEST || has(own, 8, 10)))
}

impl BaseName {
    pub fn folder(&self) -> String {
        format!("{BASES}/{:020}-{:016x}", self.entry, self.nonce)
    }

    pub fn manifest(&self) -> String {
        format!("{}/{MANIFEST}", self.folder())
    }

    pub fn part(&self, index: usize) -> String {
        format!("{}/{index:08}", self.folder())
    }

    pub fn encode(name: Option<Self>, out: &mut Vec<u8>) {
        out.push(name.is_some().into());
        if let Some(Self { entry, nonce, address, time, bytes, hash }) = name {
            put_numbers(out, [entry, nonce, address.get(), time.unix_micros() as u64, bytes]);
            out.extend(hash);
        }
    }

    pub fn decode(fields: &mut Fields<'_>) -> Option<Option<Self>> {
        if fields.byte()? == 0 {
            return Some(None);
        }
        Some(Some(Self {
            entry: take_count(fields)?,
            nonce: fields.u64()?,
            address: Address::new(take_count(fields)?),
            time: Timestamp::from_unix_micros(fields.u64()? as i64),
            bytes: take_count(fields)?,
            hash: fields.array()?,
        }))
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Part {
    /// Of the object.
    pub hash: Hash,
    pub stored_bytes: u32,
    pub bytes: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Manifest {
    /// The hash of the entry at which the base was begun.
    pub anchor: Hash,
    pub term: u64,
    pub previous: Option<BaseName>,
    pub parts: Vec<Part>,
}

impl Manifest {
    pub fn stored_bytes(&self) -> u64 {
        self.parts.iter().map(|part| u64::from(part.stored_bytes)).sum()
    }

    pub fn encode(&self) -> Vec<u8> {
        seal(MAGIC, |out| {
            out.extend(self.anchor);
            put_numbers(out, [self.term, self.parts.len() as u64]);
            BaseName::encode(self.previous, out);
            for part in &self.parts {
                out.extend(part.hash);
                out.extend([part.stored_bytes, part.bytes].into_iter().flat_map(u32::to_le_bytes));
            }
        })
    }

    pub fn decode(bytes: &[u8], name: &BaseName) -> Result<Self, Flaw> {
        let (mut fields, _) = unseal(MAGIC, bytes)?;
        let mut decode = || {
            let (anchor, term, count) = (fields.array()?, take_count(&mut fields)?, fields.u64()?);
            let previous = BaseName::decode(&mut fields)?;
            let part = |_| {
                Some(Part {
                    hash: fields.array()?,
                    stored_bytes: fields.u32()?,
                    bytes: fields.u32()?,
                })
            };
            Some(Self {
                anchor,
                term,
                previous,
                parts: (0..count).map(part).collect::<Option<_>>()?,
            })
        };
        let leads_back = |it: &Self| it.previous.is_none_or(|previous| previous.entry < name.entry);
        decode().filter(|it| hash(bytes) == name.hash && leads_back(it)).ok_or(Flaw::Damaged)
    }
}
