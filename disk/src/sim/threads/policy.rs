//! The manner in which one simulation picks threads and spends time. Each seed has its own.

use crate::sim::IoKind;
use crate::sim::chance::Chance;

/// How long a thread may be kept off the processor, in microseconds.
pub(super) const LONGEST_STALL: u64 = 60_000;

pub(super) struct Policy {
    pub chance: Chance,
    /// Whether the highest priority always runs, as in probabilistic concurrency testing (PCT).
    /// Otherwise any thread that is ready may.
    pub by_priority: bool,
    pub step_micros: u64,
    /// The average number of steps until the running thread is displaced.
    mean_turn: u64,
    steps_left: u64,
    /// One displacement in this many is a stall. Zero for none.
    stall_odds: u64,
    longest_sync_micros: u64,
    divided_percent: u64,
}

pub(super) enum Displacement {
    /// Others go first.
    Yield,
    /// For this many microseconds, even if nothing else can run.
    Stall(u64),
}

impl Policy {
    pub fn new(seed: u64) -> Self {
        let mut chance = Chance::new(seed);
        let mut any = |options: &[u64]| options[chance.index(options.len())];
        let by_priority = any(&[0, 1]) == 1;
        let mean_turn = any(if by_priority { &[30, 200, 1500] } else { &[2, 10, 60] });
        Self {
            by_priority,
            mean_turn,
            steps_left: mean_turn,
            step_micros: any(&[2, 5, 20]),
            stall_odds: any(&[0, 400, 3000]).div_ceil(mean_turn),
            longest_sync_micros: any(&[0, 200, 4000]),
            divided_percent: any(&[0, 5, 30]),
            chance,
        }
    }

    /// What happens to the running thread at this step, if anything.
    pub fn displacement(&mut self) -> Option<Displacement> {
        if self.steps_left > 0 {
            self.steps_left -= 1;
            return None;
        }
        self.steps_left = self.chance.below(2 * self.mean_turn);
        Some(match self.stall_odds > 0 && self.chance.below(self.stall_odds) == 0 {
            true => Displacement::Stall(LONGEST_STALL >> self.chance.below(6)),
            false => Displacement::Yield,
        })
    }

    /// Half of the time that an I/O takes, in microseconds.
    pub fn latency(&mut self, kind: IoKind) -> u64 {
        self.chance.below(match kind {
            IoKind::Sync | IoKind::SyncDir => self.longest_sync_micros / 2,
            IoKind::Read | IoKind::Write | IoKind::Allocate => self.longest_sync_micros / 40,
            IoKind::Other => 0,
        })
    }

    pub fn undivided_part(&mut self, length: usize) -> usize {
        match self.chance.percent(self.divided_percent) {
            true => self.chance.part_of(length),
            false => length,
        }
    }
}
