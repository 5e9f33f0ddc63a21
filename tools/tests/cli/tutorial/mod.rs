//! Follows `docs/tutorial.md`: runs its program and its commands, and compares what they print.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{self, Command};
use std::{env, fs};

use crate::common::Scratch;
use crate::manual::checkout;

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

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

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

/// The words of each line, with dates, times and `user[process]` masked.
fn words(text: &str) -> Vec<Vec<String>> {
    let mask = |word: &str| {
        let shape = word.replace(|letter: char| letter.is_ascii_digit(), "0");
        if shape == "0000-00-00" || shape.starts_with("00:00:00") {
            shape
        } else if shape.ends_with("0]") {
            "user[process]".to_owned()
        } else {
            word.to_owned()
        }
    };
    text.lines().map(|line| line.split_whitespace().map(mask).collect()).collect()
}

/// Addresses start at 1024, and every other number on the page is smaller.
fn address(word: &str) -> Option<&str> {
    let digits = word.trim_end_matches([',', ':']);
    digits.parse::<u64>().is_ok_and(|number| number >= 1024).then_some(digits)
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

    // The length of the user's name moves every address, so each one on the page stands for one of this run's.
    let mut addresses = BTreeMap::<String, String>::new();
    let session = format!("\n{}", blocks(&page, "console").concat());
    for step in session.split("\n$ ").skip(1) {
        let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
        let typed = command.split(' ').map(|word| addresses.get(word).map_or(word, String::as_str));
        let printed = shell(&scratch.path("bank"), &Vec::from_iter(typed).join(" "));

        let (mut expected, found) = (words(shown), words(&printed));
        for (word, found) in expected.iter_mut().flatten().zip(found.iter().flatten()) {
            if let (Some(ours), Some(theirs)) = (address(word), address(found)) {
                *word = word.replace(ours, addresses.entry(ours.into()).or_insert(theirs.into()));
            }
        }
        assert_eq!(found, expected, "$ {command}\n{printed}");
    }
    assert!(!addresses.is_empty(), "the page has no session that shows the journal");
}
