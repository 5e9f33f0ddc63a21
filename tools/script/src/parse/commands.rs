//! A statement, and the commands that have no block.

use super::lexer::is_blank;
use super::{Parser, Spacing};
use crate::ast::{Command, Expr, Selection, Statement};
use crate::error::{Result, ScriptError, out_of_scope};
use crate::names::{self, COMMANDS, left_out};

impl Parser<'_> {
    /// A command with its arguments. `None` for a declaration, which does nothing.
    pub fn statement(&mut self) -> Result<Option<Statement>> {
        let at = self.at;
        self.count_term()?;
        if self.sees_sql() {
            return Ok(Some(Statement { at, condition: None, command: self.sql()? }));
        }
        if self.eat("#dim ") {
            return self.declaration(at);
        }
        // It could only bring macros, each of which fails when it is used.
        if self.eat("#include ") {
            self.skip_line();
            return Ok(None);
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
                self.attempt(|parser| {
                    parser.take_while(is_blank).chars().count() == 1 || !parser.sees_command()
                });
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
            "SET" | "ZKILL" | "MERGE" | "HANG" | "GOTO" | "XECUTE" | "ZNSPACE" => {
                self.go_to_arguments(name)?;
                self.with_arguments(name)?
            }
            "KILL" | "NEW" | "WRITE" | "ZWRITE" | "LOCK" if self.has_arguments(name) => {
                self.with_arguments(name)?
            }
            "KILL" => Command::Kill(vec![Selection::AllBut(Vec::new())]),
            "NEW" => Command::New(vec![Selection::AllBut(Vec::new())]),
            "WRITE" | "ZWRITE" => Command::ZWrite(Vec::new()),
            "LOCK" => Command::Lock(Vec::new()),
            "TSTART" => self.start()?,
            "TCOMMIT" => Command::TCommit,
            "TROLLBACK" => self.rollback()?,
            "ZSYNC" => Command::ZSync,
            "HALT" => Command::Halt,
            _ => self.control(name)?,
        })
    }

    /// A command that takes a list, from its first argument on.
    pub fn with_arguments(&mut self, name: &'static str) -> Result<Command> {
        match name {
            "SET" => self.direct_or_not(name, Self::assignment, Command::Set),
            "KILL" => self.direct_or_not(name, |it| it.selection(Self::reference), Command::Kill),
            "ZKILL" => self.direct_or_not(name, Self::reference, Command::ZKill),
            "MERGE" => self.direct_or_not(name, Self::merge, Command::Merge),
            "NEW" => self.direct_or_not(name, |it| it.selection(Self::name_to_hide), Command::New),
            "WRITE" => self.direct_or_not(name, Self::outputs, |it| {
                Command::Write(it.into_iter().flatten().collect())
            }),
            "ZWRITE" => self.direct_or_not(name, Self::expression, Command::ZWrite),
            "LOCK" => self.direct_or_not(name, Self::lock, Command::Lock),
            "HANG" => self.direct_or_not(name, Self::expression, Command::Hang),
            "ZNSPACE" => self.direct_or_not(name, Self::expression, Command::ZNSpace),
            "GOTO" => self.direct_or_not(
                name,
                |it| Ok((it.entry(true)?, it.postconditional()?)),
                Command::Goto,
            ),
            "XECUTE" => self.direct_or_not(
                name,
                |it| Ok((it.code()?, it.postconditional()?)),
                Command::Xecute,
            ),
            _ => self.direct_or_not(
                name,
                |it| Ok((it.callee()?, it.postconditional()?)),
                Command::Do,
            ),
        }
    }

    fn go_to_arguments(&mut self, command: &str) -> Result<()> {
        if self.is_at_end() {
            return Err(self.error(format!("{command} needs an argument")));
        }
        self.skip_blanks();
        Ok(())
    }

    pub fn arguments<T>(
        &mut self,
        command: &str,
        item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.go_to_arguments(command)?;
        self.list(item)
    }
}
