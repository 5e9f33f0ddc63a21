//! `tlevel completions`

use std::io::Write;

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

use crate::Cli;
use crate::console::output;

/// Print a script with which a shell completes tlevel's commands and flags
#[derive(clap::Args)]
#[command(after_help = "Examples:
  source <(tlevel completions bash)
  tlevel completions zsh > ~/.zfunc/_tlevel
  tlevel completions fish > ~/.config/fish/completions/tlevel.fish")]
pub struct Args {
    /// The shell that will read the script
    shell: Shell,
}

pub fn run(args: Args) -> Result<()> {
    // The generator would offer hidden commands too.
    let all = Cli::command();
    let mut shown = clap::Command::new("tlevel")
        .version(env!("CARGO_PKG_VERSION"))
        .args(all.get_arguments())
        .subcommands(all.get_subcommands().filter(|command| !command.is_hide_set()));
    // It panics if a write fails, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut shown, "tlevel", &mut script);
    let mut out = output::stdout();
    out.write_all(&script)?;
    Ok(out.flush()?)
}
