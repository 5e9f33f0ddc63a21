//! The checksummed envelope in which records travel.

use byteorder::{ByteOrder, LittleEndian as Le};

use crate::{Address, Timestamp};

const TAG: usize = 0;
const CHECKSUM: usize = 4;
const LENGTH: usize = 8;
const SYNCED: usize = 12;
const TIME: usize = 20;

/// The bytes of a frame before its records.
pub const HEAD_BYTES: usize = 28;
/// A record that would take a frame past this starts a new one. So every record starts within
/// this distance of its frame, which is how a reader finds the frame from a record's address.
pub const TARGET_BYTES: usize = 32 << 10;
/// Room for one record with an old and a new value of the greatest size.
pub const MAX_BYTES: usize = 33 << 20;

/// In place of a synced address: this file has a successor.
pub const END_OF_FILE: Address = Address::new(u64::MAX);

/// The mark that a frame at `address` starts with. It lets a search pass over other bytes without
/// computing checksums, and it is never zero, as unwritten space is.
#[inline]
pub fn tag(salt: u64, address: Address) -> u32 {
    ((address.get() ^ salt).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32 | 1
}

fn checksum(salt: u64, address: Address, frame: &[u8]) -> u32 {
    let seed = salt.rotate_left(32) ^ address.get();
    let mut hasher = crc32fast::Hasher::new_with_initial(seed as u32 ^ (salt >> 16) as u32);
    hasher.update(&frame[LENGTH..]);
    hasher.finalize()
}

/// Starts a frame at the end of `out`.
pub fn open(out: &mut Vec<u8>, time: Timestamp) {
    let mut head = [0; HEAD_BYTES];
    Le::write_i64(&mut head[TIME..], time.unix_micros());
    out.extend_from_slice(&head);
}

/// Records that the frame is all of `frame`.
pub fn close(frame: &mut [u8]) {
    let length = frame.len() as u32;
    Le::write_u32(&mut frame[LENGTH..], length);
}

/// Gives a closed frame its proof of syncing, and binds it to one place in one file.
pub fn seal(frame: &mut [u8], salt: u64, address: Address, synced: Address) {
    Le::write_u32(&mut frame[TAG..], tag(salt, address));
    Le::write_u64(&mut frame[SYNCED..], synced.get());
    let checksum = checksum(salt, address, frame);
    Le::write_u32(&mut frame[CHECKSUM..], checksum);
}

/// The length of the closed frame that `bytes` starts with.
pub(crate) fn length(bytes: &[u8]) -> usize {
    Le::read_u32(&bytes[LENGTH..]) as usize
}

/// The time of the frame that `bytes` starts with.
pub(crate) fn time(bytes: &[u8]) -> Timestamp {
    Timestamp::from_unix_micros(Le::read_i64(&bytes[TIME..]))
}

/// The length that `head` claims, if a frame at `address` could start with it.
#[inline]
pub(crate) fn claimed_length(head: &[u8], salt: u64, address: Address) -> Option<usize> {
    let tagged = head.len() >= HEAD_BYTES && Le::read_u32(&head[TAG..]) == tag(salt, address);
    tagged.then(|| length(head)).filter(|length| (HEAD_BYTES..=MAX_BYTES).contains(length))
}

/// The last place below `count` in `bytes`, which start at `from`, where a frame could start.
pub(crate) fn last_candidate(
    bytes: &[u8],
    count: usize,
    salt: u64,
    from: Address,
) -> Option<usize> {
    const BLOCK: usize = 64;
    // A length's top byte is small. So are a synced address's top two, unless they are all ones.
    // Testing that for a block at a time passes over nearly everything.
    let ceiling = (from.plus(count).get() >> 48).min(254) as u8 + 1;
    let may_have_head = |block: &[u8; BLOCK + HEAD_BYTES]| {
        (0..BLOCK).fold(false, |any, at| {
            any | (block[at + LENGTH + 3] <= (MAX_BYTES >> 24) as u8)
                & (block[at + SYNCED + 6].wrapping_add(1) <= ceiling)
                & (block[at + SYNCED + 7].wrapping_add(1) <= ceiling)
                & (block[at + TAG] & 1 == 1)
        })
    };
    let count = count.min(bytes.len());
    let blocks = (0..count).step_by(BLOCK).rev();
    blocks
        .filter(|&start| bytes[start..].first_chunk().is_none_or(may_have_head))
        .flat_map(|start| (start..count.min(start + BLOCK)).rev())
        .find(|&at| claimed_length(&bytes[at..], salt, from.plus(at)).is_some())
}

/// The synced address and the time of a frame whose checksum holds.
pub(crate) fn verify(frame: &[u8], salt: u64, address: Address) -> Option<(Address, Timestamp)> {
    let synced = Address::new(Le::read_u64(&frame[SYNCED..]));
    let sound = Le::read_u32(&frame[CHECKSUM..]) == checksum(salt, address, frame)
        && (synced <= address || synced == END_OF_FILE && frame.len() == HEAD_BYTES);
    sound.then(|| (synced, time(frame)))
}
