//! Whether a word is a command or an argument. M says so with a second space, which pasted code
//! loses, and any command's name may be a variable's too.

use super::Parser;
use super::lexer::{is_blank, leading_name};
use crate::names::{self, COMMANDS};

/// The commands that are whole without arguments, and are unlikely names for variables.
const LONE: [&str; 7] = ["TSTART", "TCOMMIT", "TROLLBACK", "QUIT", "RETURN", "HALT", "ZSYNC"];

impl Parser<'_> {
    fn sees_word_end(&mut self) -> bool {
        self.peek().is_some_and(|next| is_blank(next) || ":{".contains(next)) || self.is_at_end()
    }

    /// Whether a command's name is next, as a word of its own.
    pub fn sees_command(&mut self) -> bool {
        self.sees_sql()
            || self.ahead(|parser| {
                names::find(COMMANDS, parser.word()).is_some() && parser.sees_word_end()
            })
    }

    /// As [`Self::sees_command`], and it does not lack arguments that it must have.
    pub fn sees_whole_command(&mut self) -> bool {
        let name = names::find(COMMANDS, leading_name(self.rest()));
        let needs_arguments = matches!(
            name,
            Some("SET" | "ZKILL" | "MERGE" | "XECUTE" | "GOTO" | "IF" | "FOR" | "ELSE")
        );
        let sees_condition = matches!(name, Some("IF" | "WHILE"))
            && self.ahead(|it| !it.word().is_empty() && it.sees("("));
        sees_condition
            || self.sees_command()
                && !(needs_arguments
                    && self.ahead(|it| !it.word().is_empty() && it.is_at_end() && !it.sees_brace()))
    }

    /// After `command`, whose arguments are optional: goes to the first of them, if it has any.
    pub fn has_arguments(&mut self, command: &str) -> bool {
        if self.is_at_end() || self.sees_brace() {
            return false;
        }
        let is_wide = self.take_while(is_blank).chars().count() > 1;
        self.skip_blanks();
        match command {
            _ if is_wide => !self.sees_command() && !self.sees("if(") && !self.sees("while("),
            "IF" => true,
            "DO" if !self.ahead(Self::has_dotted_lines) => true,
            _ => !self.ahead(|parser| parser.is_next_command(command)),
        }
    }

    fn has_dotted_lines(&mut self) -> bool {
        self.skip_line();
        self.next_dotted_line(self.dots + 1).is_some()
    }

    /// Decides about a word that is one space after `command`.
    fn is_next_command(&mut self, command: &str) -> bool {
        if !self.sees_command() {
            return false;
        }
        let is_sql = self.sees_sql();
        let word = self.word();
        if is_sql {
            let is_variable = word.eq_ignore_ascii_case("%INTRANS")
                || (command == "DO" && self.called.contains(word));
            return !is_variable
                && (command == "FOR" || word.is_empty() || !self.is_at_end() || command == "LOCK");
        }
        let name = names::find(COMMANDS, word).unwrap_or("");
        let is_spelt_out = word.len() == name.len();
        // A loop's QUIT takes no value, and a FOR's variable has an = after it.
        let takes_no_word = command == "FOR" || (command == "QUIT" && self.in_loop);
        if self.sees(":") {
            return is_spelt_out || !matches!(command, "LOCK" | "DO");
        }
        if self.is_at_end() || self.sees_brace() {
            return takes_no_word || (is_spelt_out && (LONE.contains(&name) || self.sees_brace()));
        }
        self.skip_blanks();
        if self.sees_whole_command() {
            let is_followed_in_full = leading_name(self.rest()).len() > 2;
            return takes_no_word
                || (is_spelt_out && (LONE.contains(&name) || !is_followed_in_full));
        }
        match self.rest().as_bytes() {
            [b'+' | b'-', next, ..] => name == "LOCK" && *next != b' ',
            [b'!' | b'#' | b'?' | b'*', ..] => name == "WRITE",
            [b'\'', next, ..] => !b"=<>[]&!".contains(next),
            [next, ..] => !b"=_/\\<>[]&|,".contains(next),
            [] => false,
        }
    }
}
