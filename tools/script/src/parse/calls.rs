//! Places in routines, and the arguments that calls pass.

use super::{Parser, Spacing};
use crate::ast::{Entry, Expr, Name, Term};
use crate::error::Result;

impl Parser<'_> {
    /// `label+offset^routine`, or some of that.
    pub fn entry(&mut self, may_have_offset: bool) -> Result<Entry> {
        let label = self.name_or_indirect(|it| it.label_in_use())?;
        let offset = (may_have_offset && self.eat("+"))
            .then(|| self.spaced(Spacing::Tight, Self::expression));
        let offset = offset.transpose()?.map(Box::new);
        let routine = self.eat("^").then(|| self.routine_name()).transpose()?;
        match (&label, &offset, &routine) {
            (None, None, None) => Err(self.expected("a label")),
            _ => Ok(Entry { label, offset, routine }),
        }
    }

    /// `label(arguments)` and the like.
    pub fn call(&mut self, may_have_offset: bool) -> Result<Term> {
        let entry = self.entry(may_have_offset)?;
        Ok(Term::Call(Box::new(entry), self.any_actuals()?))
    }

    pub fn routine_name(&mut self) -> Result<Name> {
        self.name_or_indirect(|it| it.dotted_name())?
            .ok_or_else(|| self.expected("a routine's name"))
    }

    pub fn any_actuals(&mut self) -> Result<Option<Vec<Expr>>> {
        self.eat("(").then(|| self.enclosed(Self::actuals)).transpose()
    }

    pub fn actuals(&mut self) -> Result<Vec<Expr>> {
        if self.sees(")") {
            return Ok(Vec::new());
        }
        self.list(|parser| {
            let at = parser.at;
            if parser.sees_number() || parser.sees("..") || !parser.eat(".") {
                return parser.optional(Self::expression);
            }
            Ok(Expr { at, term: Term::ByReference(parser.local_name()?) })
        })
    }

    /// An argument of `DO`.
    pub fn callee(&mut self) -> Result<Expr> {
        let at = self.at;
        let is_method = self.ahead(|parser| {
            parser.word();
            parser.peek().is_some_and(|next| "$#.".contains(next))
        });
        if is_method { self.atom() } else { Ok(Expr { at, term: self.call(true)? }) }
    }

    /// An argument of `XECUTE`.
    pub fn code(&mut self) -> Result<Expr> {
        let at = self.at;
        let has_actuals =
            self.ahead(|it| it.eat("(") && it.operand().is_ok() && it.eat_spaced(","));
        if !has_actuals {
            return self.expression();
        }
        self.eat("(");
        Ok(Expr { at, term: Term::Function("XECUTE", self.enclosed(Self::actuals)?) })
    }
}
