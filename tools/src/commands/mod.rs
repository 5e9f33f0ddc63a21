//! The table of commands. Each has a file with its `Args` and a `run`.

mod archive;
mod backup;
mod check;
mod compact;
mod completions;
mod config;
mod connections;
mod crashtest;
mod demo;
mod describe;
mod diff;
mod export;
mod get;
mod globals;
mod health;
mod import;
mod journal;
mod kill;
mod locks;
mod man;
mod metrics;
mod past;
mod promote;
mod recover;
mod repair;
mod restore;
mod revert;
mod run;
mod scrub;
mod serve;
mod set;
mod shell;
mod standby;
mod status;
mod terminate;

use crate::database::Opener;

#[derive(clap::Subcommand)]
pub enum Command {
    Demo(demo::Args),
    #[command(hide = true)]
    DemoTeller(demo::teller::Args),
    Import(import::Args),
    Export(export::Args),
    Get(get::Args),
    Set(set::Args),
    Kill(kill::Args),
    Globals(globals::Args),
    Diff(diff::Args),
    Revert(revert::Args),
    Run(run::Args),
    Shell(shell::Args),
    Serve(serve::Args),
    Connections(connections::Args),
    Locks(locks::Args),
    Terminate(terminate::Args),
    Status(status::Args),
    Health(health::Args),
    Metrics(metrics::Args),
    Check(check::Args),
    Compact(compact::Args),
    Scrub(scrub::Args),
    Config(config::Args),
    Recover(recover::Args),
    Repair(repair::Args),
    Backup(backup::Args),
    Restore(restore::Args),
    Archive(archive::Args),
    Standby(standby::Args),
    Promote(promote::Args),
    Journal(Box<journal::Args>),
    Crashtest(crashtest::Args),
    Completions(completions::Args),
    Man(man::Args),
    #[command(hide = true)]
    CrashtestWriter(crashtest::kill::child::Args),
}

impl Command {
    pub fn run(self, opener: &Opener) -> anyhow::Result<()> {
        match self {
            Command::Demo(_) => demo::run(opener),
            Command::DemoTeller(args) => demo::teller::run(args),
            Command::Import(args) => import::run(args, opener),
            Command::Export(args) => export::run(args, opener),
            Command::Get(args) => get::run(args, opener),
            Command::Set(args) => set::run(args, opener),
            Command::Journal(args) => journal::run(*args, opener),
            Command::Kill(args) => kill::run(args, opener),
            Command::Globals(args) => globals::run(args, opener),
            Command::Diff(args) => diff::run(args, opener),
            Command::Revert(args) => revert::run(args, opener),
            Command::Scrub(args) => scrub::run(args, opener),
            Command::Run(args) => run::run(args, opener),
            Command::Shell(args) => shell::run(args, opener),
            Command::Serve(args) => serve::run(args, opener),
            Command::Connections(args) => connections::run(args, opener),
            Command::Locks(args) => locks::run(args, opener),
            Command::Terminate(args) => terminate::run(args, opener),
            Command::Status(args) => status::run(args, opener),
            Command::Health(args) => health::run(args, opener),
            Command::Metrics(args) => metrics::run(args, opener),
            Command::Repair(args) => repair::run(args, opener),
            Command::Check(args) => check::run(args, opener),
            Command::Compact(args) => compact::run(args, opener),
            Command::Config(args) => config::run(args, opener),
            Command::Recover(args) => recover::run(args, opener),
            Command::Backup(args) => backup::run(args, opener),
            Command::Restore(args) => restore::run(args, opener),
            Command::Archive(args) => archive::run(args, opener),
            Command::Standby(args) => standby::run(args, opener),
            Command::Promote(args) => promote::run(args, opener),
            Command::Completions(args) => completions::run(args),
            Command::Man(args) => man::run(args),
            Command::Crashtest(args) => crashtest::run(args),
            Command::CrashtestWriter(args) => crashtest::kill::child::run(args),
        }
    }
}
