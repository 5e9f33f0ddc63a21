//! Where a time lies in a journal whose clock may have been set back.
//!
//! | Commits, by address     | Stop  | Kept     | Because                                   |
//! |-------------------------|-------|----------|-------------------------------------------|
//! | 10:00 15:00 16:00       | 15:59 | 2        |                                           |
//! | 10:00 18:02 15:00 16:00 | 15:59 | 3        | 18:02 came before a commit that is wanted |
//! | 10:00 18:02 16:00       | 15:59 | 2        | 18:02 was wrong, and may have been 10:02  |
//! | 10:00 16:00 17:00 16:30 | 15:59 | 1        | Nothing casts doubt on 16:00              |

use tlevel_journal::{Address, Timestamp};

use super::{Item, Journal};
use crate::data::error::Result;

/// The commits that the state at a time must hold.
#[derive(Clone, Copy, Default)]
pub(crate) struct Reach {
    /// The address of the last one, or zero.
    pub last: Address,
    /// Whether any is stamped with that time or an earlier one.
    pub is_met: bool,
    /// Whether any is stamped later.
    pub has_step: bool,
}

impl Reach {
    /// As [`Self::find`], but while the frames' own times ascend, it looks at no record between the
    /// first later commit and the last frame, which ends at `end`.
    pub fn find_by_frames(
        journal: &Journal,
        from: Address,
        until: Timestamp,
        end: Address,
    ) -> Result<Self> {
        let (mut reach, mut reader, mut latest) = (Self::default(), journal.read_from(from)?, None);
        while let Some(item) = reader.next_item()? {
            let Item::Record(record) = item else { continue };
            match latest {
                Some(latest) if record.time() < latest => return Self::find(journal, from, until),
                None if !record.takes_effect() => {}
                None if record.time() <= until => {
                    (reach.last, reach.is_met) = (record.address(), true)
                }
                _ => {
                    let mut time = record.time();
                    reader.pass_frames(|frame, _| {
                        let ascends = frame.time >= time && frame.end < end;
                        time = time.max(frame.time);
                        ascends
                    })?;
                    latest = Some(time);
                }
            }
        }
        Ok(reach)
    }

    /// Reads to the end, past any gap, since the last record may be the one that shows a step.
    pub fn find(journal: &Journal, from: Address, until: Timestamp) -> Result<Self> {
        let (mut reach, mut reader) = (Self::default(), journal.read_from(from)?);
        let (mut previous, mut earliest_beyond) = (Address::default(), None);
        while let Some(item) = reader.next_item()? {
            let Item::Record(record) = item else { continue };
            if !record.takes_effect() {
                continue;
            }
            if record.time() <= until {
                reach.has_step |= earliest_beyond.take().is_some();
                (reach.last, reach.is_met) = (record.address(), true);
            } else if earliest_beyond.is_none_or(|earliest| record.time() < earliest) {
                reach.has_step |= earliest_beyond.is_some();
                (reach.last, earliest_beyond) = (previous, Some(record.time()));
            }
            previous = record.address();
        }
        Ok(reach)
    }
}
