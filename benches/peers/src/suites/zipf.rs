//! Accounts of which a few are far more popular than the rest.

use fastrand::Rng;

use crate::work::shuffled;

/// YCSB's generator, from Gray et al., "Quickly Generating Billion-Record Synthetic Databases".
pub struct Zipf {
    /// Scrambled, so that the popular accounts are not neighbours.
    by_rank: Vec<u32>,
    exponent: f64,
    /// The weight of the first two ranks, and of all. The first weighs 1.
    first_two: f64,
    total: f64,
    eta: f64,
}

impl Zipf {
    pub fn new(accounts: u32, exponent: f64) -> Self {
        let weight = |ranks: u32| (1..=ranks).map(|rank| f64::from(rank).powf(-exponent)).sum();
        let (first_two, total): (f64, f64) = (weight(2), weight(accounts));
        let eta =
            (1.0 - (2.0 / f64::from(accounts)).powf(1.0 - exponent)) / (1.0 - first_two / total);
        Self { by_rank: shuffled(accounts), exponent, first_two, total, eta }
    }

    pub fn draw(&self, rng: &mut Rng) -> u32 {
        let (uniform, count) = (rng.f64(), self.by_rank.len());
        let rank = match uniform * self.total {
            ..1.0 => 0,
            weight if weight < self.first_two => 1,
            _ => {
                let share = (self.eta * (uniform - 1.0) + 1.0).powf(1.0 / (1.0 - self.exponent));
                (count as f64 * share) as usize
            }
        };
        self.by_rank[rank.min(count - 1)]
    }
}
