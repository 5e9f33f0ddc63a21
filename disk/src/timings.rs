//! Counting how long something takes, from any thread.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// The upper bounds of all but the last bucket, in microseconds.
const BOUNDS: [u64; 14] = [
    100, 250, 500, 1000, 2500, 5000, 10_000, 25_000, 50_000, 100_000, 250_000, 1_000_000,
    2_500_000, 10_000_000,
];

/// A histogram of times.
#[derive(Debug, Default)]
pub struct Timings {
    counts: [AtomicU64; BOUNDS.len() + 1],
    nanoseconds: AtomicU64,
}

impl Timings {
    /// It reads the real clock even in a simulation, since nothing is decided by it.
    pub fn measure<T>(&self, work: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let outcome = work();
        self.add(started.elapsed());
        outcome
    }

    fn add(&self, time: Duration) {
        let bucket = BOUNDS.partition_point(|bound| Duration::from_micros(*bound) < time);
        self.counts[bucket].fetch_add(1, Relaxed);
        self.nanoseconds.fetch_add(time.as_nanos() as u64, Relaxed);
    }

    /// Each bound with how many took no longer, then how many there are, and their sum.
    pub fn read(&self) -> (Vec<(Duration, u64)>, u64, Duration) {
        let mut count = 0;
        let running = self.counts.each_ref().map(|bucket| {
            count += bucket.load(Relaxed);
            count
        });
        let buckets = BOUNDS.into_iter().map(Duration::from_micros).zip(running).collect();
        (buckets, count, Duration::from_nanos(self.nanoseconds.load(Relaxed)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bucket_counts_all_up_to_its_bound() {
        let timings = Timings::default();
        [100, 101, 60_000_000]
            .map(Duration::from_micros)
            .into_iter()
            .for_each(|it| timings.add(it));
        let (buckets, count, sum) = timings.read();
        assert_eq!([buckets[0].1, buckets[1].1, buckets[13].1, count], [1, 2, 2, 3]);
        assert_eq!(sum.as_micros(), 60_000_201);
    }
}
