//! What starts with `$` or `##`.

use std::ops::RangeInclusive;

use super::Parser;
use super::lexer::leading_name;
use crate::ast::{Expr, Term, Unary};
use crate::error::{Kind, Result, out_of_scope};
use crate::names::{self, FUNCTIONS, METHODS, VARIABLES};
use crate::value::Value;

/// Those whose first argument is a variable, and not its value.
const OF_NODES: [&str; 9] = [
    "$DATA",
    "$GET",
    "$ORDER",
    "$ZPREVIOUS",
    "$QUERY",
    "$NAME",
    "$INCREMENT",
    "$SEQUENCE",
    "$SORTBEGIN",
];

/// How many arguments a function takes.
fn arity(function: &str) -> RangeInclusive<usize> {
    match function.rsplit('.').next().unwrap_or(function) {
        "$NOW" | "Sync" => 0..=0,
        "TransactionsSuspended" | "AsynchError" => 0..=1,
        "Terminate" | "$SORTEND" => 0..=2,
        "GetImageJournalInfo" => 0..=5,
        "$SEQUENCE" | "$RANDOM" | "$ZLENGTH" | "$LISTLENGTH" | "$LISTVALID" | "$QLENGTH"
        | "$REVERSE" | "$ZABS" | "$ZPREVIOUS" | "$SORTBEGIN" => 1..=1,
        "$NAME" | "$DATA" | "$GET" | "$INCREMENT" | "$LENGTH" | "$ASCII" | "$STACK" | "$ZDATEH"
        | "$ZTIMEH" | "$LISTFROMSTRING" => 1..=2,
        "$ORDER" | "$QUERY" | "$EXTRACT" | "$LIST" | "$LISTGET" | "$LISTDATA" | "$LISTTOSTRING"
        | "$ZTIME" | "$ZDATETIMEH" => 1..=3,
        "$ZDATE" | "$ZDATETIME" | "$NUMBER" | "$ISVALIDNUM" => 1..=4,
        "$BIT" | "$QSUBSCRIPT" | "$NORMALIZE" | "$LISTSAME" => 2..=2,
        "$FIND" | "$TRANSLATE" | "$JUSTIFY" | "$ZCONVERT" | "$FNUMBER" | "$LISTFIND" => 2..=3,
        "$PIECE" | "$ZSTRIP" => 2..=4,
        "$LISTNEXT" => 3..=3,
        "$REPLACE" => 3..=6,
        "$LISTUPDATE" => 3..=usize::MAX,
        _ => 1..=usize::MAX,
    }
}

impl Parser<'_> {
    pub fn dollar(&mut self) -> Result<Term> {
        let at = self.at;
        if self.sees("$$$") {
            return self.status_macro();
        }
        if self.eat("$$") {
            return self.call(false);
        }
        self.eat("$");
        if self.dotted_name().is_empty() {
            return Err(self.expected("the name of a function or a special variable"));
        }
        let word = &self.text[at..self.at];
        let is_function = self.sees("(");
        let found = names::find(if is_function { FUNCTIONS } else { VARIABLES }, word);
        match found.or_else(|| names::find(METHODS, word).filter(|_| is_function)) {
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

    /// Most methods end by returning a status, which is true for success.
    fn status_macro(&mut self) -> Result<Term> {
        let name = leading_name(&self.rest()["$$$".len()..]);
        if !matches!(name, "OK" | "ISOK" | "ISERR") {
            self.skip_object()?;
            return Ok(Term::Fail(out_of_scope("macros")));
        }
        self.at += "$$$".len() + name.len();
        if name == "OK" {
            return Ok(Term::Literal(Value::truth(true)));
        }
        let at = self.at;
        self.expect("(")?;
        let is_error = Term::Unary(Unary::Not, Box::new(self.enclosed(Self::expression)?));
        Ok(if name == "ISERR" {
            is_error
        } else {
            Term::Unary(Unary::Not, Box::new(Expr { at, term: is_error }))
        })
    }

    pub fn class_method(&mut self) -> Result<Term> {
        for method in METHODS {
            let spelling = method.name.replace("$SYSTEM.Process", "##class(%SYSTEM.Process)");
            if self.attempt(|parser| parser.eat(&spelling) && parser.sees("(")) {
                return self.function(method.name);
            }
        }
        self.eat("##");
        self.skip_object()?;
        Ok(Term::Fail(out_of_scope("objects")))
    }

    fn choice<T>(&mut self, condition: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, Expr)> {
        let condition = condition(self)?;
        self.expect(":")?;
        Ok((condition, self.operand()?))
    }

    fn case(&mut self) -> Result<Term> {
        let subject = Box::new(self.expression()?);
        self.expect(",")?;
        self.skip_lines();
        let value =
            |parser: &mut Self| (!parser.sees(":")).then(|| parser.expression()).transpose();
        Ok(Term::Case(subject, self.list(|parser| parser.choice(value))?))
    }

    fn function(&mut self, name: &'static str) -> Result<Term> {
        self.expect("(")?;
        match name {
            "$SELECT" => {
                return self
                    .enclosed(|it| it.list(|it| it.choice(Self::expression)))
                    .map(Term::Select);
            }
            "$CASE" => return self.enclosed(Self::case),
            "$TEXT" => return Ok(Term::Line(Box::new(self.enclosed(|it| it.entry(true))?))),
            _ => {}
        }
        let mut arguments = self.enclosed(|parser| match name {
            "$LISTBUILD" => parser.list(|parser| parser.optional(Self::expression)),
            _ if parser.sees(")") => Ok(Vec::new()),
            "$PIECE" | "$EXTRACT" | "$LIST" | "$LISTGET" | "$LISTDATA" => {
                parser.list(Self::position)
            }
            "$REPLACE" | "$ZSTRIP" | "$ISVALIDNUM" | "$NUMBER" | "$LISTUPDATE"
            | "$LISTTOSTRING" | "$ZDATE" | "$ZDATETIME" | "$ZTIME" | "$SORTEND" => {
                parser.list(|parser| parser.optional(Self::expression))
            }
            _ if name.contains('.') => parser.actuals(),
            _ => parser.list(Self::expression),
        })?;
        if !arity(name).contains(&arguments.len()) {
            let usage = FUNCTIONS
                .iter()
                .chain(METHODS)
                .find(|topic| topic.name == name)
                .map_or("", |it| it.usage);
            return Err(
                Kind::Syntax.because(format!("wrong number of arguments; an example is {usage}"))
            );
        }
        if !OF_NODES.contains(&name) {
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

    pub fn optional(&mut self, argument: impl FnOnce(&mut Self) -> Result<Expr>) -> Result<Expr> {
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
}
