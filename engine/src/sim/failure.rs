//! The report of a crash test that failed.

use std::fmt;

use tlevel_disk::sim::IoKind;

const MOST_ACKNOWLEDGEMENTS_SHOWN: usize = 10;

/// What the program was about to do at a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Next {
    Io(IoKind),
    Acknowledgement,
    Nothing,
}

/// The first failure that [`explore`](super::explore) met. Its `Debug` form is its message, since
/// that is the form which a test prints.
#[derive(Clone, PartialEq, Eq)]
pub struct Failure {
    pub(super) seed: u64,
    pub(super) step: u64,
    /// `None` if the power was not cut.
    pub(super) cut_before: Option<Next>,
    pub(super) problem: String,
    pub(super) acknowledged: Vec<String>,
    pub(super) has_run: bool,
}

impl Failure {
    pub(super) fn before_any_run(problem: String) -> Self {
        let acknowledged = Vec::new();
        Self { seed: 0, step: 0, cut_before: None, problem, acknowledged, has_run: false }
    }

    /// The seed, for [`Explorer::replay`](super::Explorer::replay).
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The step, for [`Explorer::replay`](super::Explorer::replay): how many disk operations and
    /// acknowledgements the workload had made.
    pub fn step(&self) -> u64 {
        self.step
    }

    /// False if it failed without any crash.
    pub fn followed_power_cut(&self) -> bool {
        self.cut_before.is_some()
    }

    /// What failed, with its error or the message of its panic.
    pub fn problem(&self) -> &str {
        &self.problem
    }

    /// What had been acknowledged by then.
    pub fn acknowledged(&self) -> &[String] {
        &self.acknowledged
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seed, step, problem, acknowledged, .. } = self;
        if !self.has_run {
            return f.write_str(problem);
        }
        let when = match self.cut_before {
            None => "with no power cut",
            Some(Next::Nothing) => "after a power cut at the workload's end",
            Some(Next::Acknowledgement) => "after a power cut just before an acknowledgement",
            Some(Next::Io(IoKind::Write)) => "after a power cut just before a write",
            Some(Next::Io(IoKind::Sync | IoKind::SyncDir)) => "after a power cut during an fsync",
            Some(Next::Io(_)) => "after a power cut just before a disk operation",
        };
        let left_out = acknowledged.len().saturating_sub(MOST_ACKNOWLEDGEMENTS_SHOWN);
        write!(f, "{problem}\n  {when}\n  acknowledged: {:?}", &acknowledged[left_out..])?;
        if left_out > 0 {
            write!(f, ", and {left_out} before those")?;
        }
        write!(f, "\n  replay it with `Explorer::replay({seed}, {step})`")
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Failure {}
