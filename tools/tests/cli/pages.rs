//! Running the commands on a page of the manual, and comparing what they print.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use crate::common::Scratch;
use crate::manual::checkout;

pub fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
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

/// Types each command of the page's sessions at `shell`, which gives what it printed.
pub fn replay(page: &str, shell: impl Fn(&str) -> String) {
    // The length of the user's name moves every address, so each one on the page stands for one of this run's.
    let mut addresses = BTreeMap::<String, String>::new();
    let session = format!("\n{}", blocks(page, "console").concat());
    for step in session.split("\n$ ").skip(1) {
        let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
        let typed = command.split(' ').map(|word| addresses.get(word).map_or(word, String::as_str));
        let printed = shell(&Vec::from_iter(typed).join(" "));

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

/// What a script prints, with its standard error in between. It must fail if and only if it says so.
pub fn bash(scratch: &Scratch, script: &str) -> String {
    let commands = Path::new(env!("CARGO_BIN_EXE_tlevel")).parent().unwrap();
    let output = Command::new("bash")
        .args(["-ec", &format!("exec 2>&1\n{script}")])
        .current_dir(scratch.path(""))
        .env("PATH", format!("{}:{}", commands.display(), env::var("PATH").unwrap()))
        .env("TZ", "UTC")
        .output()
        .unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.success(), !printed.contains("error: "), "{script}\n{printed}");
    printed
}

#[test]
fn taking_back_a_mistake_goes_as_its_page_shows() {
    let page = fs::read_to_string(checkout().join("docs/mistakes.md")).unwrap();
    let scratch = Scratch::new();
    bash(&scratch, &blocks(&page, "sh").concat());
    replay(&page, |command| bash(&scratch, command));
}
