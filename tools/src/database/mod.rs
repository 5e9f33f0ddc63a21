//! Opening a database or attaching to its owner, and closing it, on behalf of a command.

pub mod presence;
pub mod waiting;

use std::io::ErrorKind;
use std::path::Path;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use tlevel::{Connection, Database, Error, IoFailure, Options, Unreadable};
use tlevel_formats::text;

use self::waiting::{Patient, Turn};
use crate::arguments;
use crate::console::failure::Advice;
use crate::console::signals::LastAct;
use crate::console::{output, warnings};

/// Whether this system lets a process serve a database to others.
pub const CAN_SERVE: bool = cfg!(target_os = "linux");

/// The options that every command shares.
#[derive(clap::Args)]
pub struct Opener {
    /// Memory for the page cache, such as 16M or 2G
    #[arg(long, global = true, value_name = "SIZE", value_parser = arguments::size, display_order = 900)]
    cache: Option<u64>,
    /// How long to wait for another process that is in the way, such as 0, 10s or 5m
    #[arg(long, global = true, value_name = "TIME", default_value = "30s")]
    #[arg(value_parser = arguments::duration, display_order = 901)]
    pub wait: Duration,
}

impl Opener {
    /// Options that open an existing database as the command line asks.
    pub fn options(&self) -> Options {
        let options = Options::new().create(false).record_damage(true);
        match self.cache {
            Some(bytes) => options.cache_size(bytes),
            None => options,
        }
    }

    /// For a command that a process which stays is the likeliest thing to be in the way of.
    pub fn wait_briefly(&self) -> Duration {
        self.wait.min(Duration::from_secs(3))
    }

    /// Runs `work` on a database that must exist, then closes it.
    pub fn with_existing<T>(
        &self,
        path: &Path,
        work: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<T> {
        self.with(&self.options(), path, work)
    }

    /// As [`Self::with_existing`], for long work that needs no connection. An owner lists one all
    /// the same, under the name of `command`.
    pub fn with_announced<T>(
        &self,
        path: &Path,
        command: &str,
        work: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<T> {
        self.with_existing(path, |db| announced(db, Some(command), work))
    }

    /// Runs `work`, which only reads, on a database or a backup. One that needs no recovery is opened
    /// read-only, so any number of commands can read it at once.
    pub fn with_shared<T>(
        &self,
        path: &Path,
        command: Option<&str>,
        work: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<T> {
        let preview = || self.options().preview_recovery(path);
        // Whatever else the preview meets, the open meets too and explains.
        let is_read_only = is_backup(path) || matches!(preview(), Ok(None));
        self.with_readable(&self.options().read_only(is_read_only), path, command, work)
    }

    /// Makes one of the library's calls that never keep another process from opening the database.
    pub fn inspect<T>(&self, path: &Path, look: impl Fn(Options) -> Result<T, Error>) -> Result<T> {
        let options = self.options().owner_timeout(self.wait);
        let outcome =
            Turn::within(self.wait).take(|| false, |wait| look(options.clone().wait(wait)));
        warnings::flush();
        outcome.map_err(|error| advise(error, path, false))
    }

    /// Runs `work`, which changes no node, on a database that must exist. If the disk is too full
    /// to open it, or may not be written, it is opened read-only. An owner lists a connection under
    /// the name of `command`.
    pub fn with_readable<T>(
        &self,
        options: &Options,
        path: &Path,
        command: Option<&str>,
        work: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<T> {
        let database = match self.open(options, path) {
            Err(error) if is_disk_full(&error) => {
                output::notice("the disk is full, so the database is opened read-only");
                self.open(&options.clone().read_only(true), path)?
            }
            Err(error) if is_unwritable(&error) => {
                self.open(&options.clone().read_only(true), path).map_err(|_| error)?
            }
            opened => opened.inspect(tell_recovery)?,
        };
        then_close(database, |db| announced(db, command, work))
    }

    /// Runs `work` on what can be read of a database or a backup, and gives it the ranges that are left out.
    pub fn with_damaged<T>(
        &self,
        path: &Path,
        command: &str,
        work: impl FnOnce(&Database, Vec<Unreadable>) -> Result<T>,
    ) -> Result<T> {
        let options = self
            .options()
            .salvage(true)
            .accept_rollfail(true)
            .attach(true)
            .owner_timeout(self.wait);
        let opened = Turn::within(self.wait)
            .take(|| false, |wait| options.clone().wait(wait).open_damaged(path));
        let (database, left_out) = opened.map_err(|error| advise(error, path, false))?;
        then_close(database, |db| announced(db, Some(command), |db| work(db, left_out)))
    }

    /// As [`Self::with_existing`], and no journal file is purged unless `work` asks for that.
    pub fn with_journal_kept<T>(
        &self,
        path: &Path,
        work: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<T> {
        self.with(&self.options().automatic_purge(false), path, work)
    }

    /// Runs `work` on a database, created if there is none, then closes it.
    pub fn with_created<T>(
        &self,
        path: &Path,
        work: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<T> {
        arguments::check_new_directory(path)?;
        self.with(&self.options().create(true), path, work)
    }

    /// Runs `work` on a database that another process has open. `None` if none has.
    pub fn with_running<T>(
        &self,
        path: &Path,
        work: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<Option<T>> {
        // It makes no connection, since the owner may have room for none.
        let options = self.options().automatic_purge(false);
        let reached = reach(&options, path, &mut Turn::within(self.wait));
        let database =
            reached.map_err(|error| advise(error, path, false)).inspect(tell_recovery)?;
        then_close(database, |db| db.is_attached().then(|| work(db)).transpose())
    }

    /// Runs `work` on a database that is attached, or else opened with `options`, then closes it.
    pub fn with<T>(
        &self,
        options: &Options,
        path: &Path,
        work: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<T> {
        then_close(self.open(options, path).inspect(tell_recovery)?, work)
    }

    fn open(&self, options: &Options, path: &Path) -> Result<Database> {
        let mut turn = Turn::within(self.wait);
        loop {
            let database =
                reach(options, path, &mut turn).map_err(|error| advise(error, path, false))?;
            if !database.is_attached() || presence::enter(&database) || turn.is_overdue() {
                return Ok(database);
            }
            thread::sleep(waiting::POLL);
        }
    }

    /// For what no owner can do on our behalf. One that serves is there to stay, so is not awaited.
    pub fn alone<T>(
        &self,
        path: &Path,
        options: &Options,
        open: impl Fn(Options) -> Result<T, Error>,
    ) -> Result<T, Error> {
        Turn::within(self.wait).take(|| is_served(path), |wait| open(options.clone().wait(wait)))
    }

    /// A connection for updates that the journal will credit to `command`.
    pub fn updater<'a>(&self, database: &'a Database, command: &str) -> Patient<'a> {
        Patient::new(database, connect(database, command), self.wait)
    }
}

/// Runs `work` under a connection that an owner lists as `command`, and that stops it if terminated.
fn announced<T>(
    db: &Database,
    command: Option<&str>,
    work: impl FnOnce(&Database) -> Result<T>,
) -> Result<T> {
    let Some(command) = command.filter(|_| db.is_attached()) else { return work(db) };
    let mut presence = connect(db, command);
    presence.supervise(|| work(db)).map_err(|error| {
        // The owner has hung up on its snapshot.
        let is_cut_off = matches!(error.downcast_ref(), Some(Error::OwnerGone { .. }));
        match is_cut_off.then(|| presence.unlock_all()) {
            Some(Err(terminated @ Error::Terminated)) => terminated.into(),
            _ => error,
        }
    })
}

/// Attaches to the database's owner, or opens it, as soon as either is possible.
pub fn reach(options: &Options, path: &Path, turn: &mut Turn) -> Result<Database, Error> {
    let options = options.clone().attach(true).owner_timeout(turn.limit());
    turn.take(|| false, |wait| options.clone().wait(wait).open(path))
}

/// The file that only a finished backup has.
pub const MANIFEST: &str = "backup.manifest";

/// A standby has this in place of `data`.
pub const STANDBY_DATA: &str = "standby.data";

pub fn is_backup(path: &Path) -> bool {
    path.join(MANIFEST).is_file() && !path.join("data").exists()
}

fn is_served(path: &Path) -> bool {
    // `Database::attach` would give a suspended owner 30 seconds, whatever --wait says.
    let (sender, answer) = mpsc::channel();
    let path = path.to_owned();
    let asking = thread::Builder::new().spawn(move || sender.send(Database::attach(path).is_ok()));
    // An owner that listens and does not answer is there to stay as well.
    asking.is_ok() && answer.recv_timeout(waiting::UNNOTICED).unwrap_or(true)
}

/// Whether a full disk caused `error`.
pub fn is_disk_full(error: &anyhow::Error) -> bool {
    lack_of_space(error).is_some()
}

/// The call that found no space, if that caused `error`. On Btrfs it may have stopped the database.
pub fn lack_of_space(error: &anyhow::Error) -> Option<&IoFailure> {
    match error.downcast_ref()? {
        Error::DiskFull(failure) => Some(failure),
        Error::Stopped(failure) if failure.kind() == ErrorKind::StorageFull => Some(failure),
        _ => None,
    }
}

fn is_unwritable(error: &anyhow::Error) -> bool {
    use std::io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
    matches!(error.downcast_ref(), Some(Error::Io(failure))
        if matches!(failure.kind(), PermissionDenied | ReadOnlyFilesystem))
}

/// Adds what to do next to an error from opening the database at `path`.
pub fn advise(error: Error, path: &Path, salvaging: bool) -> anyhow::Error {
    let recover = format!("tlevel recover {}", text::shell_word(&path.to_string_lossy()));
    let advice = match &error {
        Error::Damaged(_) if is_backup(path) => {
            "this backup cannot be restored; use another".to_owned()
        }
        Error::Damaged(_) if path.join(STANDBY_DATA).exists() => {
            "it is a standby; start one in a new directory".to_owned()
        }
        Error::Damaged(damage) if damage.path() == path.join("data") => {
            format!(
                "a recovery cannot mend the data file; run `tlevel repair {} --backup BACKUP`, or restore a backup",
                text::shell_word(&path.to_string_lossy())
            )
        }
        Error::Damaged(_) if !salvaging => format!(
            "nothing was changed; restore a backup, or run `{recover} --salvage` to keep what came \
             before"
        ),
        Error::Io(_) | Error::Stopped(_) if salvaging => {
            "the salvage has not finished, and can simply be run again".to_owned()
        }
        Error::DiskFull(_) => format!(
            "nothing is lost; `get`, `export` and `backup` still work, and `tlevel journal purge {} \
             --all` may free space",
            text::shell_word(&path.to_string_lossy())
        ),
        Error::RollFail(_) => format!(
            "freeze_on_error is on, so nothing was changed; restore a backup, or run \
             `{recover}{} --accept-rollfail` to go on with what cannot be undone",
            if salvaging { " --salvage" } else { "" }
        ),
        Error::InUse { .. } if !CAN_SERVE => {
            "only on Linux can processes share a database; allow more time with --wait".to_owned()
        }
        Error::InUse { .. } if is_served(path) => {
            "it is open, recovered and served, so the other commands work on it as it is; this one \
             needs that process to stop first"
                .to_owned()
        }
        Error::InUse { .. } => {
            "that process does not serve it; allow more time with --wait, or share the database: \
             start `tlevel serve` first, or have the program open it with Options::serve"
                .to_owned()
        }
        _ => return error.into(),
    };
    anyhow::Error::from(error).context(Advice(advice))
}

/// Says what opening the database had to recover or to warn of, if anything.
pub fn tell_recovery(database: &Database) {
    if let Some(report) = database.recovery() {
        output::notice(format_args!(
            "the database was not closed cleanly, and has been recovered\n{report}"
        ));
    }
    warnings::flush();
}

/// For a long call, which an owner finishes even if its client dies. Until the result is dropped,
/// a signal that ends this process says that the owner goes on with `work`.
pub fn tell_if_interrupted(database: &Database, work: &'static str) -> Result<Option<LastAct>> {
    let tell = move || {
        output::notice(format_args!(
            "interrupted, but the process that serves the database goes on with {work}"
        ));
    };
    let arm = || LastAct::new().and_then(|act| act.arm(|| Ok(((), tell))).map(|()| act));
    database.is_attached().then(arm).transpose().context("cannot handle signals")
}

/// Until the result is dropped, a signal that ends this process says what to do about the `work`.
pub fn tell_to_run_again(work: &'static str) -> Result<LastAct> {
    let tell = move || {
        output::notice(format_args!("the {work} was interrupted, which does no harm; run it again"))
    };
    LastAct::new()
        .and_then(|act| act.arm(|| Ok(((), tell))).map(|()| act))
        .context("cannot handle signals")
}

/// Runs `work` and closes the database, with neither's error hiding the other's.
pub fn then_close<T>(database: Database, work: impl FnOnce(&Database) -> Result<T>) -> Result<T> {
    let outcome = work(&database);
    // If this fails so does the close, unless the trouble has passed.
    let is_safe = outcome.is_ok() && !database.is_attached() && database.sync().is_ok();
    match (outcome, database.close()) {
        (outcome, Ok(())) => outcome,
        (Ok(done), Err(closing @ (Error::Io(_) | Error::DiskFull(_) | Error::Stopped(_))))
            if is_safe =>
        {
            warnings::told(&closing.to_string());
            output::to_stderr(format_args!(
                "warning: the work is done and on the disk, but closing the database failed: {closing}"
            ));
            Ok(done)
        }
        (Err(error), Err(closing)) if !output::stdout_is_closed() => {
            output::notice(format_args!("closing the database failed too: {closing}"));
            Err(error)
        }
        (Ok(_), Err(closing)) => Err(anyhow::Error::from(closing).context(Advice(
            "the command had done its work when closing failed; look before you repeat it".into(),
        ))),
        (_, Err(closing)) => Err(closing.into()),
    }
}

/// A connection that the journal will credit to `command`.
pub fn connect(database: &Database, command: &str) -> Connection {
    let mut connection = presence::take_first().unwrap_or_else(|| database.connect());
    connection.set_label(&format!("tlevel {command}"));
    connection
}
