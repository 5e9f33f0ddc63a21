//! Running requests on several threads at once, and sampling their latency.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::steps::joined;
use crate::report::{Better, emit, emit_latency};

/// Reading the clock would slow a fast request, so only one in so many is timed.
const STRIDE: u32 = 16;
/// After a request as slow as this the next is timed too, so that slow rows have enough samples.
const SLOW: Duration = Duration::from_micros(10);

pub enum Length<'a> {
    Period(Duration),
    RequestsEach(u64),
    /// Until this returns. It runs on the caller's thread.
    During(&'a mut dyn FnMut() -> Result<()>),
}

struct Sample {
    time: Duration,
    /// How many requests it stands for.
    weight: u32,
}

#[derive(Default)]
pub struct Measured {
    pub requests: u64,
    /// Those that ended after the period. They are not in the rate, since threads that wait their
    /// turn to finish say little of a store under load.
    late: u64,
    elapsed: Duration,
    samples: Vec<Sample>,
}

/// One thread's count and clock.
pub struct Pace<'a> {
    ready: &'a Barrier,
    stop: &'a AtomicBool,
    limit: u64,
    requests: u64,
    started: Option<Instant>,
    ended: Option<Instant>,
    timed_since: Option<Instant>,
    stride: u32,
    until_timed: u32,
    samples: Vec<Sample>,
}

impl Pace<'_> {
    /// Whether to make another request. The first call waits until every thread is set up.
    #[inline]
    pub fn proceed(&mut self) -> bool {
        if let Some(since) = self.timed_since.take() {
            let time = since.elapsed();
            self.samples.push(Sample { time, weight: self.stride });
            self.stride = if time < SLOW { STRIDE } else { 1 };
            self.until_timed = self.stride;
        }
        self.start();
        if self.requests == self.limit || self.is_over() {
            self.ended = Some(Instant::now());
            return false;
        }
        self.requests += 1;
        self.until_timed -= 1;
        self.timed_since = (self.until_timed == 0).then(Instant::now);
        true
    }

    #[inline]
    pub fn is_over(&self) -> bool {
        self.stop.load(Relaxed)
    }

    #[inline]
    fn start(&mut self) {
        if self.started.is_none() {
            self.ready.wait();
            self.started = Some(Instant::now());
        }
    }
}

impl Drop for Pace<'_> {
    /// A thread that fails in its setup must not leave the others waiting.
    fn drop(&mut self) {
        self.start();
    }
}

/// Runs `work` on each thread. It makes one request each time [`Pace::proceed`] is true.
pub fn measure(
    threads: usize,
    length: Length<'_>,
    work: impl Fn(usize, &mut Pace<'_>) -> Result<()> + Sync,
) -> Result<Measured> {
    let (ready, stop) = (&Barrier::new(threads + 1), &AtomicBool::new(false));
    let limit = if let Length::RequestsEach(limit) = length { limit } else { u64::MAX };
    let run = &|thread| {
        let mut pace = Pace {
            ready,
            stop,
            limit,
            requests: 0,
            started: None,
            ended: None,
            timed_since: None,
            stride: 1,
            until_timed: 1,
            samples: Vec::new(),
        };
        work(thread, &mut pace)?;
        let span = pace.started.zip(pace.ended).context("a thread stopped early")?;
        Ok((span, pace.requests, std::mem::take(&mut pace.samples)))
    };
    let mut stopped = None;
    let finished = thread::scope(|scope| {
        let running: Vec<_> = (0..threads).map(|thread| scope.spawn(move || run(thread))).collect();
        ready.wait();
        let mut meanwhile = Ok(());
        match length {
            Length::Period(period) => thread::sleep(period),
            Length::During(other) => meanwhile = other(),
            Length::RequestsEach(_) => return running.into_iter().map(joined).collect(),
        }
        stop.store(true, Relaxed);
        stopped = Some(Instant::now());
        meanwhile.and(running.into_iter().map(joined).collect::<Result<Vec<_>>>())
    })?;
    let spans = finished.iter().map(|(span, ..)| *span);
    let (start, end) =
        spans.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).context("no thread ran")?;
    let requests = finished.iter().map(|(_, requests, _)| requests).sum();
    ensure!(requests > 0, "no request was made; raise --millis");
    let late = finished.iter().filter(|(_, requests, _)| stopped.is_some() && *requests > 0).count()
        as u64;
    let samples = finished.into_iter().flat_map(|(.., samples)| samples).collect();
    Ok(Measured { requests, late, elapsed: stopped.unwrap_or(end) - start, samples })
}

impl Measured {
    pub fn add(&mut self, later: Self) {
        self.requests += later.requests;
        self.late += later.late;
        self.elapsed += later.elapsed;
        self.samples.extend(later.samples);
    }

    pub fn per_second(&self) -> f64 {
        (self.requests - self.late) as f64 / self.elapsed.as_secs_f64()
    }

    /// Emits the rate in thousands a second, and the latencies.
    pub fn report(self, row: &str) {
        emit(row, Better::Higher, self.per_second() / 1000.0);
        self.report_latency(row);
    }

    pub fn report_latency(mut self, row: &str) {
        self.samples.sort_unstable_by_key(|sample| sample.time);
        let total: u64 = self.samples.iter().map(|sample| u64::from(sample.weight)).sum();
        for (name, per_mille) in [("p99", 990), ("p99.9", 999)] {
            let mut below = 0;
            let found = self.samples.iter().find(|sample| {
                below += u64::from(sample.weight);
                below * 1000 >= total * per_mille
            });
            if let Some(sample) = found {
                emit_latency(&format!("{row}, {name}"), sample.time.as_secs_f64() * 1e6);
            }
        }
    }
}
