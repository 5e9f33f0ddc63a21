//! Recovering up to damage. The old journal is only read: the result goes into a checkpoint that
//! starts a new one, so a crash before that leaves everything as it was.

use std::collections::BinaryHeap;
use std::path::PathBuf;

use tlevel_disk::{IoFailure, draft};
use tlevel_journal::{Address, Directory, Error as JournalError, FileInfo, JournalWriter, Lookup};
use tlevel_recovery::{Compensation, Effect, Ledger, Store, Survey, Walk, redo};

use super::plan::Plan;
use super::stored::{Loaded, Stored};
use crate::data::error::{Error, Result};
use crate::data::options::Options;
use crate::data::report::recovery::RecoveryReport;
use crate::data::settings::Settings;
use crate::running::Engine;
use crate::running::gather::{Gather, gathering};
use crate::running::home::metadata;
use crate::running::replay::accepts;

/// Ids that the lost records may have used are not given out again.
const CONNECTIONS_SKIPPED: u64 = 1 << 20;

pub(super) fn run(
    stored: Stored,
    plan: Plan,
    options: &Options,
) -> Result<(Engine, RecoveryReport)> {
    let (directory, header) = (stored.journal(), *stored.header());
    let files = directory.files()?;
    let mut loaded = stored.load(options)?;
    replay(&mut loaded, &directory, &plan)?;

    let past = |end: u64, file: &FileInfo| {
        end.max(file.header.map_or(0, |header| header.start.get())).saturating_add(file.bytes)
    };
    let end = files.iter().fold(plan.report.to.get(), past);
    let start = Address::new(end.saturating_add(addresses_skipped(&loaded.settings)));
    let mut number = files.last().map_or(0, |newest| newest.number).max(header.first_file) + 1;
    while metadata(&*directory.disk, &directory.file_path(number))?.is_some() {
        number += 1;
    }
    super::create::directory(&loaded.home, &directory.path)?;
    loaded.home.hold_journal(&loaded.settings)?;
    let directory = loaded.home.journal(&loaded.settings);
    let journal = JournalWriter::create(
        directory.clone(),
        header.lineage,
        number,
        start,
        loaded.settings.journal_sizes(),
    )?;
    let highest_connection =
        plan.highest_connection().max(header.next_connection) + CONNECTIONS_SKIPPED;
    let engine = loaded.into_engine(journal, Ledger::default(), highest_connection);
    let mut report = plan.report;
    // Log before the checkpoint: after it, there would be no other record of what was lost.
    engine.home.log(log::Level::Warn, &format_args!("salvaging:\n{report}"));
    engine.home.sync()?;
    engine.checkpointer.lock().run(&engine)?;

    let last_whole =
        plan.survey.map_or(header.first_file, |survey| survey.tail.segment.header.number);
    if let Some(salvage) = &mut report.salvage {
        salvage.kept =
            set_aside(&directory, files.iter().filter(|file| file.number >= last_whole))?;
        for path in &salvage.kept {
            engine.home.log(
                log::Level::Warn,
                &format_args!("kept         {}", tlevel_disk::printable_path(path)),
            );
        }
    }
    Ok((engine, report))
}

/// Files that are missing or cut short had addresses too, and a follower's position among them must
/// not pass for one in the new journal. A journal is seldom two checkpoints ahead of the last.
fn addresses_skipped(settings: &Settings) -> u64 {
    settings.checkpoint_size.saturating_mul(4).clamp(1 << 30, 1 << 40)
}

fn replay(loaded: &mut Loaded, directory: &Directory, plan: &Plan) -> Result<()> {
    let Some(survey) = &plan.survey else { return Ok(()) };
    let mut scanner = plan.start.scan(directory, &survey.chain)?;
    gathering(loaded.replay(), |store| {
        redo(&mut scanner, survey.tail.end, store)?;
        undo_what_is_readable(directory, survey, store)
    })
}

fn undo_what_is_readable(
    directory: &Directory,
    survey: &Survey,
    store: &mut Gather<'_>,
) -> Result<()> {
    let mut lookup = Lookup::new(directory.clone(), survey.chain.clone().into());
    // Newest first across them all, since two `ReadUncommitted` writers may share a node.
    let mut walks = BinaryHeap::from_iter(survey.ledger.open().iter().map(Walk::whole));
    while let Some(walk) = walks.pop() {
        match walk.step(&mut lookup, &mut Undoing(store)) {
            Ok(rest) => walks.extend(rest),
            // The plan has it as a ROLLFAIL. What could be read has been undone.
            Err(Failure::JournalWriter(JournalError::Damaged(_))) => {}
            Err(Failure::JournalWriter(error)) => return Err(error.into()),
            Err(Failure::Tree(error)) => return Err(error),
        }
    }
    Ok(())
}

/// Keeps damage to the journal, which is expected, apart from damage to the tree.
enum Failure {
    JournalWriter(JournalError),
    Tree(Error),
}

impl From<JournalError> for Failure {
    fn from(error: JournalError) -> Self {
        Self::JournalWriter(error)
    }
}

struct Undoing<'a, 'b>(&'a mut Gather<'b>);

impl Store for Undoing<'_, '_> {
    type Error = Failure;

    fn apply(
        &mut self,
        key: &[u8],
        effect: Effect<'_>,
        _: Option<Compensation>,
    ) -> Result<(), Failure> {
        if accepts(key, &effect) {
            self.0.apply(key, effect, None).map_err(Failure::Tree)
        } else {
            Ok(())
        }
    }
}

/// Gives files names that no purge removes.
fn set_aside<'a>(
    directory: &Directory,
    files: impl Iterator<Item = &'a FileInfo>,
) -> Result<Vec<PathBuf>> {
    let rename = |file: &FileInfo| {
        let (disk, kept) = (&*directory.disk, file.path.with_extension("salvaged"));
        if metadata(disk, &kept)?.is_some() {
            draft::move_aside(disk, &kept).map_err(IoFailure::of("rename", &kept))?;
        }
        disk.rename(&file.path, &kept).map_err(IoFailure::of("rename", &file.path))?;
        Ok(kept)
    };
    let kept = files.map(rename).collect::<Result<_>>()?;
    directory.sync()?;
    Ok(kept)
}
