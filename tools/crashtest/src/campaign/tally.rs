//! Counts of what was tried and what was reached.

use tlevel::sim::Fault;

use super::hazards;

/// A group of counts in the report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Section {
    /// Crashes, by kind.
    Crashes,
    /// The other faults that struck, by kind.
    Faults,
    /// What was going on when a crash came.
    CrashedDuring,
    /// What the engine had to do.
    Paths,
}

impl Section {
    /// In the report's order.
    pub const ALL: [Self; 4] = [Self::Crashes, Self::Faults, Self::CrashedDuring, Self::Paths];
}

/// The counts of one seed, or of many.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// How many seeds ran.
    pub seeds: u64,
    /// How many commits they made.
    pub commits: u64,
    /// `None` unless they ran threads.
    pub schedules: Option<Schedules>,
    /// In the report's order.
    counts: Vec<(Section, &'static str, u64)>,
}

/// What the scheduler did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Schedules {
    /// How often one thread gave way to another.
    pub switches: u64,
    /// A hash of every switch, and of the files at the end. The order of seeds does not matter.
    pub digest: u64,
}

impl Tally {
    /// Zeros, for these occasions of a crash and these paths.
    pub(crate) fn new(
        during: impl Iterator<Item = &'static str>,
        paths: &[&'static str],
        may_lie: bool,
    ) -> Self {
        let crashes = ["power_cut", "process_kill"].map(|name| (Section::Crashes, name));
        let faults = hazards::possible(may_lie).map(|(_, name)| (Section::Faults, name));
        let during = during.map(|name| (Section::CrashedDuring, name));
        let paths = paths.iter().map(|name| (Section::Paths, *name));
        let mut tally = Self::default();
        for (section, name) in crashes.into_iter().chain(faults).chain(during).chain(paths) {
            tally.add_to(section, name, 0);
        }
        tally
    }

    /// True if the row is new.
    fn add_to(&mut self, section: Section, name: &'static str, count: u64) -> bool {
        let row = self.counts.iter_mut().find(|row| (row.0, row.1) == (section, name));
        let is_new = row.map(|row| row.2 += count).is_none();
        self.counts.extend(is_new.then_some((section, name, count)));
        is_new
    }

    pub(crate) fn count(&mut self, section: Section, name: &'static str) {
        let is_new = self.add_to(section, name, 1);
        debug_assert!(!is_new, "nobody would notice if {name} were never reached");
    }

    pub(crate) fn count_crash(&mut self, crash: Fault, during: &'static str) {
        let kind = if crash == Fault::Kill { "process_kill" } else { "power_cut" };
        self.count(Section::Crashes, kind);
        self.count(Section::CrashedDuring, during);
    }

    /// Counts a fault that has struck. True if it was a crash.
    pub(crate) fn count_hazard(&mut self, fault: Fault, during: &'static str) -> bool {
        let named = hazards::FAULTS.iter().find(|(known, _)| *known == fault);
        match named {
            Some((_, name)) => self.count(Section::Faults, name),
            None => self.count_crash(fault, during),
        }
        named.is_none()
    }

    pub(crate) fn reach_if(&mut self, reached: bool, path: &'static str) {
        if reached {
            self.count(Section::Paths, path);
        }
    }

    pub(crate) fn add(&mut self, other: &Tally) {
        self.seeds += other.seeds;
        self.commits += other.commits;
        if let Some(Schedules { switches, digest }) = other.schedules {
            let own = self.schedules.get_or_insert_default();
            (own.switches, own.digest) = (own.switches + switches, own.digest.wrapping_add(digest));
        }
        for &(section, name, count) in &other.counts {
            self.add_to(section, name, count);
        }
    }

    /// Crashes of every kind.
    pub fn crashes(&self) -> u64 {
        self.rows(Section::Crashes).iter().map(|(_, count)| count).sum()
    }

    /// A section's names and counts, zeros included.
    pub fn rows(&self, section: Section) -> Vec<(&'static str, u64)> {
        let rows = self.counts.iter().filter(|row| row.0 == section);
        rows.map(|&(_, name, count)| (name, count)).collect()
    }
}
