//! What Tab does: completes commands, functions, special variables and the names of globals.

use rustyline::Context;
use rustyline::completion::Completer;
use tlevel::{Database, Isolation};

use super::help::GROUPS;
use crate::database;

const ROUTINES: [&str; 2] = ["^JOURNAL", "^%NOJRN"];

pub struct Completion(pub Database);

impl Completion {
    fn globals(&self) -> tlevel::Result<Vec<String>> {
        // This sees the shell's uncommitted globals, and neither takes a lock nor waits for one.
        let mut connection = database::connect(&self.0, "shell");
        connection.set_isolation(Isolation::ReadUncommitted)?;
        Ok(connection.globals()?.iter().map(ToString::to_string).collect())
    }
}

impl Completer for Completion {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        at: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        // A fault of the database is no reason to leave: the next command will report it.
        Ok(candidates(&line[..at], || self.globals().unwrap_or_default()))
    }
}

impl rustyline::Helper for Completion {}
impl rustyline::highlight::Highlighter for Completion {}
impl rustyline::validate::Validator for Completion {}
impl rustyline::hint::Hinter for Completion {
    type Hint = String;
}

/// Where the word at the end of `typed` starts, and what could replace it.
fn candidates(typed: &str, globals: impl FnOnce() -> Vec<String>) -> (usize, Vec<String>) {
    let before = typed.trim_end_matches(|it: char| it.is_ascii_alphanumeric() || "%.".contains(it));
    let before = before.strip_suffix(['^', '$']).unwrap_or(before);
    let word = &typed[before.len()..];
    // Some terminals paste as if typing, and the tabs of pasted code must survive that.
    let plain_tab = (typed.len(), vec!["\t".to_owned()]);
    let line = before.rsplit('\n').next().unwrap_or_default();
    if word.is_empty() || line.matches('"').count() % 2 == 1 {
        return plain_tab;
    }
    let mut found = if !word.starts_with('^') {
        words(word)
    } else if follows_do(line) {
        ROUTINES.map(String::from).into()
    } else {
        globals()
    };
    found.retain(|name| name.starts_with(word));
    if found.is_empty() && !word.starts_with(['^', '$']) {
        plain_tab
    } else {
        (before.len(), found)
    }
}

/// The words of the language that start as `typed` does, continued in the case of its last letter.
fn words(typed: &str) -> Vec<String> {
    let names = GROUPS.iter().flat_map(|(_, topics)| *topics).map(|topic| topic.name);
    let continued = |name: &str| {
        let (start, rest) = name.split_at_checked(typed.len())?;
        let is_lower = typed.ends_with(|it: char| it.is_ascii_lowercase()) && !name.contains('.');
        let rest = if is_lower { rest.to_lowercase() } else { rest.to_owned() };
        let space = if name.starts_with('$') { "" } else { " " };
        start.eq_ignore_ascii_case(typed).then(|| format!("{typed}{rest}{space}"))
    };
    names.chain(["HELP"]).filter_map(continued).collect()
}

/// Whether `line` ends with `DO`, a space and perhaps a label.
fn follows_do(line: &str) -> bool {
    let command = line.trim_end_matches(char::is_alphabetic).strip_suffix(' ');
    let command = command.and_then(|before| before.split_whitespace().next_back());
    command.is_some_and(|word| matches!(word.to_lowercase().as_str(), "d" | "do"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn completed(typed: &str) -> Vec<String> {
        let globals = || ["^Account", "^Audit", "^Jobs", "^a.b"].map(String::from).into();
        let (start, found) = candidates(typed, globals);
        found.iter().map(|word| format!("{}{word}", &typed[..start])).collect()
    }

    #[test]
    fn words_keep_the_case_they_were_begun_in() {
        assert_eq!(completed("tro"), ["trollback "]);
        assert_eq!(completed("W \"é\",$OR"), ["W \"é\",$ORDER"]);
        assert_eq!(completed("w 1+$tl"), ["w 1+$tlevel"]);
    }

    #[test]
    fn a_caret_completes_globals_and_after_do_routines() {
        assert_eq!(completed("zw ^A"), ["zw ^Account", "zw ^Audit"]);
        assert_eq!(completed("s x=^a."), ["s x=^a.b"]);
        assert_eq!(completed("do ^J"), ["do ^JOURNAL"]);
        assert_eq!(completed("D DISABLE^%"), ["D DISABLE^%NOJRN"]);
        assert!(completed("zw ^Z").is_empty());
    }

    #[test]
    fn a_tab_that_indents_or_is_in_a_string_stays_a_tab() {
        for typed in ["", "  ", "Main", "write \"tro"] {
            assert_eq!(completed(typed), [format!("{typed}\t")]);
        }
    }
}
