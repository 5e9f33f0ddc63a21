//! When each global was last updated without the journal.
//!
//! An `NJ` record only says where such a stretch of updates starts. A read of the past must know that
//! none came after its moment, so the ends are kept here, and each checkpoint saves them with the
//! updates themselves.

use std::collections::BTreeMap;

use tlevel_disk::codec::{Fields, put_bytes, put_varint};
use tlevel_journal::{Address, JournalWriter, Timestamp};

use crate::data::past::Moment;

/// A checkpoint must fit in the pages that are kept for it on a full disk.
const MOST_SAVED_BYTES: usize = 4 << 10;
/// More than an entry takes besides its name.
const ENTRY_BYTES: usize = 20;

#[derive(Clone, Debug, Default)]
pub(crate) struct Stretches {
    /// Release 1 kept no ends, and had the database until this moment.
    pub unrecorded_before: Moment,
    /// The first moment after each global's last stretch. The empty key stands for every global.
    pub ends: BTreeMap<Vec<u8>, Moment>,
}

/// A moment that is later than all that has been done.
pub(crate) fn next_moment(journal: &JournalWriter) -> Moment {
    // The end itself may have been handed out as the name of an earlier moment.
    let address = Address::new(journal.end().get() + 1);
    Moment { address, time: Timestamp::from_unix_micros(journal.directory().disk.now_micros()) }
}

impl Stretches {
    pub fn note(&mut self, global: &[u8], end: Moment) {
        match self.ends.get_mut(global) {
            Some(known) => *known = known.or_later(end),
            None => drop(self.ends.insert(global.to_vec(), end)),
        }
    }

    /// Forgets the names of the oldest, until the rest can be saved.
    pub fn shrink(&mut self) {
        let bytes = |global: &Vec<u8>| global.len() + ENTRY_BYTES;
        let mut total: usize = self.ends.keys().map(bytes).sum();
        if total <= MOST_SAVED_BYTES {
            return;
        }
        let mut ends = Vec::from_iter(std::mem::take(&mut self.ends));
        ends.sort_by_key(|(_, end)| end.address);
        for (global, end) in ends {
            self.note(if total > MOST_SAVED_BYTES { &[] } else { &global }, end);
            total -= bytes(&global);
        }
    }

    /// Forgets the names of those that had ended by `address`.
    pub fn forget_names(&mut self, address: Address) {
        for (global, end) in std::mem::take(&mut self.ends) {
            self.note(if end.address.get() <= address.get() + 1 { &[] } else { &global }, end);
        }
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        let put_moment = |out: &mut Vec<u8>, moment: &Moment| {
            put_varint(out, moment.address.get());
            out.extend_from_slice(&moment.time.unix_micros().to_le_bytes());
        };
        put_moment(out, &self.unrecorded_before);
        put_varint(out, self.ends.len() as u64);
        for (global, end) in &self.ends {
            put_bytes(out, global);
            put_moment(out, end);
        }
    }

    pub fn decode(fields: &mut Fields<'_>) -> Option<Self> {
        let moment = |fields: &mut Fields<'_>| {
            let address = Address::new(fields.varint()?);
            Some(Moment { address, time: Timestamp::from_unix_micros(fields.u64()? as i64) })
        };
        let unrecorded_before = moment(fields)?;
        let ends = (0..fields.varint()?).map(|_| Some((fields.bytes()?.to_vec(), moment(fields)?)));
        Some(Self { unrecorded_before, ends: ends.collect::<Option<_>>()? })
    }
}
