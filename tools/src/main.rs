//! The `tlevel` command.

use std::process::ExitCode;

#[cfg(not(windows))]
fn main() -> ExitCode {
    tlevel_cli::run()
}

/// The first thread has a stack of 1 MiB here, where the other systems give it 8.
#[cfg(windows)]
fn main() -> std::io::Result<ExitCode> {
    let command = std::thread::Builder::new().stack_size(8 << 20).spawn(tlevel_cli::run)?;
    Ok(command.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
}
