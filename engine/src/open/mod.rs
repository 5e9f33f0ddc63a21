//! Opening a database: finding or creating it, reading what it needs, and then recovering it.
//!
//! Everything that a recovery needs is read before anything is written, so a refusal changes nothing.

mod create;
mod find;
mod plan;
mod recover;
mod report;
mod salvage;
mod stored;

use std::path::Path;

use log::Level;

use self::plan::Plan;
pub use self::report::{RecoveryReport, RolledBack, Salvage, TornTail};
use self::stored::Stored;
use crate::core::Engine;
use crate::{Options, Result, RollFail};

pub(crate) fn open(options: &Options, path: &Path) -> Result<(Engine, Option<RecoveryReport>)> {
    let stored = Stored::read(find::lock_or_create(options, path, options.create)?)?;
    let plan = Plan::make(&stored, options.salvage)?;
    if plan.is_clean {
        return Ok((recover::resume(stored, plan, options)?, None));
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
    let level = if report.failed.is_empty() && report.salvage.is_none() {
        Level::Info
    } else {
        Level::Warn
    };
    engine.home.log(level, &format_args!("recovered:\n{report}"));
    Ok((engine, Some(report)))
}

pub(crate) fn preview(options: &Options, path: &Path) -> Result<Option<RecoveryReport>> {
    let stored = Stored::read(find::lock_or_create(options, path, false)?)?;
    let plan = Plan::make(&stored, options.salvage)?;
    Ok((!plan.is_clean).then_some(plan.report))
}
