//! Follows `docs/tutorial.md`: runs its program and its commands, and compares what they print.

use std::path::Path;
use std::process::{self, Command};
use std::{env, fs};

use crate::common::Scratch;
use crate::manual::checkout;
use crate::pages::{blocks, replay};

mod program {
    include!("program.rs");

    pub fn run() {
        main().unwrap();
    }
}

/// Set when this test binary is started again to be the page's program.
const AS_PROGRAM: &str = "TLEVEL_TUTORIAL_PROGRAM";

/// `cargo run` starts the program that is compiled in here, and cuts off what the test harness prints before it.
const CARGO: &str = r#"cargo() {
    if [ "$1" = run ]; then
        TLEVEL_TUTORIAL_PROGRAM=1 "$TEST_BINARY" --nocapture --exact "$TEST_NAME" | sed '1,/PROGRAM STARTS$/d'
    else
        "$REAL_CARGO" --offline "$@"
    fi
}"#;

/// What a script that must succeed prints, with its standard error in between as on a terminal.
fn shell(directory: &Path, script: &str) -> String {
    let commands = Path::new(env!("CARGO_BIN_EXE_tlevel")).parent().unwrap();
    let output = Command::new("bash")
        .args(["-ec", &format!("exec 2>&1\n{CARGO}\n{script}")])
        .current_dir(directory)
        .env("PATH", format!("{}:{}", commands.display(), env::var("PATH").unwrap()))
        .env("REAL_CARGO", env!("CARGO"))
        .env("TEST_BINARY", env::current_exe().unwrap())
        .env("TEST_NAME", "tutorial::the_program_and_the_commands_print_what_the_page_shows")
        .env("TZ", "UTC")
        .env_remove("CRASH")
        .output()
        .unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{script}\n{printed}");
    printed
}

#[test]
fn the_program_and_the_commands_print_what_the_page_shows() {
    if env::var_os(AS_PROGRAM).is_some() {
        println!("PROGRAM STARTS");
        program::run();
        process::exit(0);
    }
    let page = fs::read_to_string(checkout().join("docs/tutorial.md")).unwrap();
    assert_eq!(blocks(&page, "rust"), [include_str!("program.rs")]);

    let scratch = Scratch::new();
    std::os::unix::fs::symlink(checkout(), scratch.path("tlevel")).unwrap();
    shell(&scratch.path(""), &blocks(&page, "sh").concat());
    let manifest = fs::read_to_string(scratch.path("bank/Cargo.toml")).unwrap();
    assert!(manifest.contains("\ntlevel = "), "{manifest}");

    replay(&page, |command| shell(&scratch.path("bank"), command));
}
