//! Finding where a restore stops, and that it can get there, by reading alone.

use std::collections::{BTreeMap, BTreeSet};

use tlevel_disk::Damage;
use tlevel_journal::{Address, Body, Directory, Record, Timestamp};
use tlevel_recovery::{Start, Survey, survey_chain};

use super::source::Source;
use crate::backup::Backup;
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::report::backup::ClockStep;
use crate::data::report::recovery::RecoveryReport;
use crate::data::report::refusal::RestoreRefusal;
use crate::data::restore_options::{RestoreOptions, Until};
use crate::history::clock::Reach;

pub(crate) struct RestorePlan {
    pub directory: Directory,
    pub start: Start,
    pub survey: Survey,
    pub report: RecoveryReport,
    pub passed: Passed,
}

/// What the records before the stop came to.
pub(crate) struct Passed {
    /// The time of the last one.
    pub time: Timestamp,
    /// The globals that were updated without the journal.
    pub unjournaled: BTreeSet<Vec<u8>>,
    /// For each transaction to skip: where it committed, or its own address if that is not known.
    pub commits: BTreeMap<Address, Address>,
    /// Whether a record met `until`.
    pub stopped: bool,
    pub clock_step: Option<ClockStep>,
    /// A stop at a time is not before this address.
    keep: Address,
    refusal: Option<RestoreRefusal>,
}

impl RestorePlan {
    pub fn make(
        backup: &Backup,
        source: Option<&Source>,
        options: &RestoreOptions,
    ) -> Result<Self> {
        let (manifest, start) = (&backup.manifest, backup.saved.start(&backup.header));
        let reach = match (&options.until, source) {
            (Some(Until::Time(time)), Some(source)) => {
                Reach::find(&source.journal, manifest.end, *time)?
            }
            _ => Reach::default(),
        };
        let is_early = |until: &Until| match until {
            Until::Address(address) => *address < manifest.checkpoint,
            // The backup itself may have been taken while the clock was ahead.
            Until::Time(time) => *time < manifest.time && !reach.is_met,
            Until::Mark(_) => false,
        };
        if let Some(until) = options.until.clone().filter(is_early) {
            let (address, time) = (manifest.marker, manifest.time);
            return Err(RestoreRefusal::BeforeBackup { until, address, time }.into());
        }
        let directory = source.map_or_else(|| backup.journal(), |source| source.directory.clone());
        let mut chain = backup.chain.clone();
        chain.extend(source.iter().flat_map(|source| source.chain.iter().cloned()));
        let broken = source.and_then(|source| source.broken.as_ref());
        let mut passed = Passed::new(manifest.time, reach.last, options);
        let survey = survey_chain(&directory, &chain, broken, &start, |record| {
            passed.stops_at(record, options)
        })?;
        // A bad record spoils its whole frame, even if the stop comes first in it.
        if survey.loss.is_some() || !passed.stopped && passed.refusal.is_none() {
            check_end(backup, source, &survey, options.until.as_ref())?;
        }
        if let Some(refusal) = passed.refusal.take() {
            return Err(refusal.into());
        }
        let mut report = RecoveryReport::of_replay(&start, Some(&survey));
        // The original has already reported its ROLLFAILs, and its torn bytes stay where they are.
        (report.failed, report.torn) = (Vec::new(), None);
        for open in survey.ledger.open() {
            report.add_undo(open, Some(survey.rehearse_undo(&directory, &start, open)?));
        }
        Ok(Self { directory, start, survey, report, passed })
    }
}

impl Passed {
    fn new(time: Timestamp, keep: Address, options: &RestoreOptions) -> Self {
        let commits = options.skipped.iter().map(|id| (*id, *id)).collect();
        Self {
            time,
            unjournaled: BTreeSet::new(),
            commits,
            stopped: false,
            clock_step: None,
            keep,
            refusal: None,
        }
    }

    fn stops_at(&mut self, record: &Record<'_>, options: &RestoreOptions) -> bool {
        self.stopped = match &options.until {
            Some(Until::Address(address)) => record.address >= *address,
            Some(Until::Time(time)) if record.time > *time && record.address <= self.keep => {
                let step = ClockStep { address: record.address, time: record.time };
                self.clock_step.get_or_insert(step);
                false
            }
            Some(Until::Time(time)) => record.time > *time,
            Some(Until::Mark(text)) => record.entry.body == Body::Mark(text),
            None => false,
        };
        match record.entry.body {
            _ if self.stopped => return true,
            Body::NotJournaled(global) if !options.accept_unjournaled => {
                let (address, global) = (record.address, Key::from_stored(global));
                self.refusal = Some(RestoreRefusal::NotJournaled { address, global });
                return true;
            }
            Body::NotJournaled(global) => drop(self.unjournaled.insert(global.to_vec())),
            Body::Commit => {
                if let Some(at) = record.entry.transaction.and_then(|id| self.commits.get_mut(&id))
                {
                    *at = record.address;
                }
            }
            _ => {}
        }
        self.time = record.time;
        false
    }
}

/// Fails unless the restore may stop where the records ran out.
fn check_end(
    backup: &Backup,
    source: Option<&Source>,
    Survey { tail, loss, .. }: &Survey,
    until: Option<&Until>,
) -> Result<()> {
    let (reached, damage) = (tail.end, loss.as_ref().map(|loss| loss.damage.clone()));
    let cut_short = |problem| -> Damage { tail.segment.damage(reached, problem) };
    if reached < backup.manifest.end {
        return Err(damage.unwrap_or_else(|| cut_short("it ends before the backup does")).into());
    }
    if matches!(until, Some(Until::Address(address)) if *address <= reached) {
        return Ok(());
    }
    let refusal = match (source, damage) {
        (None, Some(damage)) => return Err(damage.into()),
        (Some(source), Some(damage))
            if tail.continues || source.broken.as_ref() == Some(&damage) =>
        {
            source.explain_end(backup, reached)?
        }
        (Some(_), Some(damage)) => Some(RestoreRefusal::Damaged { damage, reached }),
        (Some(source), None) if reached < source.proven => {
            let damage = cut_short("it ends before its database's last checkpoint");
            Some(RestoreRefusal::Damaged { damage, reached })
        }
        (_, None) => None,
    };
    match (refusal, until) {
        (Some(refusal), _) => Err(refusal.into()),
        (None, None) => Ok(()),
        // Nothing has happened since. A backup alone cannot say that.
        (None, Some(Until::Time(_))) if source.is_some() => Ok(()),
        (None, Some(until)) => {
            Err(RestoreRefusal::NotReached { until: until.clone(), end: reached }.into())
        }
    }
}
