//! Searching by time in one file whose clock stepped back, as release 1 wrote them.

use tlevel::journal::{Filter, Kind};
use tlevel::{Timestamp, key};

use super::{entries, journal, pad, picked};
use crate::rig::Rig;

const FILE: &str = "/db/journal/000001";
const HOUR_MICROS: i64 = 3_600_000_000;

/// Shifts the times of the frame that holds `text`, by the layout in `docs/format.md`.
fn shift_frame(rig: &Rig, text: &[u8], micros: i64) {
    let bytes = rig.disk.read_file(FILE).unwrap();
    let place = bytes.windows(text.len()).position(|it| it == text).unwrap();
    let length = |at: usize| u32::from_le_bytes(bytes[at + 8..][..4].try_into().unwrap()) as usize;
    let mut at = 1024;
    while at + length(at) <= place {
        at += length(at);
    }
    let mut frame = bytes[at..][..length(at)].to_vec();
    let time = i64::from_le_bytes(frame[20..28].try_into().unwrap()) + micros;
    frame[20..28].copy_from_slice(&time.to_le_bytes());
    let salt = u64::from_le_bytes(bytes[60..68].try_into().unwrap());
    let seed = (salt >> 32) ^ (salt >> 16) ^ at as u64;
    let mut checksum = crc32fast::Hasher::new_with_initial(seed as u32);
    checksum.update(&frame[8..]);
    frame[4..8].copy_from_slice(&checksum.finalize().to_le_bytes());
    rig.disk.overwrite_file(FILE, at as u64, &frame).unwrap();
}

#[test]
fn one_commit_from_a_clock_that_left_and_came_back_is_found_by_its_time() {
    for hours in [8, -8] {
        let rig = Rig::new(1);
        let db = rig.open();
        let mut conn = db.connect();
        pad(&mut conn, 2);
        conn.transact(|tx| tx.set(&key!("Odd"), "out of its time")).unwrap();
        pad(&mut conn, 3);
        db.close().unwrap();
        shift_frame(&rig, b"out of its time", hours * HOUR_MICROS);

        let between = Timestamp::from_unix_micros(rig.disk.now_micros() + hours * HOUR_MICROS / 2);
        let filter =
            if hours > 0 { Filter::new().since(between) } else { Filter::new().until(between) };
        let kinds = picked(&rig, &filter, |record| record.kind());
        assert_eq!(kinds, [Kind::Begin, Kind::Set, Kind::Commit], "{hours}");
        let journal = journal(&rig);
        assert_eq!(entries(journal.history(&key!("Odd"), &filter)).len(), 1);
        assert_eq!(entries(journal.transactions(&filter)).len(), 1);
        assert_eq!(journal.profile(&filter).unwrap().total.records, 3);
    }
}
