//! The line on which the user types a search, a filter or a place.

use anyhow::{Result, anyhow};
use clap::Parser;

use crate::commands::journal::filters::Filters;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Question {
    Search,
    Filter,
    Place,
}

pub struct Prompt {
    pub question: Question,
    pub text: String,
}

impl Question {
    pub fn label(self) -> &'static str {
        match self {
            Self::Search => "Search for: ",
            Self::Filter => "Filter (^Name, or dump's options): ",
            Self::Place => "Go to address or time: ",
        }
    }
}

#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct FilterLine {
    #[command(flatten)]
    filters: Filters,
}

/// Reads the filter options of `dump`. A reference at the start needs no `--global`.
pub fn filters(line: &str) -> Result<Filters> {
    let global = line.starts_with('^').then(|| "--global".to_owned());
    match FilterLine::try_parse_from(global.into_iter().chain(words(line))) {
        Ok(parsed) => Ok(parsed.filters),
        Err(error) => {
            let message = error.to_string();
            Err(anyhow!("{}", message.lines().next().unwrap_or("").trim_start_matches("error: ")))
        }
    }
}

/// Splits at spaces outside quotes. Quotes within a word stay, since a reference needs them.
fn words(line: &str) -> Vec<String> {
    let (mut words, mut word) = (Vec::new(), None::<String>);
    // The quote that is open, and whether it is around the whole word.
    let mut open = None;
    for character in line.chars() {
        match (open, character) {
            (None, ' ') => words.extend(word.take()),
            (None, '\'' | '"') if word.is_none() => {
                (open, word) = (Some((character, true)), Some(String::new()))
            }
            (Some((quote, true)), _) if quote == character => open = None,
            _ => {
                word.get_or_insert_default().push(character);
                if character == '"' && open.is_none_or(|(_, around)| !around) {
                    open = open.xor(Some(('"', false)));
                }
            }
        }
    }
    words.extend(word);
    words
}

#[cfg(test)]
mod tests {
    #[test]
    fn quotes_hold_a_word_together_and_stay_inside_a_reference() {
        let words = super::words(r#"^A("x y",1)  --since "10m ago" -g '^B("it")' --value ''"#);
        assert_eq!(
            words,
            [r#"^A("x y",1)"#, "--since", "10m ago", "-g", r#"^B("it")"#, "--value", ""]
        );
    }
}
