//! A statement, and the arguments of the commands that have no block.

use tlevel::{LockMode, Unlock};

use super::lexer::{is_blank, leading_name};
use super::{Parser, Spacing};
use crate::script::ast::{
    Command, Expr, Lock, LockAction, Output, Reference, Selection, Statement, Target, Term,
};
use crate::script::error::{Kind, Result, ScriptError, out_of_scope};
use crate::script::names::{self, COMMANDS};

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
            "MERGE" => Command::Merge(self.arguments(name, |parser| {
                let to = parser.reference()?;
                parser.expect("=")?;
                parser.skip_blanks();
                Ok((to, parser.reference()?))
            })?),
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

    fn selections<T>(
        &mut self,
        command: &str,
        one: impl Fn(&mut Self) -> Result<T>,
    ) -> Result<Vec<Selection<T>>> {
        let selections = self.optional_arguments(command, |parser| match parser.sees("(") {
            true => parser.names().map(Selection::AllBut),
            false => one(parser).map(Selection::One),
        })?;
        Ok(if selections.is_empty() { vec![Selection::AllBut(Vec::new())] } else { selections })
    }

    /// Every call has a `$ZTRAP` of its own, so hiding that name changes nothing.
    fn name_to_hide(&mut self) -> Result<String> {
        let at = self.at;
        if !self.sees("$") {
            return self.name("a local variable's name");
        }
        match self.atom()?.term {
            Term::Special(name @ "$ZTRAP") => Ok(name.to_owned()),
            Term::Fail(error) => Err(error.at(at)),
            _ => Err(Kind::Syntax.because("NEW hides local variables").at(at)),
        }
    }

    fn assignment(&mut self) -> Result<(Vec<Target>, Expr)> {
        let targets = match self.eat("(") {
            true => self.enclosed(|parser| parser.list(Self::target))?,
            false => vec![self.target()?],
        };
        self.expect("=")?;
        Ok((targets, self.operand()?))
    }

    fn target(&mut self) -> Result<Target> {
        let Expr { at, term } = self.atom()?;
        let refusal = Kind::Syntax.because("SET cannot change this").at(at);
        Ok(match term {
            Term::Variable(reference) => Target::Variable(reference),
            Term::Special(name @ ("$ZTRAP" | "$ZERROR" | "$TEST")) => Target::Special(name),
            Term::Special(name) => {
                Target::Fail(Kind::Syntax.because(format!("{name} cannot be set")).at(at))
            }
            Term::Function(name @ ("$PIECE" | "$EXTRACT" | "$BIT" | "$LIST"), mut arguments) => {
                match arguments.remove(0).term {
                    Term::Variable(reference) => Target::Part(name, reference, arguments),
                    _ => return Err(refusal),
                }
            }
            Term::Member(..) => Target::Fail(out_of_scope("objects").at(at)),
            Term::Fail(error) => Target::Fail(error.at(at)),
            _ => return Err(refusal),
        })
    }

    /// An argument of `WRITE`. Formats need no commas between them: `!!?5`.
    fn outputs(&mut self) -> Result<Vec<Output>> {
        let mut outputs = Vec::new();
        loop {
            if self.eat("!") {
                outputs.push(Output::NewLine);
            } else if !self.sees("##class") && self.eat("#") {
                outputs.push(Output::FormFeed);
            } else {
                break;
            }
        }
        if self.eat("?") {
            outputs.push(Output::Column(self.expression()?));
        } else if self.eat("*") {
            outputs.push(Output::Character(self.expression()?));
        } else if outputs.is_empty() || self.sees("\"") {
            outputs.push(Output::Value(self.expression()?));
        }
        Ok(outputs)
    }

    fn lock(&mut self) -> Result<Lock> {
        let signs = [("+", LockAction::Add), ("-", LockAction::Remove)];
        let action = signs
            .into_iter()
            .find(|(sign, _)| self.eat(sign))
            .map_or(LockAction::Replace, |it| it.1);
        self.skip_blanks();
        let names = match self.eat("(") {
            true => self.enclosed(|parser| parser.list(Self::lock_name))?,
            false => vec![self.lock_name()?],
        };
        let timeout = self.eat_spaced(":").then(|| self.operand()).transpose()?;
        Ok(Lock { action, names, timeout })
    }

    fn lock_name(&mut self) -> Result<(Reference, LockMode, Unlock)> {
        let reference = self.reference()?;
        let has_type = self.attempt(|parser| parser.eat_spaced("#") && parser.sees("\""));
        let at = self.at;
        let letters =
            if has_type { self.string()?.to_text().to_uppercase() } else { String::new() };
        let unlock = match (letters.contains('I'), letters.contains('D')) {
            _ if letters.contains(|letter| !"SEID".contains(letter)) => None,
            (false, false) => Some(Unlock::Deferred),
            (true, false) => Some(Unlock::Immediate),
            (false, true) => Some(Unlock::AsBefore),
            (true, true) => None,
        };
        let refusal = || Kind::Syntax.because("a lock's type has S, E, and one of I and D").at(at);
        let mode = if letters.contains('S') { LockMode::Shared } else { LockMode::Exclusive };
        Ok((reference, mode, unlock.ok_or_else(refusal)?))
    }
}
