//! The time by which the background judges the age of journal files.

use tlevel_journal::Timestamp;

/// A longer jump between two readings may be a wrong clock. It may also be a database that was
/// closed, or a machine that slept, and then the purge only comes later.
const LEAST_JUMP_MICROS: i64 = 3_600_000_000;
/// About an hour.
const DOUBT_TICKS: u32 = 72_000;

/// Follows the system clock, but accepts a forward jump only after it has persisted.
#[derive(Default)]
pub(super) struct TrustedClock {
    last: Option<Timestamp>,
    doubted_micros: i64,
    ticks_of_doubt: u32,
}

impl TrustedClock {
    /// `checkpoint` is the time of the last checkpoint, which stands in for the reading before
    /// the first.
    pub fn tick(&mut self, now: Timestamp, checkpoint: Timestamp) -> Timestamp {
        let last = self.last.replace(now).unwrap_or(checkpoint);
        let jump = now.unix_micros().saturating_sub(last.unix_micros());
        self.ticks_of_doubt = self.ticks_of_doubt.saturating_sub(1);
        if jump > LEAST_JUMP_MICROS {
            self.ticks_of_doubt = DOUBT_TICKS;
        }
        if self.ticks_of_doubt == 0 {
            self.doubted_micros = 0;
        } else if !(0..=LEAST_JUMP_MICROS).contains(&jump) {
            self.doubted_micros = self.doubted_micros.saturating_add(jump).max(0);
        }
        Timestamp::from_unix_micros(now.unix_micros().saturating_sub(self.doubted_micros))
    }
}
