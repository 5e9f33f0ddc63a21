//! The jobs, and how much each has a right to grow.

mod connections;
mod journal;
mod nodes;
mod past;

use crate::trial::Trial;

pub struct Job {
    pub name: &'static str,
    /// The smaller of its two sizes.
    pub count: u32,
    /// The exponents that it needs: 0 if the cost should not depend on the size, 1 if in proportion.
    pub time: f64,
    pub memory: f64,
    /// Prepares, and ends with [`Trial::measure`].
    pub run: fn(&Trial),
}

const fn job(name: &'static str, count: u32, time: u8, memory: u8, run: fn(&Trial)) -> Job {
    Job { name, count, time: time as f64, memory: memory as f64, run }
}

pub const JOBS: &[Job] = &[
    job("threads on one hot node", 32, 0, 1, connections::hot_node),
    job("connections", 2_000, 1, 1, connections::connect),
    job("connections in a transaction each", 1_000, 1, 1, connections::open_transactions),
    job("locks held by one connection", 5_000, 1, 1, connections::many_locks),
    job("locks of idle connections", 200, 0, 0, connections::idle_holders),
    job("open snapshots", 1_000, 1, 1, connections::snapshots),
    job("nodes in a transaction: commit", 50_000, 1, 1, nodes::commit),
    job("nodes in a transaction: roll back", 50_000, 1, 1, nodes::roll_back),
    job("nodes in a transaction: increment", 1_000, 1, 1, nodes::set_then_increment),
    job("levels", 25, 1, 0, nodes::levels),
    job("globals", 5_000, 1, 1, nodes::globals),
    job("bits: set", 600, 1, 1, nodes::set_bits),
    job("bits: roll back", 600, 1, 1, nodes::roll_back_bits),
    job("bits: recover", 600, 1, 1, nodes::recover_bits),
    job("records to recover", 100_000, 1, 0, journal::recover_records),
    job("past: history of one transaction", 200_000, 1, 0, past::history_of_one),
    job("past: history of scattered ones", 200_000, 1, 0, past::history_of_many),
    job("past: undo one transaction", 200_000, 1, 1, past::undo_one),
    job("past: undo scattered ones", 50_000, 1, 1, past::undo_many),
    job("past: diff of one transaction", 100_000, 1, 1, past::diff_of_one),
    job("past: diff of scattered ones", 100_000, 1, 1, past::diff_of_many),
    job("past: scrub", 100_000, 1, 1, past::scrub),
    job("followers", 10, 1, 1, journal::followers),
    job("journal files: write", 100, 1, 1, journal::write),
    job("journal files: verify", 100, 1, 1, journal::verify),
    job("journal files: follow", 100, 1, 1, journal::follow),
    job("journal files: follow new commits", 100, 0, 1, journal::follow_new),
    job("journal files: recover", 100, 1, 1, journal::recover),
    job("journal files: restore", 100, 1, 1, journal::restore),
    job("journal files: purge", 100, 1, 1, journal::purge),
];
