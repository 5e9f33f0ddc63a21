//! `help`, and `help WORD`.

use tlevel_script::{COMMANDS, FUNCTIONS, METHODS, STATEMENTS, TABLES, Topic, VARIABLES};

const WIDTH: usize = 78;

pub const GROUPS: [(&str, &[Topic]); 6] = [
    ("Commands", COMMANDS),
    ("Functions", FUNCTIONS),
    ("Special variables", VARIABLES),
    ("SQL", STATEMENTS),
    ("Tables", TABLES),
    ("Methods", METHODS),
];
/// The others would not fit on one screen.
const IN_OVERVIEW: usize = 4;

const ADVICE: &str = "\
help WORD explains one of these, and help commands (or functions, variables,
sql, tables, methods) a whole group. DO ^JOURNAL opens the journal's menu. Tab
completes words and ^globals, Up and Ctrl-R recall earlier lines, Ctrl-C stops
a command or clears the line, and HALT or Ctrl-D leaves.";

/// What to print, if `line` asks for help.
pub fn answer(line: &str) -> Option<String> {
    let line = line.trim();
    let (first, word) = line.split_once(' ').unwrap_or((line, ""));
    if line.contains('\n') || !(first == "?" || first.eq_ignore_ascii_case("help")) {
        return None;
    }
    Some(if word.is_empty() { overview() } else { explain(word.trim()) })
}

fn overview() -> String {
    let mut lines = Vec::new();
    for (title, topics) in &GROUPS[..IN_OVERVIEW] {
        let mut line = format!("{title}:");
        for (index, topic) in topics.iter().enumerate() {
            let comma = if index + 1 < topics.len() { "," } else { "" };
            if line.len() + topic.name.len() >= WIDTH {
                lines.push(std::mem::replace(&mut line, " ".to_owned()));
            }
            line.extend([" ", topic.name, comma]);
        }
        lines.push(line);
    }
    format!("{}\n\n{ADVICE}", lines.join("\n"))
}

fn explain(word: &str) -> String {
    let has_word = |phrase: &str| phrase.split(' ').any(|part| part.eq_ignore_ascii_case(word));
    let spells = |name: &&str| {
        name.eq_ignore_ascii_case(word) || has_word(name) || has_word(name.trim_start_matches('$'))
    };
    let mut entries = Vec::new();
    for (title, topics) in GROUPS {
        let is_wanted = |topic: &&Topic| {
            has_word(title) || spells(&topic.name) || topic.abbreviations.iter().any(spells)
        };
        entries.extend(topics.iter().filter(is_wanted).map(entry));
    }
    if entries.is_empty() {
        return format!("There is no help on {word}. Type help for the list of words.");
    }
    entries.join("\n")
}

fn entry(topic: &Topic) -> String {
    let spellings = [&[topic.name], topic.abbreviations].concat().join(", ");
    format!("{spellings}: {}\n    {}", topic.summary, topic.usage)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn help_finds_a_word_however_it_is_spelled() {
        for line in ["help tro", " HELP  Trollback", "? commands"] {
            assert!(answer(line).unwrap().contains("TROLLBACK, TRO: "), "{line}");
        }
        assert!(answer("help order").unwrap().starts_with("$ORDER, $O: "));
        assert!(answer("help nothing").unwrap().starts_with("There is no help on nothing."));
        assert_eq!(answer("helper write 1"), None);
    }

    #[test]
    fn the_overview_fits_a_small_terminal() {
        let overview = answer("?").unwrap();
        assert!(overview.lines().count() < 24 && overview.lines().all(|line| line.len() < 80));
    }
}
