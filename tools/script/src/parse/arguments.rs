//! The arguments of `KILL`, `NEW`, `SET`, `MERGE`, `WRITE` and `LOCK`.

use tlevel::{LockMode, Unlock};

use super::Parser;
use crate::ast::{Expr, Lock, LockAction, Name, Output, Reference, Selection, Target, Term};
use crate::error::{Kind, Result, out_of_scope};

impl Parser<'_> {
    pub fn selection<T>(&mut self, one: impl Fn(&mut Self) -> Result<T>) -> Result<Selection<T>> {
        match self.sees("(") {
            true => self.one_or_several(Self::local_name).map(Selection::AllBut),
            false => one(self).map(Selection::One),
        }
    }

    pub fn name_to_hide(&mut self) -> Result<Name> {
        let at = self.at;
        if !self.sees("$") {
            return self.local_name();
        }
        match self.atom()?.term {
            Term::Special(name @ ("$ZTRAP" | "$ETRAP" | "$ESTACK" | "$TEST" | "$NAMESPACE")) => {
                Ok(Name::Plain(name.into()))
            }
            Term::Fail(error) => Err(error.at(at)),
            _ => Err(Kind::Syntax.because("NEW cannot hide this").at(at)),
        }
    }

    pub fn merge(&mut self) -> Result<(Reference, Reference)> {
        let to = self.reference()?;
        self.expect("=")?;
        self.skip_blanks();
        Ok((to, self.reference()?))
    }

    pub fn assignment(&mut self) -> Result<(Vec<Target>, Expr)> {
        let targets = self.one_or_several(Self::target)?;
        self.expect("=")?;
        Ok((targets, self.operand()?))
    }

    pub fn target(&mut self) -> Result<Target> {
        self.atom().and_then(into_target)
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
        let names = self.one_or_several(Self::lock_name)?;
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

fn into_target(Expr { at, term }: Expr) -> Result<Target> {
    let refusal = || Kind::Syntax.because("SET cannot change this").at(at);
    Ok(match term {
        Term::Variable(reference) => Target::Variable(reference),
        Term::Special(name) => Target::Special(name),
        Term::Function(name @ ("$PIECE" | "$EXTRACT" | "$BIT" | "$LIST"), mut arguments) => {
            match arguments.remove(0).term {
                Term::Variable(reference) => Target::Part(name, reference, arguments),
                _ => return Err(refusal()),
            }
        }
        Term::Function("$LISTBUILD", items) => {
            let target =
                |it: Expr| (!matches!(it.term, Term::Omitted)).then(|| into_target(it)).transpose();
            Target::Items(items.into_iter().map(target).collect::<Result<_>>()?)
        }
        Term::Member(..) => Target::Fail(out_of_scope("objects").at(at)),
        Term::Fail(error) => Target::Fail(error.at(at)),
        _ => return Err(refusal()),
    })
}
