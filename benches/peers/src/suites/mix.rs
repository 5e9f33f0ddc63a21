//! Mixes of requests, drawn before the clock starts and checked as they run.
//!
//! No write here changes the lower half of a balance, its mark. So a read can be checked whatever
//! other threads do meanwhile.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Result, ensure};
use fastrand::Rng;

use super::pace::{Length, Measured, measure};
use super::zipf::Zipf;
use crate::stores::{Session, Store};
use crate::work::{BALANCE, VALUE_BYTES, Value, balance};

/// Shared among the threads, each of which repeats its part.
const DRAWN_REQUESTS: usize = 1 << 21;
const LONGEST_RANGE: u8 = 100;
const ZIPF_EXPONENT: f64 = 0.99;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Get,
    Range(u8),
    /// Of 1 to [`LONGEST_RANGE`] nodes.
    AnyRange,
    Update,
    /// Of a new node under a uniformly random account, as YCSB's hashed keys scatter.
    Insert,
    Raise,
}

#[derive(Clone, Copy)]
pub struct Mix {
    pub threads: usize,
    pub zipf: bool,
    pub read: Kind,
    /// With its share of the requests, in percent.
    pub write: Option<(Kind, u8)>,
}

struct Request {
    kind: Kind,
    count: u8,
    id: u32,
    /// The sum of the marks of `count` accounts from `id` on.
    marks: u32,
}

/// The writes that an audit must find.
#[derive(Default)]
pub struct Written {
    pub inserts: AtomicU64,
    pub raises: AtomicU64,
}

pub struct Plan {
    accounts: u32,
    has_inserts: bool,
    threads: Vec<Vec<Request>>,
    pub written: Written,
}

pub fn mark(id: u32) -> u32 {
    let mut opening = [0; 8];
    Rng::with_seed(id.into()).fill(&mut opening);
    balance(&opening) as u32
}

/// New bytes each time, since a store may skip a write that changes nothing.
pub fn fresh_value(mark: u32, rng: &mut Rng) -> Value {
    let mut value = [0; VALUE_BYTES];
    rng.fill(&mut value);
    value[..4].copy_from_slice(&mark.to_le_bytes());
    value
}

impl Mix {
    pub const fn uniform(threads: usize, read: Kind) -> Self {
        Self { threads, zipf: false, read, write: None }
    }

    pub const fn ycsb(read: Kind, write: Kind, percent: u8) -> Self {
        Self { threads: 4, zipf: true, read, write: Some((write, percent)) }
    }

    pub fn plan(self, accounts: u32, seed: u64) -> Plan {
        self.plan_of(DRAWN_REQUESTS / self.threads, accounts, seed)
    }

    pub fn plan_of(self, requests_each: usize, accounts: u32, seed: u64) -> Plan {
        let mut rng = Rng::with_seed(seed);
        let zipf = self.zipf.then(|| Zipf::new(accounts, ZIPF_EXPONENT));
        let mut marks_before = vec![0_u32];
        (0..accounts)
            .for_each(|id| marks_before.push(marks_before[id as usize].wrapping_add(mark(id))));
        let mut draw = || {
            let write = self.write.filter(|(_, percent)| rng.u8(..100) < *percent);
            let kind = write.map_or(self.read, |(kind, _)| kind);
            let count = match kind {
                Kind::Range(count) => count,
                Kind::AnyRange => rng.u8(1..=LONGEST_RANGE),
                _ => 1,
            };
            let id = match &zipf {
                Some(zipf) => zipf.draw(&mut rng),
                None => rng.u32(..accounts),
            };
            let id = id.min(accounts - u32::from(count));
            let marks = marks_before[id as usize + usize::from(count)]
                .wrapping_sub(marks_before[id as usize]);
            Request { kind, count, id, marks }
        };
        let threads =
            (0..self.threads).map(|_| (0..requests_each).map(|_| draw()).collect()).collect();
        let has_inserts = matches!(self.write, Some((Kind::Insert, _)));
        Plan { accounts, has_inserts, threads, written: Written::default() }
    }
}

impl Plan {
    pub fn run(&self, store: &dyn Store, length: Length<'_>) -> Result<Measured> {
        measure(self.threads.len(), length, |thread, pace| {
            let (mut rng, mut inserts, mut raises) = (Rng::new(), 0, 0);
            store.with_session(&mut |session| {
                for request in self.threads[thread].iter().cycle().take_while(|_| pace.proceed()) {
                    let Request { id, marks, .. } = *request;
                    match request.kind {
                        Kind::Get => {
                            let mut seen = None;
                            session.get(id, &mut |value| seen = Some(balance(value) as u32))?;
                            ensure!(seen == Some(marks), "a read was wrong");
                        }
                        Kind::Range(_) | Kind::AnyRange => self.range(session, request)?,
                        Kind::Update => session.put(id, BALANCE, &fresh_value(marks, &mut rng))?,
                        Kind::Insert => {
                            let field = format!("n{thread}{inserts:05x}");
                            ensure!(
                                field.len() == BALANCE.len(),
                                "too many inserts; lower --millis"
                            );
                            session.put(
                                rng.u32(..self.accounts),
                                &field,
                                &fresh_value(0, &mut rng),
                            )?;
                            inserts += 1;
                        }
                        Kind::Raise => {
                            session.raise(id)?;
                            raises += 1;
                        }
                    }
                }
                Ok(())
            })?;
            self.written.inserts.fetch_add(inserts, Relaxed);
            self.written.raises.fetch_add(raises, Relaxed);
            Ok(())
        })
    }

    fn range(&self, session: &mut dyn Session, request: &Request) -> Result<()> {
        let Request { id, count, mut marks, .. } = *request;
        let seen = session.range(id, count.into())?;
        // An inserted node has a mark of zero, and pushes the last account out of the range.
        let mut last = id + u32::from(count) - 1;
        while self.has_inserts && marks != seen.money as u32 && last > id {
            marks = marks.wrapping_sub(mark(last));
            last -= 1;
        }
        ensure!(seen.nodes == u64::from(count) && seen.money as u32 == marks, "a range was wrong");
        Ok(())
    }
}
