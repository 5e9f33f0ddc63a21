//! The process that is killed, from inside and from outside.

use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{self, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use tlevel_crashtest::kill::writers::{self, News};

use super::{DATABASE, DIRECTORY_PREFIX, killing};
use crate::console::output;

const OPENING: &str = "opening";
const OPEN: &str = "open";
const LONGEST_SILENCE: Duration = Duration::from_secs(120);

#[derive(clap::Args)]
pub struct Args {
    directory: PathBuf,
    seed: u64,
}

/// The child's side.
pub fn run(Args { directory, seed }: Args) -> Result<()> {
    // So that the writers can never reach a database that somebody needs.
    let name = directory.file_name().unwrap_or_default().to_string_lossy();
    ensure!(name.starts_with(DIRECTORY_PREFIX), "only `tlevel crashtest --kill` runs this command");
    // Standard input ends if the parent dies first, so no child is left behind.
    thread::Builder::new().spawn(|| {
        let outcome = io::copy(&mut io::stdin(), &mut io::sink());
        give_up(outcome.map_or_else(Into::into, |_| anyhow!("the crash test has ended")))
    })?;
    output::say(OPENING)?;
    let db = writers::options().open(directory.join(DATABASE))?;
    output::say(OPEN)?;
    writers::run(&db, seed, |news| Ok(output::say(news)?), give_up).map(drop)
}

/// Ends the process without closing the database, which would hide what went wrong.
fn give_up(error: anyhow::Error) {
    output::to_stderr(format_args!("error: in the writing process: {error:#}"));
    process::exit(1)
}

/// A running child. Dropping it kills it.
pub struct Child {
    process: process::Child,
    lines: Receiver<io::Result<String>>,
}

/// What a child says after it has begun to open the database.
pub enum Message {
    Open,
    News(News),
}

impl Message {
    fn parse(line: &str) -> Result<Self> {
        if line == OPEN { Ok(Self::Open) } else { line.parse().map(Self::News) }
    }
}

impl Child {
    /// Returns as the child begins to open the database.
    pub fn start(directory: &Path, seed: u64) -> Result<Self> {
        let process = Command::new(std::env::current_exe()?)
            .args(["crashtest-writer", "--"])
            .arg(directory)
            .arg(seed.to_string())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .context("cannot start the writing process")?;
        let (sender, lines) = mpsc::channel();
        let mut child = Self { process, lines };
        let output = child.process.stdout.take().context("the writing process has no output")?;
        thread::Builder::new()
            .spawn(move || BufReader::new(output).lines().try_for_each(|line| sender.send(line)))?;
        let line = child.next_line()?;
        ensure!(line == OPENING, "the writing process said {line:?}");
        Ok(child)
    }

    pub fn next_message(&mut self) -> Result<Message> {
        Message::parse(&self.next_line()?)
    }

    fn next_line(&mut self) -> Result<String> {
        match self.lines.recv_timeout(LONGEST_SILENCE) {
            Ok(line) => Ok(line?),
            Err(RecvTimeoutError::Timeout) => {
                bail!("the writing process has hung: it said nothing for {LONGEST_SILENCE:?}")
            }
            Err(RecvTimeoutError::Disconnected) => Err(ended_early(self.process.wait()?)),
        }
    }

    /// Kills it, and returns what the child had said that was not yet heard.
    pub fn kill(mut self) -> Result<Vec<Message>> {
        let status = self.stop().context("cannot kill the writing process")?;
        if !killing::was_killed(status) {
            return Err(ended_early(status));
        }
        self.lines.iter().map(|line| Message::parse(&line?)).collect()
    }

    fn stop(&mut self) -> io::Result<process::ExitStatus> {
        killing::kill(&mut self.process).and_then(|()| self.process.wait())
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if let Err(error) = self.stop() {
            output::notice(format_args!("cannot kill process {}: {error}", self.process.id()));
        }
    }
}

fn ended_early(status: process::ExitStatus) -> anyhow::Error {
    anyhow!("the writing process ended before it was killed, with {status}")
}
