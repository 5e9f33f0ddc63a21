//! A statement, and the commands that have no block.

use super::lexer::{is_blank, leading_name};
use super::{Parser, Spacing};
use crate::ast::{Command, Expr, Statement};
use crate::error::{Result, ScriptError, out_of_scope};
use crate::names::{self, COMMANDS};

/// The kind of thing that a command which is left out deals with.
fn left_out(word: &str) -> Option<&'static str> {
    Some(match &*word.to_uppercase() {
        "OPEN" | "O" | "USE" | "U" | "CLOSE" | "C" | "READ" | "R" => "devices",
        "JOB" | "J" => "background jobs",
        "ZNSPACE" | "ZN" => "namespaces",
        "BREAK" | "B" | "ZBREAK" | "VIEW" | "V" | "ZTRAP" | "ZZDUMP" => "debugging commands",
        _ => return None,
    })
}

impl Parser<'_> {
    /// A command with its arguments. `None` for a declaration, which does nothing.
    pub fn statement(&mut self) -> Result<Option<Statement>> {
        let at = self.at;
        if self.sees_sql() {
            return Ok(Some(Statement { at, condition: None, command: self.sql()? }));
        }
        if self.eat("#dim ") {
            return self.declaration(at);
        }
        let word = self.word();
        let (name, left_out) = (names::find(COMMANDS, word), left_out(word));
        if name.or(left_out).is_none() {
            self.at = at;
            return Err(self.not_a_command(word));
        }
        let condition = self.postconditional()?;
        let takes_parenthesis = matches!(name, Some("IF" | "WHILE" | "ELSEIF")) && self.sees("(");
        if !takes_parenthesis && !self.sees("{") {
            self.expect_gap()?;
        }
        let command = match name {
            Some("HANG") if word.len() == 1 && !self.has_arguments("HANG") => Command::Halt,
            Some(name) => self.command(name).map_err(|error| error.at(at))?,
            None => {
                self.skip_blanks();
                self.skip_balanced(|next| !next.is_whitespace() && next != '}')?;
                Command::Fail(out_of_scope(left_out.unwrap_or(word)))
            }
        };
        if !self.text[..self.at].ends_with(|last: char| last == '}' || last.is_whitespace()) {
            self.expect_gap()?;
        }
        Ok(Some(Statement { at, condition, command }))
    }

    fn expect_gap(&mut self) -> Result<()> {
        if self.peek().is_some_and(is_blank) || self.is_at_end() || self.sees("/*") {
            return Ok(());
        }
        Err(self.expected("a space or the end of the line"))
    }

    fn not_a_command(&self, word: &str) -> ScriptError {
        let things = match &*word.to_uppercase() {
            "SELECT" | "INSERT" | "UPDATE" | "DELETE" | "CREATE" | "DROP" | "ALTER" => {
                super::sql::QUERIES
            }
            "CLASS" | "METHOD" | "PROPERTY" => "objects and classes",
            "" if self.sees("#") || self.sees("$$$") => "macros and preprocessor directives",
            "" if self.sees(".") => {
                return self.error("this line has more dots than it has DOs above it");
            }
            "" => return self.expected("a command"),
            _ => return self.error(format!("{word} is not a command")),
        };
        out_of_scope(things).at(self.at)
    }

    /// `#dim x As %String`, which sets the variable if it goes on with `= value`.
    fn declaration(&mut self, at: usize) -> Result<Option<Statement>> {
        self.skip_blanks();
        let targets = self.list(Self::target)?;
        self.skip_type()?;
        let value = self.eat_spaced("=").then(|| self.operand()).transpose()?;
        Ok(value.map(|value| Statement {
            at,
            condition: None,
            command: Command::Set(vec![(targets, value)]),
        }))
    }

    pub fn postconditional(&mut self) -> Result<Option<Expr>> {
        self.eat(":").then(|| self.spaced(Spacing::Tight, Self::expression)).transpose()
    }

    fn command(&mut self, name: &'static str) -> Result<Command> {
        Ok(match name {
            "SET" => Command::Set(self.arguments(name, Self::assignment)?),
            "KILL" => Command::Kill(self.selections(name, Self::reference)?),
            "ZKILL" => Command::ZKill(self.arguments(name, Self::reference)?),
            "MERGE" => Command::Merge(self.arguments(name, Self::merge)?),
            "NEW" => Command::New(self.selections(name, Self::name_to_hide)?),
            "WRITE" => match self.optional_arguments(name, Self::outputs)? {
                none if none.is_empty() => Command::ZWrite(Vec::new()),
                outputs => Command::Write(outputs.into_iter().flatten().collect()),
            },
            "ZWRITE" => Command::ZWrite(self.optional_arguments(name, Self::expression)?),
            "LOCK" => Command::Lock(self.optional_arguments(name, Self::lock)?),
            "TSTART" => Command::TStart,
            "TCOMMIT" => Command::TCommit,
            "TROLLBACK" => self.rollback()?,
            "ZSYNC" => Command::ZSync,
            "HANG" => Command::Hang(self.arguments(name, Self::expression)?),
            "HALT" => Command::Halt,
            _ => self.control(name)?,
        })
    }

    pub fn arguments<T>(
        &mut self,
        command: &str,
        item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        if self.is_at_end() {
            return Err(self.error(format!("{command} needs an argument")));
        }
        self.skip_blanks();
        self.list(item)
    }

    pub fn optional_arguments<T>(
        &mut self,
        command: &str,
        item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        if self.has_arguments(command) { self.list(item) } else { Ok(Vec::new()) }
    }

    fn rollback(&mut self) -> Result<Command> {
        self.skip_blanks();
        if self.is_at_end() || self.sees_whole_command() && !self.is_lone_letter() {
            return Ok(Command::TRollback);
        }
        let start = self.at;
        if self.expression().is_ok() && &self.text[start..self.at] == "1" {
            return Ok(Command::TRollbackOne);
        }
        self.at = start;
        Err(self.error("TROLLBACK takes the literal 1, to undo one level, or nothing, to undo all"))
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
