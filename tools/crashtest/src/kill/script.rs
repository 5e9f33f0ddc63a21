//! What each commit does. It follows from a seed, so the audit can work out what must be there.

use std::collections::BTreeMap;
use std::iter::repeat_with;

use fastrand::Rng;
use tlevel::{Durability, Key, key};

/// How many threads commit at once.
pub const WRITERS: usize = 4;
pub const DURABILITIES: [Durability; 3] = [Durability::Sync, Durability::Os, Durability::Buffered];
/// Starts every value that is written only to be rolled back.
pub const DOOMED: &str = "doomed";
const DEEPEST_LEVEL: u8 = 5;

pub type Nodes = BTreeMap<Key, Vec<u8>>;

/// Counts one writer's commits.
pub fn counter(writer: usize) -> Key {
    key!("Commits", writer)
}

/// Counts everybody's commits. Were one lost and a later one kept, this would exceed their sum.
pub fn total() -> Key {
    key!("Total")
}

pub enum Step {
    Set(Key, Vec<u8>),
    Kill(Key),
    /// Puts the open transactions' updates in the data file, where a recovery must undo them.
    Checkpoint,
    Committed(Vec<Step>),
    RolledBack(Vec<Step>),
}

/// One commit. Each writer has a subtree to itself, so the order among writers does not matter.
pub struct Script {
    /// A transaction that comes first, and is rolled back.
    pub false_start: Option<Vec<Step>>,
    pub steps: Vec<Step>,
    pub durability: Durability,
}

impl Script {
    pub fn new(seed: u64, writer: usize, number: u64) -> Self {
        let place = number.wrapping_mul(WRITERS as u64).wrapping_add(writer as u64);
        let rng = Rng::with_seed(seed ^ Rng::with_seed(place).u64(..));
        let mut author = Author { rng, writer, number };
        Self {
            false_start: (author.rng.u8(..5) == 0).then(|| author.level(1, true)),
            steps: author.level(1, false),
            durability: DURABILITIES[author.rng.usize(..DURABILITIES.len())],
        }
    }
}

/// Does to `nodes` what committing `steps` does to a database.
pub fn predict(steps: Vec<Step>, nodes: &mut Nodes) {
    for step in steps {
        match step {
            Step::Set(key, value) => drop(nodes.insert(key, value)),
            Step::Kill(top) => nodes.retain(|key, _| !top.contains(key)),
            Step::Committed(steps) => predict(steps, nodes),
            Step::Checkpoint | Step::RolledBack(_) => {}
        }
    }
}

struct Author {
    rng: Rng,
    writer: usize,
    number: u64,
}

impl Author {
    fn level(&mut self, level: u8, doomed: bool) -> Vec<Step> {
        let length = if level == 1 && self.rng.u8(..20) == 0 { 60 } else { self.rng.usize(1..7) };
        repeat_with(|| self.step(level, doomed)).take(length).collect()
    }

    fn step(&mut self, level: u8, doomed: bool) -> Step {
        let group = key!("Data", self.writer, self.rng.u8(..8));
        match self.rng.u16(..1000) {
            0..2 => Step::Checkpoint,
            2..10 => Step::Kill(group),
            10..60 => Step::Kill(group.child(self.rng.u8(..))),
            60..150 if level < DEEPEST_LEVEL => Step::Committed(self.level(level + 1, doomed)),
            150..220 if level < DEEPEST_LEVEL => Step::RolledBack(self.level(level + 1, true)),
            _ => Step::Set(group.child(self.rng.u8(..)), self.value(doomed)),
        }
    }

    fn value(&mut self, doomed: bool) -> Vec<u8> {
        let fate = if doomed { DOOMED } else { "commit" };
        let mut value = format!("{fate} {} ", self.number).into_bytes();
        let start = value.len();
        let longest = if self.rng.u8(..100) == 0 { 40_000 } else { 500 };
        value.resize(start + self.rng.usize(..longest), 0);
        self.rng.fill(&mut value[start..]);
        value
    }
}
