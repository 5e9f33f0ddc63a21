//! Crash recovery: redo everything, undo what was open, begin a checkpoint. A crash in it runs it again.

use log::Level;
use tlevel_disk::Damage;
use tlevel_journal::{Address, Body, Entry, JournalWriter, Origin};
use tlevel_recovery::{Start, Survey, Walk};

use super::plan::Plan;
use super::stored::Stored;
use crate::data::error::Result;
use crate::data::options::Options;
use crate::data::past::Moment;
use crate::data::report::recovery::RecoveryReport;
use crate::running::Engine;
use crate::running::gather::redo_in_batches;
use crate::running::lookahead::with_lookahead;
use crate::running::replay::Compensate;
use crate::running::stretches::next_moment;

fn whole(survey: Option<Survey>, stored: &Stored) -> Result<Survey> {
    Ok(survey.ok_or_else(|| Damage::new(&stored.journal().path, 0, "the journal is missing"))?)
}

/// Goes on where a clean close left off.
pub(super) fn resume(stored: Stored, plan: Plan, options: &Options) -> Result<Engine> {
    let (survey, directory) = (whole(plan.survey, &stored)?, stored.journal());
    let (sizes, resumed) = (stored.settings.journal_sizes(), survey.resumed(stored.header().time));
    let loaded = stored.load(options)?;
    let journal = JournalWriter::resume(directory, survey.chain, &survey.tail, sizes, resumed)?;
    Ok(loaded.into_engine(journal, survey.ledger, 0))
}

/// Repeats history, and leaves open what was open. A standby's recovery ends there.
pub(super) fn redo(
    stored: Stored,
    start: &Start,
    survey: Option<Survey>,
    options: &Options,
) -> Result<Engine> {
    let (survey, directory) = (whole(survey, &stored)?, stored.journal());
    let (sizes, resumed) = (stored.settings.journal_sizes(), survey.resumed(stored.header().time));
    let mut loaded = stored.load(options)?;
    let journal = JournalWriter::restart(directory, survey.chain, &survey.tail, sizes, resumed)?;
    let scanner = start.scan(journal.directory(), &journal.chain())?;
    redo_in_batches(loaded.replay(), scanner, survey.tail.end, options.background_threads)?;
    let engine = loaded.into_engine(journal, survey.ledger, survey.highest_connection);
    let mut state = engine.state();
    for (global, &(end, time)) in &survey.unjournaled_ends {
        state.stretches.note(global, Moment { address: Address::new(end.get() + 1), time });
    }
    // The crash has lost these updates, so these globals have changed just now.
    for global in &survey.unjournaled {
        state.stretches.note(global, next_moment(&engine.journal));
    }
    drop(state);
    Ok(engine)
}

pub(super) fn run(
    stored: Stored,
    plan: Plan,
    options: &Options,
) -> Result<(Engine, RecoveryReport)> {
    let engine = redo(stored, &plan.start, plan.survey, options)?;
    // Before the undo: once its `RF` is checkpointed, nothing else would tell of a ROLLFAIL.
    for failure in &plan.report.failed {
        engine.home.log(Level::Error, failure);
        // Whoever accepts it has seen it.
        if !options.accept_rollfail && !options.read_only {
            engine.note_rollfail(failure);
        }
    }
    roll_back_open_transactions(&engine)?;
    engine.journal.sync()?;
    let mut checkpointer = engine.checkpointer.lock();
    // The journal holds all that was done, so the background can finish the checkpoint. But until
    // there is one, every recovery would report a ROLLFAIL again.
    match plan.report.failed.is_empty() {
        true => checkpointer.begin(&engine)?,
        false => checkpointer.run(&engine)?,
    }
    drop(checkpointer);
    let level = if plan.report.failed.is_empty() { Level::Info } else { Level::Warn };
    engine.home.log(level, &format_args!("recovered:\n{}", plan.report));
    Ok((engine, plan.report))
}

fn roll_back_open_transactions(engine: &Engine) -> Result<()> {
    let open = engine.state().ledger.open().to_vec();
    if open.is_empty() {
        return Ok(());
    }
    let author = &mut engine.new_author(engine.process(), "recovery");
    let mut store = Compensate { engine, author, updates: 0 };
    let walks = open.iter().map(Walk::whole);
    with_lookahead(&mut store, |store| engine.undo(walks, store))?;
    for transaction in open.iter().rev() {
        // The flag on an `RF` tells a later recovery that this one may never have reported it.
        let (body, origin) = match transaction.in_doubt.is_empty() {
            true => (Body::Rollback, Origin::Plain),
            false => (Body::RollFail, Origin::Compensation),
        };
        let id = Some(transaction.id);
        let entry = Entry { transaction: id, previous: id, level: 0, origin, body };
        engine.latched(|state| state.append(&engine.journal, author, &entry))?;
    }
    Ok(())
}
