//! The commands that decide what runs next.

use super::Parser;
use crate::ast::{Block, Command, Expr, Range, Term};
use crate::error::{Kind, Result};

impl Parser<'_> {
    pub fn control(&mut self, name: &'static str) -> Result<Command> {
        Ok(match name {
            "IF" => self.conditional()?,
            "ELSE" if !self.sees_brace() => Command::LineElse(self.line_body()?),
            "ELSE" if self.starts_input() => Command::Else(vec![(Vec::new(), self.block()?)]),
            "ELSEIF" if self.starts_input() => {
                let conditions = self.arguments(name, Self::expression)?;
                Command::Else(self.arms(conditions)?)
            }
            "FOR" => self.repetition()?,
            "WHILE" => {
                let conditions = self.arguments(name, Self::expression)?;
                Command::While {
                    conditions,
                    body: self.looping(true, Self::block)?,
                    tests_first: true,
                }
            }
            "TRY" => self.attempt_and_handler()?,
            "THROW" => Command::Throw(self.operand()?),
            "DO" => self.calls()?,
            "QUIT" => Command::Quit(self.result(name)?),
            "RETURN" => Command::Return(self.result(name)?),
            "CONTINUE" if self.loops > 0 => Command::Continue,
            "CONTINUE" => Command::Fail(Kind::Command.because("CONTINUE is outside any loop")),
            "CATCH" => return Err(Kind::Syntax.because("CATCH must follow the } of a TRY")),
            _ => {
                return Err(
                    Kind::Syntax.because(format!("{name} with braces must follow the }} of an IF"))
                );
            }
        })
    }

    fn result(&mut self, command: &str) -> Result<Option<Expr>> {
        self.has_arguments(command).then(|| self.expression()).transpose()
    }

    /// Reads `word` if it is the next code, on this line or a later one.
    fn continues_with(&mut self, word: &str) -> bool {
        self.attempt(|parser| {
            parser.skip_to_code();
            parser.keyword(word)
        })
    }

    fn require(&mut self, word: &str) -> Result<()> {
        self.skip_to_code();
        if self.keyword(word) { Ok(()) } else { Err(self.awaited(word)) }
    }

    pub fn condition(&mut self) -> Result<Expr> {
        match self.whole_indirection() {
            Some(text) => Ok(Expr { at: text.at, term: Term::IndirectConditions(Box::new(text)) }),
            None => self.expression(),
        }
    }

    fn conditional(&mut self) -> Result<Command> {
        let conditions = self.has_arguments("IF").then(|| self.list(Self::condition));
        let conditions = conditions.transpose()?.unwrap_or_default();
        if conditions.is_empty() || !self.sees_brace() {
            return Ok(Command::LineIf(conditions, self.line_body()?));
        }
        self.arms(conditions).map(Command::If)
    }

    /// Whether the word just read is the first of something typed at a prompt.
    fn starts_input(&self) -> bool {
        self.source.name.is_none() && self.text[..self.at].trim().chars().all(char::is_alphabetic)
    }

    /// The block for `conditions`, and any `ELSEIF` and `ELSE` after it.
    fn arms(&mut self, conditions: Vec<Expr>) -> Result<Vec<(Vec<Expr>, Block)>> {
        let mut arms = vec![(conditions, self.block()?)];
        while self.continues_with("ELSEIF") {
            arms.push((self.arguments("ELSEIF", Self::expression)?, self.block()?));
        }
        // A line's ELSE would go by $TEST, which an IF with braces does not set.
        if self.continues_with("ELSE")
            || self.attempt(|it| it.continues_with("E") && it.sees_brace())
        {
            arms.push((Vec::new(), self.block()?));
        }
        Ok(arms)
    }

    /// The rest of the line, which would have no use if it were empty: its `{` is yet to come.
    fn line_body(&mut self) -> Result<Block> {
        let body = self.nested(Self::rest_of_line)?;
        if body.is_empty() && self.source.name.is_none() && self.rest().trim().is_empty() {
            self.skip_lines();
            return Err(self.awaited("a command or {"));
        }
        Ok(body)
    }

    fn repetition(&mut self) -> Result<Command> {
        let mut counter = None;
        if self.has_arguments("FOR") {
            let variable = self.reference()?;
            self.expect("=")?;
            counter = Some((variable, self.list(Self::range)?));
        }
        let body =
            self.looping(true, |it| if it.sees_brace() { it.block() } else { it.line_body() })?;
        Ok(match counter {
            Some((variable, ranges)) => Command::For(variable, ranges, body),
            None => Command::While { conditions: Vec::new(), body, tests_first: true },
        })
    }

    fn range(&mut self) -> Result<Range> {
        let start = self.operand()?;
        let mut next = || self.eat_spaced(":").then(|| self.operand()).transpose();
        Ok(Range { start, step: next()?, end: next()? })
    }

    fn attempt_and_handler(&mut self) -> Result<Command> {
        let body = self.looping(false, Self::block)?;
        self.require("CATCH")?;
        self.skip_blanks();
        let exception = if self.eat("(") {
            Some(self.enclosed(Self::reference)?)
        } else {
            (!self.sees("{") && !self.is_at_end()).then(|| self.reference()).transpose()?
        };
        Ok(Command::Try { body, exception, handler: self.looping(false, Self::block)? })
    }

    fn calls(&mut self) -> Result<Command> {
        if self.sees_brace() {
            let body = self.looping(true, Self::block)?;
            self.require("WHILE")?;
            let conditions = self.arguments("WHILE", Self::expression)?;
            return Ok(Command::While { conditions, body, tests_first: false });
        }
        match self.has_arguments("DO") {
            true => self.with_arguments("DO"),
            false => Ok(Command::DoDots(self.dotted.get_or_insert_default().clone())),
        }
    }
}
