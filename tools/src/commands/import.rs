//! `tlevel import`

use std::fs::{self, File};
use std::io::{self, Read};
use std::num::NonZeroU64;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tlevel::Error;
use tlevel_formats::files::{self, Encoding, Format, Input, NodeReader};
use tlevel_formats::text;

use crate::arguments::Named;
use crate::console::failure::{self, Advice};
use crate::console::{output, progress, warnings};
use crate::database::Opener;
use crate::database::waiting::Patient;

/// Load exported globals, creating the database if there is none
///
/// A file may be ZWR, ZWRITE's output, GO, IRIS XML or JSON lines, plain or packed with gzip. Its
/// content tells which.
///
/// Each file is one transaction: it loads whole or not at all. Its nodes replace those with the
/// same reference, and other nodes stay. The first file that fails ends the import.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel import vista.db state.zwr country.go zipcodes.xml.gz
  tlevel import vista.db legacy.zwr --encoding windows-1252
  xzcat huge.zwr.xz | tlevel import vista.db - --batch 100000")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// The files to load; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Convert the files from this encoding to UTF-8, rather than keep their bytes
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// Read the files as this format, where their content leaves it open
    #[arg(long, value_enum)]
    format: Option<Named<Format>>,
    /// Commit after every N nodes, so that a failure keeps the batches before it
    #[arg(long, value_name = "N")]
    batch: Option<NonZeroU64>,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    // A mistyped name should be found before anything is created or loaded.
    for path in args.files.iter().filter(|path| !is_stdin(path)) {
        let metadata = fs::metadata(path).with_context(|| cannot_read(path))?;
        ensure!(!metadata.is_dir(), "{}: it is a directory", cannot_read(path));
    }
    opener.with_created(&args.db, |db| {
        let mut updater = opener.updater(db, "import");
        for (index, path) in args.files.iter().enumerate() {
            import_file(&mut updater, path, &args).map_err(|error| {
                match args.files.len() - index - 1 {
                    0 => error,
                    later => error.context(Advice(format!(
                        "skipped {}",
                        text::count(later as u64, "later file")
                    ))),
                }
            })?;
        }
        Ok(())
    })
}

fn import_file(updater: &mut Patient<'_>, path: &Path, args: &Args) -> Result<()> {
    let (name, source, size) = open(path).with_context(|| cannot_read(path))?;
    let bar = progress::bytes(&name, size);
    let mut load = Load { updater, name: &name, committed: 0 };
    let outcome = Input::new(&name, bar.wrap_read(source), args.encoding)
        .and_then(|input| files::open(input, args.format.map(|named| named.0)))
        .map_err(anyhow::Error::from)
        .and_then(|(mut reader, title)| {
            load.all(&mut *reader, args.batch).map(|()| [title, reader.notice()])
        });
    bar.finish_and_clear();
    outcome.map_err(|error| load.abandon(error))?.into_iter().flatten().for_each(output::notice);
    if load.committed == 0 {
        output::notice(format_args!("{name} has no nodes; check that its export finished"));
    }
    let printed =
        output::say(format_args!("{name}: imported {}", text::count(load.committed, "node")));
    warnings::flush();
    Ok(output::done(printed)?)
}

/// One file on its way into the database.
struct Load<'a, 'db> {
    updater: &'a mut Patient<'db>,
    name: &'a str,
    committed: u64,
}

/// Marks an error from the commit itself, after which the nodes may or may not be there.
#[derive(Debug, thiserror::Error)]
#[error("cannot commit {0}")]
struct CommitFailed(String);

impl Load<'_, '_> {
    fn all(&mut self, reader: &mut dyn NodeReader, batch: Option<NonZeroU64>) -> Result<()> {
        let batch = batch.map_or(u64::MAX, NonZeroU64::get);
        while self.batch(reader, batch)? == batch {}
        Ok(())
    }

    /// Stores up to `limit` nodes in one transaction, and returns how many there were.
    fn batch(&mut self, reader: &mut dyn NodeReader, limit: u64) -> Result<u64> {
        self.updater.connection.tstart()?;
        let mut stored = 0;
        while stored < limit
            && let Some((key, value)) = reader.next_node()?
        {
            let outcome = self.updater.update(|it| it.set(key, value));
            outcome.with_context(|| format!("{}:{}", self.name, reader.line_number()))?;
            stored += 1;
        }
        self.updater.connection.tcommit().with_context(|| CommitFailed(self.name.to_owned()))?;
        self.committed += stored;
        Ok(stored)
    }

    /// Rolls back, and adds to `error` what is left of the file.
    fn abandon(&mut self, error: anyhow::Error) -> anyhow::Error {
        let name = self.name;
        let nodes = text::count(self.committed, "node");
        let stayed = || format!("--batch had committed the first {nodes} of {name}");
        let rollback = self.updater.connection.trollback();
        let is_in_doubt = rollback.is_err() || error.is::<CommitFailed>();
        let error = match rollback {
            // Whatever ended the connection rolls it back, and is the one to hear of a ROLLFAIL.
            Ok(()) | Err(Error::Closed | Error::OwnerGone { .. } | Error::Terminated) => error,
            Err(rollback) => {
                failure::report(&error);
                anyhow::Error::from(rollback)
                    .context(format!("cannot roll back the import of {name}"))
            }
        };
        let advice = match (self.committed, is_in_doubt) {
            (0, true) => return error,
            (0, false) => format!("nothing from {name} was imported"),
            (_, true) => stayed(),
            (_, false) => format!("{}; nothing after that was imported", stayed()),
        };
        error.context(Advice(advice))
    }
}

/// The input's name for messages, its bytes, and their number if it is known.
fn open(path: &Path) -> io::Result<(String, Box<dyn Read>, Option<u64>)> {
    if is_stdin(path) {
        return Ok(("standard input".into(), Box::new(io::stdin()), None));
    }
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    let name = text::path(path);
    Ok((name, Box::new(file), metadata.is_file().then_some(metadata.len())))
}

fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn cannot_read(path: &Path) -> String {
    format!("cannot read {}", text::path(path))
}
