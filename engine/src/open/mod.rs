//! Opening a database: finding or creating it, reading what it needs, and then recovering it.
//!
//! Everything that a recovery needs is read before anything is written, so a refusal changes nothing.

mod create;
mod find;
mod owner;
mod plan;
mod recover;
mod report;
mod salvage;
mod stored;

use std::path::Path;

use log::Level;

use self::owner::Claim;
use self::plan::Plan;
pub use self::report::{RecoveryReport, RolledBack, Salvage, TornTail};
pub(crate) use self::stored::Stored;
use crate::core::Engine;
use crate::core::home::DATA;
use crate::{Options, Result, RollFail};

pub(crate) fn open(options: &Options, path: &Path) -> Result<(Engine, Option<RecoveryReport>)> {
    let (stored, claim, plan) = prepare(options, path, options.create)?;
    claim.map(Claim::record).transpose()?;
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
    Ok((engine, Some(report)))
}

pub(crate) fn preview(options: &Options, path: &Path) -> Result<Option<RecoveryReport>> {
    let (_, _, plan) = prepare(options, path, false)?;
    Ok((!plan.is_clean).then_some(plan.report))
}

fn prepare(
    options: &Options,
    path: &Path,
    may_create: bool,
) -> Result<(Stored, Option<Claim>, Plan)> {
    let stored = Stored::read(find::lock_or_create(options, path, may_create)?, DATA)?;
    let claim = Claim::make(&stored, stored.header().lineage.database)?;
    let plan = Plan::make(&stored, options.salvage)?;
    Ok((stored, claim, plan))
}
