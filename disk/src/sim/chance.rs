//! Seeded randomness, and the odds of each outcome of a power cut.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};

/// A stream of numbers that is the same on every platform.
#[derive(Clone)]
pub(super) struct Chance(Xoshiro256PlusPlus);

impl Chance {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// Mixes in this stream's position, so that reusing a seed does not hand out old salts again.
    pub fn fork(&self, seed: u64) -> Self {
        Self::new(self.clone().next() ^ seed)
    }

    pub fn next(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// A number in `0..bound`, or zero if there is none.
    pub fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.next()) * u128::from(bound)) >> 64) as u64
    }

    pub fn index(&mut self, length: usize) -> usize {
        self.below(length as u64) as usize
    }

    pub fn percent(&mut self, odds: u64) -> bool {
        self.below(100) < odds
    }

    pub fn fill(&mut self, bytes: &mut [u8]) {
        self.0.fill_bytes(bytes);
    }

    /// Some of `length`, and less than all of it if it can be divided.
    pub fn part_of(&mut self, length: usize) -> usize {
        length.min(1 + self.index(length.saturating_sub(1)))
    }

    pub fn flip_bit(&mut self, bytes: &mut [u8]) {
        if let Some(byte) = bytes.get_mut(self.index(bytes.len())) {
            *byte ^= 1 << self.below(8);
        }
    }
}

/// A random number for each pair, which is the same on every platform.
pub fn mix(seed: u64, other: u64) -> u64 {
    Chance::new(seed).fork(other).next()
}

/// What a power cut does to one unsynced step: a sector, a change of length or a change of name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Kept,
    Lost,
    Torn,
}

/// The shape of the harm to one file or directory. Tossing a fair coin for each sector would almost
/// never give the tidy outcomes, and those are the common ones on real disks.
#[derive(Clone, Copy)]
pub(super) enum Pattern {
    AllKept,
    AllLost,
    Prefix,
    OneHole,
    Scattered,
}

impl Pattern {
    pub fn draw(chance: &mut Chance) -> Self {
        match chance.below(6) {
            0 => Self::AllKept,
            1 => Self::AllLost,
            2 => Self::Prefix,
            3 => Self::OneHole,
            _ => Self::Scattered,
        }
    }

    /// A fate for each of `steps` steps, oldest first.
    pub fn fates(self, steps: usize, chance: &mut Chance) -> Vec<Fate> {
        let mut fates = vec![Fate::Kept; steps];
        if steps == 0 {
            return fates;
        }
        let torn_percent = [0, 0, 30, 100][chance.index(4)];
        let harm = |chance: &mut Chance| match chance.percent(torn_percent) {
            true => Fate::Torn,
            false => Fate::Lost,
        };
        let first_harmed = chance.index(steps);
        match self {
            Self::AllKept => {}
            Self::AllLost => fates.fill(Fate::Lost),
            Self::Prefix => {
                fates[first_harmed..].fill(Fate::Lost);
                fates[first_harmed] = harm(chance);
            }
            Self::OneHole => fates[first_harmed] = harm(chance),
            Self::Scattered => {
                let harmed_percent = 5 + chance.below(90);
                for fate in &mut fates {
                    if chance.percent(harmed_percent) {
                        *fate = harm(chance);
                    }
                }
            }
        }
        fates
    }
}
