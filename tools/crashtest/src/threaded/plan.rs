//! What a seed chooses for a database, and for each of its lives. Leaving much out each time lets
//! the rest go deeper than an even mix would.

use std::time::Duration;

use fastrand::Rng;
use tlevel::{Durability, Settings};

pub fn any_settings(rng: &mut Rng) -> Settings {
    let mut settings = Settings::default();
    settings.cache_size = any(rng, [8, 8, 16, 32, 256]) << 10;
    settings.journal_file_size = any(rng, [4, 16, 64, 512]) << 10;
    settings.checkpoint_size = any(rng, [2, 16, 1024]) << 10;
    settings.keep_journal_size = any(rng, [0, 0, 64 << 10]);
    settings.keep_journal_time =
        any(rng, [Duration::ZERO, Duration::ZERO, settings.keep_journal_time]);
    settings.keep_journal_since_backup = rng.bool();
    settings.keep_whole_transactions = rng.bool();
    settings
}

pub fn any<T: Copy, const N: usize>(rng: &mut Rng, options: [T; N]) -> T {
    options[rng.usize(..N)]
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Finish {
    /// Once every thread is done.
    Crash,
    Close,
    /// That long after the threads start.
    CrashAfter(Duration),
    CloseAfter(Duration),
    /// Just as that many calls have returned, which is when a false promise shows.
    CrashAtCall(usize),
    /// At one of about that many I/Os.
    CrashAtIo(u64),
}

pub const MOST_WRITERS: usize = 4;

#[derive(Clone, Debug)]
pub struct Plan {
    pub writers: usize,
    pub readers: usize,
    pub operators: usize,
    pub lockers: usize,
    pub clerks: usize,
    pub historians: usize,
    pub has_follower: bool,
    pub has_unjournaled_writer: bool,
    pub has_overlapping_writers: bool,
    /// With a thread that takes snapshots beside it all the while.
    pub has_long_transaction: bool,
    /// How many groups of nodes the writers share.
    pub shared_groups: usize,
    pub calls_per_thread: usize,
    pub longest_pause_micros: u64,
    pub longest_value: usize,
    pub durabilities: [Durability; 3],
    pub has_faults: bool,
    pub finish: Finish,
}

impl Plan {
    pub fn any(rng: &mut Rng) -> Self {
        use Durability::{Buffered, Os, Sync};
        let (writers, calls_per_thread) = (rng.usize(1..=MOST_WRITERS), any(rng, [2, 4, 8]));
        let latest_micros = any(rng, [10_000, 100_000]);
        let moment = Duration::from_micros(rng.u64(..latest_micros));
        let finish = match rng.u8(..16) {
            0 => Finish::Close,
            1 => Finish::CloseAfter(moment),
            2 | 3 => Finish::Crash,
            4 | 5 => Finish::CrashAfter(moment),
            6..10 => Finish::CrashAtCall(rng.usize(1..=2 * writers * calls_per_thread)),
            _ => Finish::CrashAtIo(20 * (writers * calls_per_thread) as u64),
        };
        let closes = matches!(finish, Finish::Close | Finish::CloseAfter(_));
        Self {
            writers,
            readers: any(rng, [0, 1, 1, 2]),
            operators: any(rng, [0, 1, 1, 2]),
            lockers: any(rng, [0, 0, 0, 0, 0, 3]),
            clerks: any(rng, [0, 0, 0, 0, 1, 2]),
            historians: any(rng, [0, 0, 0, 0, 1, 2]),
            has_follower: rng.u8(..4) == 0,
            has_unjournaled_writer: rng.u8(..5) == 0,
            // A close rolls connections back one by one, and `ReadUncommitted` allows each of those
            // rollbacks to put back the other's value.
            has_overlapping_writers: rng.u8(..5) == 0 && !closes,
            has_long_transaction: rng.u8(..4) == 0,
            shared_groups: any(rng, [1, 2, 4]),
            calls_per_thread,
            longest_pause_micros: any(rng, [0, 500, 5000, 40_000]),
            longest_value: any(rng, [100, 2600, 2600, 2600, 2600, 12_000, 12_000, 110_000]),
            durabilities: any(rng, [[Sync; 3], [Sync, Os, Buffered], [Os, Os, Buffered]]),
            has_faults: rng.u8(..3) == 0,
            finish,
        }
    }
}
