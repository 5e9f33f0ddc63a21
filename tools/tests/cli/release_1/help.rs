//! The subcommands, flags and enumerated values, as `-h` lists them.

use std::collections::{BTreeMap, BTreeSet};

use super::Release;
use crate::common::Scratch;

/// The help of each command, by its words: `""`, `"get"`, `"journal dump"` and so on.
pub fn pages(release: Release) -> BTreeMap<String, String> {
    let (scratch, mut pages, mut unread) = (Scratch::new(), BTreeMap::new(), vec![String::new()]);
    while let Some(command) = unread.pop() {
        let page = release.at(&scratch).run(0, &format!("{command} -h"));
        let listed = page.lines().skip_while(|line| *line != "Commands:").skip(1);
        for line in listed.take_while(|line| !line.is_empty()) {
            // A description that wraps is indented further.
            let name = line[2..].split(' ').next().unwrap();
            if !["", "help"].contains(&name) {
                unread.push(format!("{command} {name}").trim().to_owned());
            }
        }
        pages.insert(command, page);
    }
    pages
}

/// The flags and arguments of a page, each with its description, on one line.
fn entries(page: &str) -> Vec<String> {
    let mut entries: Vec<String> = Vec::new();
    for line in page.lines().take_while(|line| *line != "Examples:") {
        let (text, indent) = (line.trim(), line.len() - line.trim_start().len());
        if (1..=6).contains(&indent) && text.starts_with(['-', '<', '[']) {
            entries.push(text.to_owned());
        } else if let Some(entry) = entries.last_mut().filter(|_| indent > 6) {
            *entry = format!("{entry} {text}");
        }
    }
    entries
}

/// What a script can rely on, one fact to a string. The names of placeholders may change.
fn facts(release: Release) -> BTreeSet<String> {
    let mut facts = BTreeSet::new();
    for (command, page) in pages(release) {
        facts.insert(format!("tlevel {command}"));
        let mut position = 0;
        for entry in entries(&page) {
            let words = Vec::from_iter(entry.split("  ").next().unwrap().split([' ', ',']));
            let mut add = |fact: String| facts.insert(format!("tlevel {command}: {fact}"));
            let name = match words.iter().find(|word| word.starts_with("--")) {
                Some(long) => long.to_string(),
                None => {
                    position += 1;
                    format!("argument {position}")
                }
            };
            if name.starts_with("--") {
                let takes_value = words.iter().any(|word| word.starts_with('<'));
                add(format!("{name} {}", if takes_value { "with a value" } else { "alone" }));
                add(format!("{name} as {}", words[0]));
                add(format!("{name} as {name}"));
            } else {
                add(name.clone());
                if entry.starts_with('[') {
                    add(format!("{name} is optional"));
                }
                if words[0].ends_with("...") {
                    add(format!("{name} repeats"));
                }
            }
            if let Some((_, values)) = entry.split_once("[possible values: ") {
                for value in values.split(']').next().unwrap().split(", ") {
                    add(format!("{name} takes {value}"));
                }
            }
        }
    }
    facts
}

#[test]
#[ignore = "needs release 1"]
fn every_subcommand_flag_and_enumerated_value_is_still_there() {
    let (first, today) = (facts(Release::First), facts(Release::Today));
    for known in ["tlevel journal dump: --last as -n", "tlevel completions: argument 1 takes zsh"] {
        assert!(first.contains(known), "the help was misread: no `{known}` in {first:#?}");
    }
    let lost = Vec::from_iter(first.difference(&today));
    assert!(lost.is_empty(), "release 1 had {lost:#?}");
}

#[test]
#[ignore = "needs release 1"]
fn every_type_of_record_can_still_be_asked_for() {
    let scratch = Scratch::new();
    let (first, today) = (Release::First.at(&scratch), Release::Today.at(&scratch));
    // The help gives only examples, but this refusal lists them all.
    let refusal = first.command("journal dump db --type none").output().unwrap().stderr;
    let refusal = String::from_utf8(refusal).unwrap();
    let types = refusal.split_once("the types are ").unwrap().1.lines().next().unwrap();
    first.run(0, "set db ^A 1");
    today.run(0, &format!("journal dump db --type {}", types.replace(' ', "")));
}
