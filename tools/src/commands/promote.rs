//! `tlevel promote`

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use tlevel_archive::{Archive, ErrorKind, PromoteOptions, PromoteReport};
use tlevel_formats::text;

use super::archive::Explain;
use super::{describe, recover};
use crate::console::failure::{Advice, Status};
use crate::console::{output, progress, warnings};
use crate::database::{self, Opener};

/// Make a standby the primary, and fence the old one
///
/// Stop the standby's own process first. It applies all that the archive has, whatever its delay was, and
/// rolls back what was open. The old primary can then add nothing to the archive, and stops taking updates
/// once it tries to. Other standbys go on. If it is interrupted, run it again.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel promote spare.db")]
pub struct Args {
    /// The standby's directory
    dir: PathBuf,
    /// Go on even if the archive has commits that the standby cannot get to
    #[arg(long)]
    accept_loss: bool,
    /// Go on past a ROLLFAIL even though freeze_on_error is on
    #[arg(long)]
    accept_rollfail: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let options =
        opener.options().accept_rollfail(args.accept_rollfail).wait(opener.wait_briefly());
    let archive = Archive::of_database(&args.dir).explained()?.options(options);
    let what = PromoteOptions::new().accept_loss(args.accept_loss);
    let outcome = progress::following("promoting", || archive.promote(&args.dir, &what));
    let advice = outcome.as_ref().err().and_then(|error| match error.kind() {
        ErrorKind::Damaged if args.accept_loss => Some("put that object back, or remove it"),
        ErrorKind::Broken | ErrorKind::Damaged => Some(
            "let the primary finish a base, or promote the standby as it is with --accept-loss",
        ),
        ErrorKind::Unavailable => {
            Some("run it again; until then the old primary may or may not be fenced")
        }
        _ => matches!(error.database_error(), Some(tlevel::Error::InUse { .. }))
            .then_some("stop the standby's own process first"),
    });
    let promoted = match advice {
        Some(advice) => outcome.explained().map_err(|error| error.context(Advice(advice.into()))),
        None => outcome.advised(|error| database::advise(error, &args.dir, false)),
    }?;
    let lines = table(&promoted, &args, &archive);
    warnings::told(&lines);
    output::done(match args.json {
        true => output::say_json(&json!({
            "url": archive.url(),
            "term": promoted.term,
            "address": promoted.address.get(),
            "loss": promoted.loss.as_ref().map(super::archive::problem_json),
            "replay": promoted.recovery.as_ref().map(recover::to_json),
        })),
        false => output::say(lines),
    })?;
    if let Some(error) = &promoted.unshipped {
        output::notice(format_args!(
            "its first shipment has failed, and is made up for by the next: {error}"
        ));
    }
    match promoted.recovery.filter(|report| !report.failed.is_empty()) {
        None => Ok(()),
        Some(_) => Err(Status::RollFail.error(
            "<ROLLFAIL> in the recovery\n  the database is promoted and usable; look over the globals that are in doubt",
        )),
    }
}

fn table(promoted: &PromoteReport, args: &Args, archive: &Archive) -> String {
    let (name, PromoteReport { term, address, .. }) = (describe::path(&args.dir), promoted);
    let mut lines =
        vec![format!("promoted     {name} is the primary of term {term}, from address {address}")];
    lines.extend(
        promoted
            .loss
            .iter()
            .map(|loss| format!("left out     what the archive has after that: {loss}")),
    );
    lines.extend(promoted.recovery.iter().map(ToString::to_string));
    let (dir, url) =
        (text::shell_word(&args.dir.to_string_lossy()), text::shell_word(archive.url()));
    lines.push(format!("next         tlevel serve {dir} --archive {url}"));
    lines.join("\n")
}
