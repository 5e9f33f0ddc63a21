//! The arguments of `TSTART` and `TROLLBACK`, in Caché's spelling and in GT.M's.

use super::lexer::{is_blank, leading_name};
use super::{Parser, Spacing, labels};
use crate::ast::Command;
use crate::error::Result;

impl Parser<'_> {
    /// GT.M names the locals that a restart puts back. Nothing restarts here, so they are passed over.
    pub fn start(&mut self) -> Result<Command> {
        let has_arguments = self.attempt(|parser| {
            let is_near = parser.take_while(is_blank).chars().count() == 1;
            let word = leading_name(parser.rest());
            let is_variable = !word.is_empty()
                && labels::misspelt(word).is_none()
                && !parser.sees_sql()
                && !crate::names::is_command(word);
            is_near && (is_variable || ["(", "*", ":", "@"].iter().any(|it| parser.sees(it)))
        });
        if has_arguments {
            if !self.sees(":") && !self.eat("*") && !self.eat("()") {
                self.one_or_several(Self::local_name)?;
            }
            if self.eat(":") {
                self.start_parameters()?;
            }
        }
        Ok(Command::TStart)
    }

    fn start_parameters(&mut self) -> Result<()> {
        let is_list = self.eat("(");
        loop {
            let word = self.ahead(Self::word).to_ascii_uppercase();
            self.at += word.len();
            if word.starts_with('T') && "TRANSACTIONID".starts_with(&word) && self.eat("=") {
                self.spaced(Spacing::Tight, Self::expression)?;
            } else if word.is_empty() || !"SERIAL".starts_with(&word) {
                self.at -= word.len();
                return Err(self.expected("SERIAL or TRANSACTIONID=value"));
            }
            if !is_list || !self.eat(":") {
                return if is_list { self.expect(")") } else { Ok(()) };
            }
        }
    }

    pub fn rollback(&mut self) -> Result<Command> {
        self.skip_blanks();
        if self.is_at_end() || self.sees_whole_command() && !self.is_lone_letter() {
            return Ok(Command::TRollback(None));
        }
        let start = self.at;
        let argument =
            self.expression().map_or("", |_| &self.text[start..self.at]).to_ascii_uppercase();
        let back =
            ["-", "$TLEVEL-", "$TL-"].iter().find_map(|it| argument.strip_prefix(it)?.parse().ok());
        match (&*argument, back) {
            ("0", _) => Ok(Command::TRollback(None)),
            ("1", _) => Ok(Command::TRollback(Some(1))),
            (_, Some(levels @ 1..)) => Ok(Command::TRollback(Some(levels))),
            _ => {
                self.at = start;
                Err(self.error(
                    "TROLLBACK takes the literal 1 to undo one level, one like -2 to undo several, or nothing to undo all",
                ))
            }
        }
    }

    /// Whether the line ends in one letter after one space, as `TROLLBACK n` does. To take it for
    /// a command would undo every level. `Q` is the exception, being the usual thing there.
    fn is_lone_letter(&mut self) -> bool {
        let word = leading_name(self.rest());
        let gap = self.text[..self.at].chars().rev().take_while(|&it| is_blank(it)).count();
        gap == 1
            && word.len() == 1
            && !self.sees("Q")
            && self.ahead(|it| it.eat(word) && it.is_at_end())
    }
}
