//! Which thread waits for what, what time it is, and who runs next.

use std::time::{Duration, Instant};

use super::policy::{Displacement, LONGEST_STALL, Policy};
use super::{Signal, Watcher};
use crate::sim::{IoKind, SimDisk};

const NEVER: u64 = u64::MAX;
/// The disk's clock is brought up to date when it is this many microseconds behind.
const CLOCK_GRAIN: u64 = 1000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wait {
    Signal(Signal, &'static str),
    End(usize),
    Token,
    Time,
}

enum Status {
    Ready,
    Waiting(Wait),
    Ended(Result<(), String>),
}

struct Thread {
    name: String,
    status: Status,
    /// When its wait ends anyway.
    deadline: u64,
    timed_out: bool,
    has_token: bool,
    priority: i64,
}

impl Thread {
    fn wake(&mut self, timed_out: bool) {
        (self.status, self.deadline, self.timed_out) = (Status::Ready, NEVER, timed_out);
    }

    fn awaits(&self, signal: Signal) -> bool {
        matches!(self.status, Status::Waiting(Wait::Signal(own, _)) if own == signal)
    }
}

/// Times are in microseconds since the start.
pub(super) struct Scheduler {
    policy: Policy,
    threads: Vec<Thread>,
    /// Those that have not ended, in order.
    alive: Vec<usize>,
    /// `None` once all have ended or are stuck.
    pub running: Option<usize>,
    start: Instant,
    time: u64,
    limit: u64,
    /// No deadline is earlier than this.
    first_deadline: u64,
    lowest_priority: i64,
    /// Whether a thread has become ready since the last choice.
    has_woken: bool,
    disk: SimDisk,
    disk_time: u64,
    pub watcher: Option<Watcher>,
    pub is_hurried: bool,
    pub digest: u64,
    pub switches: u64,
}

fn micros(span: Duration) -> u64 {
    u64::try_from(span.as_nanos().div_ceil(1000)).unwrap_or(NEVER)
}

impl Scheduler {
    pub fn new(seed: u64, disk: SimDisk, limit: Duration) -> Self {
        Self {
            policy: Policy::new(seed),
            threads: Vec::new(),
            alive: Vec::new(),
            running: Some(0),
            start: Instant::now(),
            time: 0,
            limit: micros(limit).min(NEVER / 2),
            first_deadline: NEVER,
            lowest_priority: 0,
            has_woken: false,
            disk,
            disk_time: 0,
            watcher: None,
            is_hurried: false,
            digest: 0,
            switches: 0,
        }
    }

    pub fn elapsed(&self) -> Duration {
        Duration::from_micros(self.time)
    }

    pub fn now(&self) -> Instant {
        self.start + self.elapsed()
    }

    fn own(&mut self) -> &mut Thread {
        &mut self.threads[self.running.unwrap_or_default()]
    }

    pub fn add(&mut self, name: &str) -> usize {
        self.has_woken = true;
        self.alive.push(self.threads.len());
        self.threads.push(Thread {
            name: name.to_owned(),
            status: Status::Ready,
            deadline: NEVER,
            timed_out: false,
            has_token: false,
            priority: self.lowest_priority + 1 + self.policy.chance.below(1 << 20) as i64,
        });
        self.threads.len() - 1
    }

    pub fn step(&mut self) {
        self.pass_time(self.time + self.policy.step_micros);
        match self.policy.displacement() {
            Some(Displacement::Stall(span)) => self.wait_until(Wait::Time, self.time + span),
            Some(Displacement::Yield) => {
                self.lowest_priority -= 1;
                self.own().priority = self.lowest_priority;
                self.choose();
            }
            None if self.has_woken && self.policy.by_priority => self.choose(),
            None => {}
        }
    }

    pub fn await_device(&mut self, kind: IoKind) {
        match self.policy.latency(kind) {
            0 => self.step(),
            span => self.wait_until(Wait::Time, self.time + span),
        }
    }

    pub fn undivided_part(&mut self, length: usize) -> usize {
        self.policy.undivided_part(length)
    }

    pub fn block(&mut self, wait: Wait, deadline: Option<Instant>) {
        let since_start =
            |deadline: Instant| micros(deadline.saturating_duration_since(self.start));
        self.wait_until(wait, deadline.map_or(NEVER, since_start));
    }

    fn wait_until(&mut self, wait: Wait, deadline: u64) {
        let own = self.own();
        (own.status, own.deadline) = (Status::Waiting(wait), deadline);
        self.first_deadline = self.first_deadline.min(deadline);
        // So that a loop of waits that end at once still meets the limit.
        self.pass_time(self.time + 1);
        self.choose();
    }

    pub fn was_woken(&mut self) -> bool {
        !self.own().timed_out
    }

    pub fn wake_all(&mut self, signal: Signal) {
        self.wake_where(|thread| thread.awaits(signal));
    }

    fn wake_where(&mut self, is_meant: impl Fn(&Thread) -> bool) {
        for &index in &self.alive {
            if is_meant(&self.threads[index]) {
                self.threads[index].wake(false);
                self.has_woken = true;
            }
        }
    }

    pub fn give_token(&mut self, index: usize) {
        let thread = &mut self.threads[index];
        thread.has_token = true;
        if matches!(thread.status, Status::Waiting(Wait::Token)) {
            thread.wake(false);
            self.has_woken = true;
        }
    }

    pub fn take_token(&mut self) -> bool {
        std::mem::take(&mut self.own().has_token)
    }

    pub fn end(&mut self, index: usize, result: Result<(), String>) {
        self.threads[index].status = Status::Ended(result);
        self.alive.retain(|other| *other != index);
        let end = Wait::End(index);
        self.wake_where(|thread| matches!(thread.status, Status::Waiting(wait) if wait == end));
        self.choose();
    }

    pub fn result_of(&self, index: usize) -> Option<Result<(), String>> {
        let Status::Ended(result) = &self.threads[index].status else { return None };
        Some(result.clone())
    }

    fn pass_time(&mut self, time: u64) {
        self.time = time;
        if time - self.disk_time >= CLOCK_GRAIN {
            self.disk.advance_clock(Duration::from_micros(time - self.disk_time));
            self.disk_time = time;
        }
        if time >= self.first_deadline {
            self.first_deadline = NEVER;
            for &index in &self.alive {
                let thread = &mut self.threads[index];
                if thread.deadline <= time {
                    thread.wake(true);
                    self.has_woken = true;
                }
                self.first_deadline = self.first_deadline.min(thread.deadline);
            }
        }
    }

    fn any_where(&mut self, is_meant: impl Fn(&Thread) -> bool) -> Option<usize> {
        let meant = || self.alive.iter().copied().filter(|index| is_meant(&self.threads[*index]));
        meant().nth(self.policy.chance.index(meant().count()))
    }

    fn choose(&mut self) {
        let is_ready = |thread: &Thread| matches!(thread.status, Status::Ready);
        while !self.alive.iter().any(|index| is_ready(&self.threads[*index]))
            && self.first_deadline <= self.limit
        {
            self.pass_time(self.first_deadline);
        }
        let next = match self.policy.by_priority {
            _ if self.time > self.limit => None,
            true => {
                let ready =
                    self.alive.iter().copied().filter(|index| is_ready(&self.threads[*index]));
                ready.max_by_key(|index| self.threads[*index].priority)
            }
            false => self.any_where(is_ready),
        };
        self.has_woken = false;
        if let Some(index) = next.filter(|_| next != self.running) {
            const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
            let event = self.time << 8 ^ index as u64;
            self.digest = (self.digest.rotate_left(23) ^ event).wrapping_mul(MIXER);
            self.switches += 1;
        }
        self.running = next;
    }

    /// A phrase for each thread that has not ended.
    pub fn unfinished(&self) -> Vec<String> {
        let describe = |Thread { name, status, deadline, .. }: &Thread| match status {
            Status::Ended(_) => None,
            Status::Waiting(Wait::Time) if *deadline > self.time + LONGEST_STALL => {
                Some(format!("{name} sleeps"))
            }
            Status::Ready | Status::Waiting(Wait::Time) => Some(format!("{name} keeps running")),
            Status::Waiting(Wait::Token) => Some(format!("{name} is idle")),
            Status::Waiting(Wait::End(other)) => {
                Some(format!("{name} waits for {} to end", self.threads[*other].name))
            }
            Status::Waiting(Wait::Signal(_, what)) => {
                let guarded = what.trim_end_matches('>').rsplit([',', ' ', '<']).next();
                Some(format!("{name} waits for {}", guarded.unwrap_or(what)))
            }
        };
        self.threads.iter().filter_map(describe).collect()
    }
}
