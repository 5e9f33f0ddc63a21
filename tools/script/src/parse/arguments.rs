//! The arguments of `KILL`, `NEW`, `SET`, `MERGE`, `XECUTE`, `WRITE` and `LOCK`.

use tlevel::{LockMode, Unlock};

use super::Parser;
use crate::ast::{Expr, Lock, LockAction, Output, Reference, Root, Selection, Target, Term};
use crate::error::{Kind, Result, out_of_scope};

impl Parser<'_> {
    pub fn selections<T>(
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
    pub fn name_to_hide(&mut self) -> Result<String> {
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

    /// Passes over `@x` where it stands for both sides of an assignment, and gives what fails then.
    fn whole_indirection(&mut self) -> Option<Expr> {
        let at = self.at;
        self.attempt(|it| it.sees("@") && it.reference().is_ok() && !it.eat_spaced("=")).then(
            || Expr {
                at,
                term: Term::Fail(out_of_scope("indirect assignments, other than by XECUTE,")),
            },
        )
    }

    pub fn merge(&mut self) -> Result<(Reference, Reference)> {
        if let Some(failing) = self.whole_indirection() {
            let at = failing.at;
            let name = |root| Reference { at, root, subscripts: Vec::new() };
            return Ok((name(Root::Naked), name(Root::Indirect(Box::new(failing)))));
        }
        let to = self.reference()?;
        self.expect("=")?;
        self.skip_blanks();
        Ok((to, self.reference()?))
    }

    /// An argument of `XECUTE`, and its postconditional.
    pub fn code(&mut self) -> Result<(Expr, Option<Expr>)> {
        let at = self.at;
        let has_parameters =
            self.ahead(|it| it.eat("(") && it.operand().is_ok() && it.eat_spaced(","));
        let code = match has_parameters {
            true => {
                self.skip_balanced(|_| false)?;
                Expr { at, term: Term::Fail(out_of_scope("parameters of XECUTE")) }
            }
            false => self.expression()?,
        };
        Ok((code, self.postconditional()?))
    }

    pub fn assignment(&mut self) -> Result<(Vec<Target>, Expr)> {
        if let Some(failing) = self.whole_indirection() {
            return Ok((Vec::new(), failing));
        }
        let targets = match self.eat("(") {
            true => self.enclosed(|parser| parser.list(Self::target))?,
            false => vec![self.target()?],
        };
        self.expect("=")?;
        Ok((targets, self.operand()?))
    }

    pub fn target(&mut self) -> Result<Target> {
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
            Term::Function("$LISTBUILD", _) => {
                Target::Fail(out_of_scope("assignments to $LISTBUILD").at(at))
            }
            Term::Member(..) => Target::Fail(out_of_scope("objects").at(at)),
            Term::Fail(error) => Target::Fail(error.at(at)),
            _ => return Err(refusal),
        })
    }

    /// An argument of `WRITE`. Formats need no commas between them: `!!?5`.
    pub fn outputs(&mut self) -> Result<Vec<Output>> {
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

    pub fn lock(&mut self) -> Result<Lock> {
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
