//! What starts with `$`, and calls.

use std::ops::RangeInclusive;

use super::Parser;
use super::lexer::leading_name;
use crate::ast::{Expr, Term, Utility};
use crate::error::{Kind, Result, out_of_scope};
use crate::names::{self, FUNCTIONS, VARIABLES};
use crate::value::Value;

const SUSPEND: &str = "$SYSTEM.Process.TransactionsSuspended";

/// How many arguments a function takes.
fn arity(function: &str) -> RangeInclusive<usize> {
    match function {
        "$SEQUENCE" | "$RANDOM" | "$ZLENGTH" | "$LISTLENGTH" => 1..=1,
        "$NAME" | "$DATA" | "$GET" | "$INCREMENT" | "$LENGTH" | "$ASCII" => 1..=2,
        "$ORDER" | "$QUERY" | "$EXTRACT" | "$LIST" | "$LISTGET" => 1..=3,
        "$BIT" => 2..=2,
        "$FIND" | "$TRANSLATE" | "$JUSTIFY" | "$ZCONVERT" => 2..=3,
        "$PIECE" => 2..=4,
        SUSPEND => 0..=1,
        _ => 1..=usize::MAX,
    }
}

impl Parser<'_> {
    pub fn dollar(&mut self) -> Result<Term> {
        let at = self.at;
        if self.sees("$$$") {
            // Most methods end by returning it.
            if self.rest().strip_prefix("$$$").map(leading_name) == Some("OK") {
                self.eat("$$$OK");
                return Ok(Term::Literal(Value::truth(true)));
            }
            self.skip_object()?;
            return Ok(Term::Fail(out_of_scope("macros")));
        }
        if self.eat("$$") {
            return self.call();
        }
        self.eat("$");
        if self.dotted_name().is_empty() {
            return Err(self.expected("the name of a function or a special variable"));
        }
        let word = &self.text[at..self.at];
        let is_function = self.sees("(");
        match names::find(if is_function { FUNCTIONS } else { VARIABLES }, word) {
            Some(name) if is_function => self.function(name).map_err(|error| error.at(at)),
            Some(name) => Ok(Term::Special(name)),
            None => {
                self.skip_object()?;
                Ok(Term::Fail(match is_function {
                    _ if word.contains('.') => out_of_scope("objects"),
                    true => Kind::Unimplemented.because(format!("tlevel has no function {word}")),
                    false => Kind::Unimplemented
                        .because(format!("tlevel has no special variable {word}")),
                }))
            }
        }
    }

    pub fn class_method(&mut self) -> Result<Term> {
        if self.eat("##class(%SYSTEM.Process).TransactionsSuspended") {
            return self.function(SUSPEND);
        }
        self.eat("##");
        self.skip_object()?;
        Ok(Term::Fail(out_of_scope("objects")))
    }

    fn function(&mut self, name: &'static str) -> Result<Term> {
        self.expect("(")?;
        if name == "$SELECT" {
            let choice = |parser: &mut Self| {
                let condition = parser.expression()?;
                parser.expect(":")?;
                Ok((condition, parser.operand()?))
            };
            return self.enclosed(|parser| parser.list(choice)).map(Term::Select);
        }
        let mut arguments = self.enclosed(|parser| match name {
            "$LISTBUILD" => parser.list(|parser| parser.optional(Self::expression)),
            _ if parser.sees(")") => Ok(Vec::new()),
            "$PIECE" | "$EXTRACT" | "$LIST" | "$LISTGET" => parser.list(Self::position),
            _ => parser.list(Self::expression),
        })?;
        if !arity(name).contains(&arguments.len()) {
            let usage = FUNCTIONS.iter().find(|topic| topic.name == name).map_or("", |it| it.usage);
            return Err(
                Kind::Syntax.because(format!("wrong number of arguments; an example is {usage}"))
            );
        }
        if !matches!(
            name,
            "$DATA" | "$GET" | "$ORDER" | "$QUERY" | "$NAME" | "$INCREMENT" | "$SEQUENCE"
        ) {
            return Ok(Term::Function(name, arguments));
        }
        match arguments.remove(0) {
            Expr { term: Term::Variable(node), .. } => {
                Ok(Term::NodeFunction(name, node, arguments))
            }
            Expr { term: Term::Member(..) | Term::Fail(_), .. } => {
                Ok(Term::Fail(out_of_scope("objects and macros")))
            }
            Expr { at, .. } => Err(Kind::Syntax.because(format!("{name} takes a variable")).at(at)),
        }
    }

    fn optional(&mut self, argument: impl FnOnce(&mut Self) -> Result<Expr>) -> Result<Expr> {
        match self.peek() {
            Some(',' | ')') => Ok(Expr { at: self.at, term: Term::Omitted }),
            _ => argument(self),
        }
    }

    fn position(&mut self) -> Result<Expr> {
        let at = self.at;
        if !self.eat("*") {
            return self.expression();
        }
        self.skip_spacing();
        let offset = (self.sees("-") || self.sees("+")).then(|| self.expression()).transpose()?;
        Ok(Expr { at, term: Term::FromEnd(offset.map(Box::new)) })
    }

    /// `label(arguments)` or `label^routine`.
    pub fn call(&mut self) -> Result<Term> {
        let label = self.label_in_use();
        let routine = self.eat("^").then(|| self.dotted_name());
        if routine.unwrap_or(label).is_empty() {
            return Err(self.expected("a label"));
        }
        let actuals = self.eat("(").then(|| self.enclosed(Self::actuals)).transpose()?;
        let Some(routine) = routine else { return Ok(Term::Call(label.to_owned(), actuals)) };
        let is_bare = actuals.is_none_or(|actuals| actuals.is_empty());
        Ok(match (&*label.to_uppercase(), &*routine.to_uppercase()) {
            ("", "JOURNAL") if is_bare => Term::Utility(Utility::JournalMenu),
            ("DISABLE", "%NOJRN" | "%SYS.NOJRN") if is_bare => {
                Term::Utility(Utility::DisableJournal)
            }
            ("ENABLE", "%NOJRN" | "%SYS.NOJRN") if is_bare => Term::Utility(Utility::EnableJournal),
            ("CURRENT", "%NOJRN" | "%SYS.NOJRN") if is_bare => Term::Utility(Utility::IsJournaling),
            _ => Term::Fail(out_of_scope("routines other than ^JOURNAL and ^%NOJRN")),
        })
    }

    fn actuals(&mut self) -> Result<Vec<Expr>> {
        if self.sees(")") {
            return Ok(Vec::new());
        }
        self.list(|parser| {
            let at = parser.at;
            if parser.sees_number() || parser.sees("..") || !parser.eat(".") {
                return parser.optional(Self::expression);
            }
            Ok(Expr { at, term: Term::ByReference(parser.name("a local variable's name")?) })
        })
    }
}
