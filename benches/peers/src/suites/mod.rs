//! What is measured. Each part runs in a process of its own, so that no store's threads or memory
//! are in another's way.

mod alone;
mod disk_limit;
mod large;
mod latency;
mod rates;
mod reopen;
mod steps;

use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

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
}

pub struct Setting<'a> {
    pub store: &'a str,
    pub directory: &'a Path,
    pub nodes: u32,
}

impl Setting<'_> {
    fn open(&self, name: &str, cache_bytes: usize) -> Result<Box<dyn Store>> {
        stores::open(self.store, &self.directory.join(name), cache_bytes, Data::Small)
    }

    fn open_tlevel(&self, name: &str) -> Result<tlevel::Database> {
        stores::tlevel::database(&self.directory.join(name), CACHE_BYTES)
    }
}

impl Suite {
    pub const ALL: &[Self] = &[Self::Rates, Self::Reopen, Self::Large, Self::Alone];

    pub fn stores(self) -> Vec<&'static str> {
        match self {
            Self::Rates | Self::Reopen => stores::ALL.iter().map(|(name, _)| *name).collect(),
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
        }
    }

    /// Returns what the part printed.
    pub fn run_in_child(self, setting: &Setting<'_>) -> Result<String> {
        // What the part before left unwritten must not slow this one.
        ensure!(Command::new("sync").status()?.success(), "sync failed");
        let name = self.to_possible_value().context("the part has no name")?;
        let output = Command::new(std::env::current_exe()?)
            .args(["--part", name.get_name(), "--stores", setting.store])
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
