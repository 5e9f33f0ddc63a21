//! The `tlevel` command.

fn main() -> std::process::ExitCode {
    tlevel_cli::run()
}
