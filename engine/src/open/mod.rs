//! Opening a database: finding or creating it, reading what it needs, and then recovering it.
//!
//! Everything that a recovery needs is read before anything is written, so a refusal changes nothing.

mod create;
mod find;
pub(crate) mod incoming;
mod links;
mod plan;
mod recover;
mod registration;
mod salvage;
mod stored;

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use log::Level;
use tlevel_disk::Overlay;

pub(crate) use self::create::write_empty_tree;
pub(crate) use self::find::{finish_repair, lock_damaged, lock_or_create};
pub(crate) use self::plan::Plan;
use self::registration::Registration;
pub(crate) use self::stored::Stored;
use crate::data::error::{Error, Result, RollFail};
use crate::data::options::Options;
use crate::data::purge::{Keeper, PurgeOptions, PurgeReport};
use crate::data::report::recovery::RecoveryReport;
use crate::running::Engine;
use crate::running::archive::note::Note;
use crate::running::home::Home;
use crate::running::purge::Judge;

pub(crate) fn open(options: &Options, path: &Path) -> Result<(Engine, Option<RecoveryReport>)> {
    if options.read_only {
        let (stored, _, plan) = prepare(options, lock_to_read(options, path)?)?;
        let (mut engine, report) = start_with_note(options, stored, plan)?;
        engine.incidents.are_written_through = options.records_damage;
        return Ok((engine, report));
    }
    let opened = match open_to_write(options, path, false) {
        Err(Error::DiskFull(_)) => open_to_write(options, path, true),
        Err(Error::Stopped(failure)) if failure.kind() == ErrorKind::StorageFull => {
            open_to_write(options, path, true)
        }
        opened => opened,
    };
    opened.map_err(|error| match error {
        // The database never started, so do not report it as stopped.
        Error::Stopped(failure) if failure.kind() == ErrorKind::StorageFull => failure.into(),
        other => other,
    })
}

fn lock_to_read(options: &Options, path: &Path) -> Result<Home> {
    let overlay = if options.keeps_lock { Overlay::new } else { Overlay::without_locks };
    let disk = Arc::new(overlay(options.disk.clone()));
    let mut home = find::lock_or_create(&Options { disk, ..options.clone() }, path, false)?;
    // A backup goes to the disk itself.
    home.outer_disk = options.disk.clone();
    Ok(home)
}

fn open_to_write(
    options: &Options,
    path: &Path,
    spend_reserve: bool,
) -> Result<(Engine, Option<RecoveryReport>)> {
    let home = find::lock_or_create(options, path, options.create)?;
    let data_registration = links::register_data(&home)?;
    links::unshare_home(&home)?;
    let log = Home::new(home.disk.clone(), path);
    let (stored, registration, plan) = prepare(options, home).inspect_err(|error| {
        if options.records_damage && matches!(error, Error::Damaged(_) | Error::Settings(_)) {
            log.log(Level::Error, &format_args!("the database cannot be opened: {error}"));
        }
    })?;
    links::unshare_journal(&stored.journal(), plan.survey.as_ref().map(|survey| &survey.tail))?;
    stored.plan_reserve()?;
    let spending = spend_reserve.then(|| stored.home.reserve.spend());
    registration.into_iter().chain(data_registration).try_for_each(Registration::record)?;
    let (engine, report) = start_with_note(options, stored, plan)?;
    if spending.is_some() {
        engine
            .home
            .log(Level::Warn, &"the disk is full; the reserve was used to open the database");
    }
    drop(spending);
    // The checkpoint that a recovery has begun may need the space.
    if !spend_reserve {
        engine.home.reserve.top_up()?;
    }
    Ok((engine, report))
}

fn start_with_note(
    options: &Options,
    stored: Stored,
    plan: Plan,
) -> Result<(Engine, Option<RecoveryReport>)> {
    let id = stored.header().lineage.database;
    let (note, damage) = match Note::read_at_open(&stored.home, id, plan.report.to) {
        Err(Error::Damaged(damage)) => (None, Some(damage)),
        read => (read?, None),
    };
    let (engine, report) = start(options, stored, plan)?;
    damage.iter().for_each(|damage| engine.note_damage(damage));
    engine.take_up_note(note, options.read_only);
    Ok((engine, report))
}

fn start(
    options: &Options,
    stored: Stored,
    plan: Plan,
) -> Result<(Engine, Option<RecoveryReport>)> {
    if plan.is_clean {
        return Ok((recover::resume(stored, plan, options)?, None));
    }
    if stored.is_standby() {
        return Ok((recover::redo(stored, &plan.start, plan.survey, options)?, None));
    }
    let frozen = stored.settings.freeze_on_error && !options.accept_rollfail;
    if let Some(failure) = plan.unfinished_failures().find(|_| frozen) {
        let failure = RollFail { open: true, ..failure.clone() };
        stored.home.log(Level::Error, &format_args!("recovery stopped: {failure}"));
        return Err(failure.into());
    }
    let (engine, report) = match plan.report.salvage {
        Some(_) => salvage::run(stored, plan, options)?,
        None => recover::run(stored, plan, options)?,
    };
    Ok((engine, Some(report)))
}

/// Opens the data file `name` in the place of the database's own. The caller holds the database.
pub(crate) fn open_draft(
    options: &Options,
    home: Home,
    name: &str,
) -> Result<(Engine, Option<RecoveryReport>)> {
    let (stored, _, plan) = prepare_file(options, home, name)?;
    if !options.read_only {
        links::unshare_journal(&stored.journal(), plan.survey.as_ref().map(|survey| &survey.tail))?;
    }
    start(options, stored, plan)
}

/// What an open would find and do. Nothing is written.
pub(crate) fn survey(options: &Options, path: &Path) -> Result<(Stored, Plan)> {
    prepare(options, lock_to_read(options, path)?).map(|(stored, _, plan)| (stored, plan))
}

pub(crate) fn preview(options: &Options, path: &Path) -> Result<Option<RecoveryReport>> {
    let (stored, plan) = survey(options, path)?;
    Ok((!plan.is_clean && !stored.is_standby()).then_some(plan.report))
}

/// Purges what the last checkpoint does not need.
pub(crate) fn purge(options: &Options, path: &Path, what: &PurgeOptions) -> Result<PurgeReport> {
    if options.read_only && !what.dry_run {
        return Err(Error::ReadOnly);
    }
    // A journal that a recovery would refuse may be all that is left to salvage or restore from.
    let (stored, ..) = prepare(options, find::lock_or_create(options, path, false)?)?;
    let (Stored { home, settings, .. }, journal) = (&stored, stored.journal());
    let judge =
        Judge { home, settings, database: stored.header().lineage.database, now: home.now() };
    let verdict = judge.judge(vec![(stored.oldest_needed_file(), Keeper::Recovery)], what)?;
    if !what.dry_run {
        stored.plan_reserve()?;
        verdict.announce(home);
        for file in verdict.expired() {
            journal.remove(file)?;
            journal.sync()?;
        }
    }
    Ok(verdict.report())
}

fn prepare(options: &Options, home: Home) -> Result<(Stored, Option<Registration>, Plan)> {
    let name = home.data_name()?;
    prepare_file(options, home, name)
}

fn prepare_file(
    options: &Options,
    home: Home,
    name: &str,
) -> Result<(Stored, Option<Registration>, Plan)> {
    let stored = Stored::read(home, name)?;
    let registration = Registration::make(&stored, stored.header().lineage.database)?;
    // A salvage would take a standby off its primary's addresses.
    let plan = Plan::make(&stored, options.salvage && !stored.is_standby())?;
    Ok((stored, registration, plan))
}
