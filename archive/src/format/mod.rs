//! The archive's objects: their names, and the envelope that all but a base's parts have.

mod entry;
mod manifest;

use sha2::{Digest, Sha256};
use tlevel::shipping::Run;
use tlevel_disk::codec::Fields;

pub(crate) use self::entry::{Head, Kind, Tip};
pub(crate) use self::manifest::{BaseName, Manifest, Part};
use crate::error::{ErrorKind, Result};

pub(crate) const LOG: &str = "log";
pub(crate) const FLOOR: &str = "floor";
pub(crate) const BASES: &str = "bases";
/// The names of the objects with which a new archive's store is tested start with this.
pub(crate) const PROBE: &str = "probe-";
const VERSION: u32 = 1;
const FLOOR_MAGIC: &[u8; 8] = b"tlevel-f";
/// No object is longer, packed or not.
pub(crate) const MOST_BYTES: usize = Run::MOST_BYTES + (1 << 20);
/// Leaves room to count on from any number that is read.
const MOST_COUNT: u64 = 1 << 62;

/// The first half of a SHA-256.
pub(crate) type Hash = [u8; 16];

pub(crate) fn hash(bytes: &[u8]) -> Hash {
    let mut half = Hash::default();
    half.copy_from_slice(&Sha256::digest(bytes)[..size_of::<Hash>()]);
    half
}

pub(crate) fn entry_name(number: u64) -> String {
    format!("{LOG}/{number:020}")
}

pub(crate) fn floor_name(generation: u64) -> String {
    format!("{FLOOR}/{generation:020}")
}

/// The number that a name in `folder` starts with, if it is a name of ours.
pub(crate) fn number_in(folder: &str, name: &str) -> Option<u64> {
    let (digits, rest) = name.strip_prefix(folder)?.strip_prefix('/')?.split_at_checked(20)?;
    let is_ours = if folder == BASES { manifest::is_rest_of_name(rest) } else { rest.is_empty() };
    let is_number = digits.bytes().all(|byte| byte.is_ascii_digit());
    digits.parse().ok().filter(|number| is_ours && is_number && *number < MOST_COUNT)
}

/// Why some bytes are not what they should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    Damaged,
    Newer(u32),
}

fn seal(magic: &[u8; 8], fields: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut out = [&magic[..], &VERSION.to_le_bytes(), &[0; 4]].concat();
    fields(&mut out);
    let length = out.len() as u32 + 4;
    out[12..16].copy_from_slice(&length.to_le_bytes());
    out.extend(crc32fast::hash(&out).to_le_bytes());
    out
}

/// Gives the fields of the envelope that `bytes` start with, and all of that envelope.
fn unseal<'a>(magic: &[u8; 8], bytes: &'a [u8]) -> Result<(Fields<'a>, &'a [u8]), Flaw> {
    let open = || {
        let mut fields = Fields::new(bytes.strip_prefix(magic)?);
        let (version, whole) = (fields.u32()?, bytes.get(..fields.u32()? as usize)?);
        let (content, checksum) = whole.split_last_chunk()?;
        let is_sound = crc32fast::hash(content).to_le_bytes() == *checksum;
        Some((version, content.get(16..).filter(|_| is_sound)?, whole))
    };
    match open() {
        Some((VERSION, fields, whole)) => Ok((Fields::new(fields), whole)),
        Some((version @ 1.., ..)) => Err(Flaw::Newer(version)),
        _ => Err(Flaw::Damaged),
    }
}

pub(crate) fn put_numbers<const N: usize>(out: &mut Vec<u8>, numbers: [u64; N]) {
    out.extend(numbers.into_iter().flat_map(u64::to_le_bytes));
}

pub(crate) fn take_count(fields: &mut Fields<'_>) -> Option<u64> {
    fields.u64().filter(|count| *count < MOST_COUNT)
}

/// A floor says from which entry on the log is kept.
pub(crate) fn encode_floor(entry: u64) -> Vec<u8> {
    seal(FLOOR_MAGIC, |out| put_numbers(out, [entry]))
}

pub(crate) fn decode_floor(bytes: &[u8]) -> Result<u64, Flaw> {
    take_count(&mut unseal(FLOOR_MAGIC, bytes)?.0).ok_or(Flaw::Damaged)
}

pub(crate) fn pack(bytes: &[u8], level: i32) -> Result<Vec<u8>> {
    zstd::bulk::compress(bytes, level)
        .map_err(|error| ErrorKind::Unavailable.error(format_args!("cannot compress: {error}")))
}

/// `packed` must have this hash, and give exactly `length` bytes.
pub(crate) fn unpack(packed: &[u8], expected: Hash, length: u32) -> Result<Vec<u8>, Flaw> {
    if hash(packed) != expected || length as usize > MOST_BYTES {
        return Err(Flaw::Damaged);
    }
    let bytes = zstd::bulk::decompress(packed, length as usize).ok();
    bytes.filter(|bytes| bytes.len() == length as usize).ok_or(Flaw::Damaged)
}
