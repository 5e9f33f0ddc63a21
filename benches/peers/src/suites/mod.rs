//! What is measured. Each part runs in a process of its own, so that no store's threads or memory
//! are in another's way.

mod alone;
mod cold;
mod crowd;
mod disk_limit;
mod large;
mod latency;
mod mix;
mod pace;
mod rates;
mod reads;
mod reopen;
mod steps;
mod values;
mod writers;
mod zipf;

use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use tempfile::TempDir;

use crate::stores::{self, Data, Store};

pub const CACHE_BYTES: usize = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Suite {
    /// Loads, reads, scans and transfers
    Rates,
    /// Opening after kill -9
    Reopen,
    /// Ten times the nodes, with a cache a tenth of their size
    Large,
    /// Latency, rollback, kill, recovery and space, for tlevel alone
    Alone,
    /// Point reads, short ranges and YCSB mixes, a transaction to each request
    Reads,
    /// Values of 4 KB, 100 KB and 1 MB
    Values,
    /// Point reads that wait for the disk
    Cold,
    /// Hot nodes, and many threads that commit
    Writers,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Part {
    LoadInOrder,
    Rates,
    Crash,
    Reopen,
    Large,
    Latency,
    Bulk,
    Recover,
    CrashTenfold,
    RecoverTenfold,
    Reads,
    Values,
    Cold,
    Writers,
    Crowd,
}

pub struct Setting<'a> {
    pub store: &'a str,
    pub directory: &'a Path,
    pub nodes: u32,
    pub rows: &'a [String],
    pub period: Duration,
}

impl Setting<'_> {
    fn open(&self, name: &str, cache_bytes: usize) -> Result<Box<dyn Store>> {
        stores::open(self.store, &self.directory.join(name), cache_bytes, Data::Small)
    }

    /// Removed when dropped, so that a part that is run by hand always starts from nothing.
    fn scratch(&self) -> Result<TempDir> {
        Ok(tempfile::Builder::new().prefix("tlevel-peers-").tempdir_in(self.directory)?)
    }

    fn wants(&self, row: &str) -> bool {
        let row = format!("{row}$");
        self.rows.is_empty() || self.rows.iter().any(|part| row.contains(part))
    }

    fn open_tlevel(&self, name: &str) -> Result<tlevel::Database> {
        stores::tlevel::database(&self.directory.join(name), CACHE_BYTES)
    }
}

impl Suite {
    pub const ALL: &[Self] = &[
        Self::Rates,
        Self::Reopen,
        Self::Large,
        Self::Alone,
        Self::Reads,
        Self::Values,
        Self::Cold,
        Self::Writers,
    ];

    pub fn stores(self) -> Vec<&'static str> {
        match self {
            Self::Rates | Self::Reopen | Self::Writers => {
                stores::ALL.iter().map(|(name, _)| *name).collect()
            }
            Self::Reads | Self::Values | Self::Cold => {
                let peers = stores::ALL.iter().filter(|(name, _)| !stores::is_tlevel(name));
                stores::VARIANTS.iter().chain(peers).map(|(name, _)| *name).collect()
            }
            Self::Large => vec!["tlevel", "redb", "SQLite"],
            Self::Alone => vec!["tlevel"],
        }
    }

    pub fn parts(self) -> &'static [Part] {
        use Part::*;
        match self {
            Self::Rates => &[LoadInOrder, Rates],
            Self::Reopen => &[Crash, Reopen],
            Self::Large => &[Large],
            Self::Alone => &[Latency, Bulk, Crash, Recover, CrashTenfold, RecoverTenfold],
            Self::Reads => &[Reads],
            Self::Values => &[Values],
            Self::Cold => &[Cold],
            Self::Writers => &[Writers, Crowd],
        }
    }
}

impl Part {
    pub fn run(self, setting: &Setting<'_>) -> Result<()> {
        match self {
            Self::LoadInOrder => rates::load_in_order(setting),
            Self::Rates => rates::run(setting),
            Self::Crash => reopen::crash(setting, 1),
            Self::CrashTenfold => reopen::crash(setting, 10),
            Self::Reopen => reopen::reopen(setting),
            Self::Recover => reopen::recover(setting, 1),
            Self::RecoverTenfold => reopen::recover(setting, 10),
            Self::Large => large::run(setting),
            Self::Latency => latency::run(setting),
            Self::Bulk => alone::run(setting),
            Self::Reads => reads::run(setting),
            Self::Values => values::run(setting),
            Self::Cold => cold::run(setting),
            Self::Writers => writers::run(setting),
            Self::Crowd => crowd::run(setting),
        }
    }

    /// Returns what the part printed.
    pub fn run_in_child(self, setting: &Setting<'_>) -> Result<String> {
        // What the part before left unwritten must not slow this one.
        ensure!(Command::new("sync").status()?.success(), "sync failed");
        let name = self.to_possible_value().context("the part has no name")?;
        let output = Command::new(std::env::current_exe()?)
            .args(["--part", name.get_name(), "--stores", setting.store])
            .args(setting.rows.iter().map(|row| format!("--rows={row}")))
            .args(["--millis", &setting.period.as_millis().to_string()])
            .args(["--nodes", &setting.nodes.to_string(), "--dir"])
            .arg(setting.directory)
            .stderr(Stdio::inherit())
            .output()?;
        let as_planned = match self {
            Self::Crash | Self::CrashTenfold => output.status.signal() == Some(9),
            _ => output.status.success(),
        };
        ensure!(as_planned, "{self:?} on {} ended with {}", setting.store, output.status);
        Ok(String::from_utf8(output.stdout)?)
    }
}
