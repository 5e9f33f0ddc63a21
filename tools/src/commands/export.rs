//! `tlevel export`

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::ValueEnum;
use flate2::Compression;
use flate2::write::GzEncoder;
use indicatif::ProgressBar;
use tlevel::{Database, Error, Key, Snapshot, Unreadable};
use tlevel_formats::files::{self, ExportError, Format};
use tlevel_formats::text::{self, Charset};

use super::past;
use crate::arguments::when::{self, WHEN_HELP, WhenArgument};
use crate::arguments::{self, Named};
use crate::console::failure::{Advice, Status};
use crate::console::{output, progress, shut_stdout, warnings};
use crate::database::Opener;
use crate::destination::whole_file;

const GTM_NAME_BYTES: usize = 31;
/// Updating the bar reads the clock, which costs as much as writing a node.
const NODES_PER_TICK: u64 = 4096;

/// Write nodes out in order, as they were at one moment
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel export bank.db -o bank.zwr
  tlevel export bank.db '^Account(1)' '^Audit'
  tlevel export bank.db --charset m -o for-gtm.zwr
  tlevel export bank.db -o for-iris.xml
  tlevel export bank.db -o bank.jsonl.gz
  tlevel export bank.db ^Account --at 'yesterday 18:00'
  tlevel export bank.db --skip-damage -o rescued.zwr")]
pub struct Args {
    /// The database's directory, or a backup's
    db: PathBuf,
    /// The subtrees to export [default: every global]
    #[arg(value_name = "REF", value_parser = arguments::reference)]
    roots: Vec<Key>,
    /// The file format [default: the one that FILE's extension names, or else zwr]
    #[arg(long, value_enum)]
    format: Option<Named<Format>>,
    /// How ZWR, and the references of GO, spell bytes above 127 [default: utf8]
    #[arg(long, value_enum)]
    charset: Option<Named<Charset>>,
    /// Write to this file, which appears only once it is whole; .gz packs it [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The nodes as they were at this time, address or marker
    #[arg(long, value_name = "WHEN", long_help = WHEN_HELP)]
    at: Option<WhenArgument>,
    /// Pass over damage, and name the ranges of keys that were skipped. The exit status is then 4
    #[arg(long, conflicts_with = "at")]
    skip_damage: bool,
}

impl Args {
    fn format(&self) -> Format {
        let by_extension = || {
            let path = self.output.as_deref()?;
            let path = if is_gzip(path) { Path::new(path.file_stem()?) } else { path };
            match path.extension()?.to_str()? {
                json if json.eq_ignore_ascii_case("json") => Some(Named(Format::Jsonl)),
                other => Named::from_str(other, true).ok(),
            }
        };
        self.format.or_else(by_extension).map_or(Format::Zwr, |named| named.0)
    }
}

fn is_gzip(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"))
}

pub fn run(mut args: Args, opener: &Opener) -> Result<()> {
    if args.charset.is_some() && !matches!(args.format(), Format::Zwr | Format::Go) {
        let message = "--charset is for ZWR and GO; XML and JSON lines are always UTF-8";
        return Err(Status::Usage.error(message));
    }
    let file = args.output.clone().filter(|path| path.as_os_str() != "-");
    if args.format() == Format::Go && file.is_none() && io::stdout().is_terminal() {
        let message = "GO has no way to escape a control character; use -o FILE, or a pipe";
        return Err(Status::Usage.error(message));
    }
    if file.is_none() && shut_stdout::was_shut() {
        anyhow::bail!("standard output is closed, so nothing was exported; use -o FILE");
    }
    args.roots.sort();
    args.roots.dedup_by(|later, earlier| earlier.contains(later));
    let at = when::resolve(&args.at, &args.db)?;
    let write = |db: &Database| {
        let snapshot = || past::snapshot(db, at.as_ref(), &args.roots);
        match &file {
            Some(path) => {
                refuse_inside(&args.db, path)?;
                whole_file::write(path, |file| {
                    export_file(&snapshot()?, &args, file, is_gzip(path))
                })
            }
            // A bar would be drawn over the nodes.
            None if io::stdout().is_terminal() => {
                export(&snapshot()?, &args, &mut output::stdout(), &ProgressBar::hidden())
            }
            None => {
                export(&snapshot()?, &args, &mut output::stdout(), &progress::nodes("exporting"))
            }
        }
    };
    if args.skip_damage {
        return opener.with_damaged(&args.db, "export", |db, mut left_out| {
            let Tally { nodes, skipped } = write(db)?;
            left_out.retain(|range| {
                args.roots.is_empty() || args.roots.iter().any(|top| range.touches(top))
            });
            output::to_stderr(format_args!("exported {}", text::count(nodes, "node")));
            tell_skipped(db, &[left_out, skipped].concat())
        });
    }
    let tally = opener.with_shared(&args.db, Some("export"), write).map_err(|error| match error
        .downcast_ref()
    {
        Some(Error::Damaged(_)) if at.is_none() => {
            error.context(Advice("--skip-damage gets out all that is readable".into()))
        }
        _ => error,
    })?;
    output::to_stderr(format_args!("exported {}", text::count(tally.nodes, "node")));
    Ok(())
}

#[derive(Default)]
struct Tally {
    nodes: u64,
    skipped: Vec<Unreadable>,
}

fn tell_skipped(db: &Database, ranges: &[Unreadable]) -> Result<()> {
    // A salvage that only this process sees has renamed no file.
    [" is damaged ", "salvaging:", ": kept "].into_iter().for_each(warnings::reworded);
    ranges
        .iter()
        .for_each(|range| output::to_stderr(format_args!("skipped {range}: {}", range.damage)));
    let recovery = db.recovery().filter(|it| it.salvage.is_some() || !it.failed.is_empty());
    recovery.cloned().into_iter().for_each(|mut report| {
        report.salvage.iter_mut().for_each(|salvage| salvage.kept.clear());
        output::notice(format_args!(
            "the database was not closed, and was read as this would leave it\n{report}"
        ))
    });
    match (ranges.len() as u64, recovery.is_some_and(|it| it.salvage.is_some())) {
        (0, false) => Ok(()),
        (0, true) => {
            Err(Status::Damage
                .error("the export lacks the commits after the damage in the journal"))
        }
        (count, _) => Err(Status::Damage.error(format!(
            "the export lacks {} of keys; all else is in it",
            text::count(count, "range")
        ))),
    }
}

/// An export that took the name of the data file or a journal file would destroy it.
fn refuse_inside(db: &Path, output: &Path) -> Result<()> {
    let db = db.canonicalize()?;
    // A path that does not resolve cannot be written either, and is reported then.
    if whole_file::resolve(output).is_ok_and(|output| output.starts_with(db)) {
        let message =
            format!("{} is inside the database; export to another directory", text::path(output));
        return Err(Status::Usage.error(message));
    }
    Ok(())
}

fn export_file(snapshot: &Snapshot, args: &Args, file: &mut File, packs: bool) -> Result<Tally> {
    let bar = progress::nodes("exporting");
    if !packs {
        return export(snapshot, args, file, &bar);
    }
    let mut packed = GzEncoder::new(file, Compression::default());
    let tally = export(snapshot, args, &mut packed, &bar)?;
    packed.finish().map_err(|error| name_output(error, args))?;
    Ok(tally)
}

fn export(
    snapshot: &Snapshot,
    args: &Args,
    out: &mut dyn Write,
    bar: &ProgressBar,
) -> Result<Tally> {
    let charset = args.charset.map_or(Charset::Utf8, |named| named.0);
    let mut writer = files::writer(args.format(), charset, out);
    let (mut nodes, mut skipped) = (0, Vec::new());
    let everything = args.roots.is_empty().then_some(None);
    for root in args.roots.iter().map(Some).chain(everything) {
        let before = (nodes, skipped.len());
        let mut progress = |more| {
            nodes += more;
            if nodes % NODES_PER_TICK < more {
                bar.set_position(nodes);
            }
        };
        let mut write = |scan| {
            writer.write_scan(scan, &mut progress).map_err(|error| match error {
                ExportError::Read(error) => error.into(),
                ExportError::Write(error) => name_output(error, args),
            })
        };
        if args.skip_damage {
            let (mut scans, ranges) = snapshot.scan_around_damage(root)?;
            skipped.extend(ranges);
            scans.try_for_each(write)?;
        } else {
            write(root.map_or_else(|| snapshot.range(..), |root| snapshot.scan(root)))?;
        }
        if let Some(root) = root.filter(|_| (nodes, skipped.len()) == before) {
            bar.suspend(|| output::notice(format_args!("there is nothing at or under {root}")));
        }
    }
    writer.finish().map_err(|error| name_output(error, args))?;
    // With damage, the names cannot all be read.
    if matches!(args.format(), Format::Zwr | Format::Go) && !args.skip_damage {
        let globals = if args.roots.is_empty() {
            snapshot.globals()?
        } else {
            args.roots.iter().map(Key::global).collect()
        };
        bar.suspend(|| warn_of_merges(&globals));
    }
    Ok(Tally { nodes, skipped })
}

/// `globals` are in order.
fn warn_of_merges(globals: &[Key]) {
    let kept = |global: &Key| global.name().bytes().take(GTM_NAME_BYTES).collect::<Vec<_>>();
    let mut merged =
        globals.windows(2).filter(|pair| pair[0] != pair[1] && kept(&pair[0]) == kept(&pair[1]));
    if let Some([one, other]) = merged.next() {
        let more = Some(merged.count())
            .filter(|count| *count > 0)
            .map(|count| format!(", and {count} more likewise"));
        output::notice(format_args!(
            "GT.M and YottaDB keep {GTM_NAME_BYTES} characters of a name, so they would merge {one} and {other}{}",
            more.unwrap_or_default()
        ));
    }
}

fn name_output(error: io::Error, args: &Args) -> anyhow::Error {
    match args.output.as_deref().filter(|path| path.as_os_str() != "-") {
        Some(path) => {
            anyhow::Error::from(error).context(format!("cannot write {}", text::path(path)))
        }
        None => error.into(),
    }
}
