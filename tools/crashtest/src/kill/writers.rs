//! Threads that commit until something stops them, and tell of each commit.

use std::fmt;
use std::str::FromStr;
use std::thread;

use anyhow::{Context, Result, anyhow, bail};
use tlevel::{Connection, Database, Durability, Options, Settings};

use super::script::{self, Script, Step, WRITERS};

/// Sizes so small that evictions, checkpoints, journal switches and purges never stop.
pub fn options() -> Options {
    let mut settings = Settings::default();
    settings.cache_size = 256 << 10;
    settings.checkpoint_size = 512 << 10;
    settings.journal_file_size = 256 << 10;
    settings.keep_journal_size = 512 << 10;
    Options::new().initial_settings(settings)
}

/// What a writer tells the audit.
#[derive(Clone, Copy, Debug)]
pub struct News {
    pub(super) writer: usize,
    /// How many commits of this writer the database has.
    pub(super) commits: u64,
    /// How the last of them was acknowledged. `None` if the writer found them there as it started.
    pub(super) durability: Option<Durability>,
}

impl fmt::Display for News {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.writer, self.commits)?;
        self.durability.map_or(Ok(()), |durability| write!(f, " {durability}"))
    }
}

impl FromStr for News {
    type Err = anyhow::Error;

    fn from_str(line: &str) -> Result<Self> {
        let mut words = line.split(' ');
        let writer = words.next().and_then(|word| word.parse().ok());
        let commits = words.next().and_then(|word| word.parse().ok());
        let (Some(writer @ 0..WRITERS), Some(commits)) = (writer, commits) else {
            bail!("a writer said {line:?}");
        };
        Ok(Self { writer, commits, durability: words.next().map(str::parse).transpose()? })
    }
}

/// Runs each writer until it fails, or `tell` does, and returns what `ended` makes of their errors.
pub fn run<T: Send>(
    db: &Database,
    seed: u64,
    tell: impl Fn(News) -> Result<()> + Sync,
    ended: impl Fn(anyhow::Error) -> T + Sync,
) -> Result<Vec<T>> {
    let work = |writer| {
        let Err(error) = write(db, seed, writer, &tell);
        ended(error)
    };
    thread::scope(|scope| {
        let threads = Vec::from_iter(
            (0..WRITERS)
                .map(|writer| thread::Builder::new().spawn_scoped(scope, move || work(writer))),
        );
        let join = |thread: std::io::Result<thread::ScopedJoinHandle<'_, T>>| {
            thread
                .context("cannot start a writer")?
                .join()
                .map_err(|_| anyhow!("a writer panicked"))
        };
        threads.into_iter().map(join).collect()
    })
}

fn write(
    db: &Database,
    seed: u64,
    writer: usize,
    tell: impl Fn(News) -> Result<()>,
) -> Result<std::convert::Infallible> {
    let mut connection = db.connect();
    let mut commits = connection.get_as(&script::counter(writer))?.unwrap_or(0);
    tell(News { writer, commits, durability: None })?;
    loop {
        commits += 1;
        tell(commit(db, &mut connection, seed, writer, commits)?)?;
    }
}

pub(super) fn commit(
    db: &Database,
    connection: &mut Connection,
    seed: u64,
    writer: usize,
    number: u64,
) -> tlevel::Result<News> {
    let Script { false_start, steps, durability } = Script::new(seed, writer, number);
    connection.set_durability(durability);
    if let Some(steps) = false_start {
        perform_and_roll_back(db, connection, &steps)?;
    }
    connection.transact(|tx| {
        tx.set(&script::counter(writer), number)?;
        perform(db, tx, &steps)?;
        // Last, because the writers take turns from here on.
        let total: u64 = tx.get_for_update(&script::total())?.unwrap_or(0);
        tx.set(&script::total(), total + 1)
    })?;
    Ok(News { writer, commits: number, durability: Some(durability) })
}

fn perform(db: &Database, connection: &mut Connection, steps: &[Step]) -> tlevel::Result<()> {
    steps.iter().try_for_each(|step| match step {
        Step::Set(key, value) => connection.set(key, value),
        Step::Kill(key) => connection.kill(key),
        Step::Checkpoint => db.checkpoint(),
        Step::Committed(steps) => connection.transact(|inner| perform(db, inner, steps)),
        Step::RolledBack(steps) => perform_and_roll_back(db, connection, steps),
    })
}

fn perform_and_roll_back(
    db: &Database,
    connection: &mut Connection,
    steps: &[Step],
) -> tlevel::Result<()> {
    let mut level = connection.begin()?;
    perform(db, &mut level, steps)?;
    level.rollback()
}
