//! The code behind the `tlevel` command.
//!
//! The commands and their output are stable. This library is not: its public modules are there for
//! the project's own tests and benchmarks.

mod arguments;
mod commands;
mod console;
mod database;
mod destination;
mod shell;

use std::io;
use std::process::ExitCode;

use anyhow::Context;
use clap::Parser;
pub use tlevel_crashtest as crashtest;
pub use tlevel_formats::{files as formats, json, list, text};
pub use tlevel_script as script;

use self::console::failure::{self, Status};
pub use self::console::signals;
use self::console::{output, warnings};
use self::destination::protected;

/// An embedded, ordered, hierarchical store with a journal that you can read and undo
#[derive(Parser)]
#[command(name = "tlevel", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(flatten)]
    opener: database::Opener,
    #[command(subcommand)]
    command: commands::Command,
}

const AFTER_HELP: &str = r#"Examples:
  tlevel demo
  tlevel set bank.db '^Account(1,"balance")' 500.99
  tlevel export bank.db
  tlevel import --help

Exit status: 0 done, 1 failed, 2 bad usage, 3 ROLLFAIL, 4 damage found"#;

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    if protected::is_redirected(io::stderr()) {
        // Even the refusal would be written there.
        return ExitCode::from(Status::Usage as u8);
    }
    warnings::collect();
    let status = start().map_or_else(|error| failure::report(&error), |()| ExitCode::SUCCESS);
    warnings::flush();
    status
}

fn start() -> anyhow::Result<()> {
    signals::survive_file_size_limit().context("cannot handle SIGXFSZ")?;
    if protected::is_redirected(io::stdout()) {
        return Err(Status::Usage.error(
            "standard output is a file of a database, a journal or a backup\n  \
             nothing was written or done; but a shell's > empties a file, so check that one",
        ));
    }
    match Cli::try_parse().map_err(arguments::defuse) {
        Ok(cli) => {
            warnings::flush();
            cli.command.run(&cli.opener)?;
        }
        Err(usage) if usage.use_stderr() => usage.exit(),
        Err(help) => help.print().map_err(output::watch)?,
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    fn assert_has_examples(command: &clap::Command) {
        let name = command.get_bin_name().unwrap();
        for help in [command.clone().render_help(), command.clone().render_long_help()] {
            let help = help.to_string();
            let examples = help.split_once("Examples:").map_or("", |(_, examples)| examples);
            assert!(examples.contains(name), "{name} has no example of itself");
        }
        let shown = command.get_subcommands().filter(|it| !it.is_hide_set());
        shown.filter(|it| it.get_name() != "help").for_each(assert_has_examples);
    }

    #[test]
    fn every_command_and_subcommand_has_examples_in_its_help() {
        let mut cli = super::Cli::command().bin_name("tlevel");
        cli.build();
        assert_has_examples(&cli);
    }
}
