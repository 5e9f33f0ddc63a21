//! `SET`

use super::parts::Edit;
use super::references::{Place, Space, Spelt};
use super::{Machine, lists};
use crate::ast::{Expr, Operator, Reference, Root, Step, Target, Term};
use crate::error::Result;
use crate::parse;
use crate::value::{Unit, Value, check_length};

/// What is worked out of a target before the value is.
enum Prepared {
    Nothing,
    Node(Spelt),
    /// The variable, and the other arguments as literals.
    Part(Spelt, Vec<Expr>),
    /// `@x`, where that gives a function or a special variable.
    Code(Value),
}

impl Machine<'_> {
    pub(super) fn set_all(&mut self, targets: &[Target], value: &Expr) -> Result<()> {
        // As in M, all on the left comes before the value, except the global of a naked reference.
        let prepared =
            targets.iter().map(|target| self.prepare(target)).collect::<Result<Vec<_>>>()?;
        let value = self.chosen(value)?;
        let value = match (&prepared[..], &value.term) {
            ([Prepared::Node(Spelt::Whole(place))], Term::Chain(first, steps))
                if steps.iter().all(|step| step.operator == Operator::Join) =>
            {
                self.join_into(place, first, steps)?
            }
            _ => self.value(value)?,
        };
        targets
            .iter()
            .zip(prepared)
            .try_for_each(|(target, prepared)| self.give(target, prepared, &value))
    }

    fn prepare(&mut self, target: &Target) -> Result<Prepared> {
        match target {
            Target::Variable(Reference { at, root: Root::Indirect(text), subscripts })
                if subscripts.is_empty() =>
            {
                let text = self.value(text)?;
                match text.bytes().starts_with(b"$") {
                    true => Ok(Prepared::Code(text)),
                    false => {
                        self.spell_named(&text).map(Prepared::Node).map_err(|error| error.at(*at))
                    }
                }
            }
            Target::Variable(reference) => self.spell(reference).map(Prepared::Node),
            Target::Part(_, variable, arguments) => {
                let variable = self.spell(variable)?;
                let arguments = arguments.iter().map(|argument| self.as_literal(argument));
                Ok(Prepared::Part(variable, arguments.collect::<Result<_>>()?))
            }
            _ => Ok(Prepared::Nothing),
        }
    }

    /// A position from the end stays one, since the value may change the string.
    fn as_literal(&mut self, argument: &Expr) -> Result<Expr> {
        let term = match &argument.term {
            Term::Omitted => Term::Omitted,
            Term::FromEnd(None) => Term::FromEnd(None),
            Term::FromEnd(Some(offset)) => Term::FromEnd(Some(Box::new(self.as_literal(offset)?))),
            _ => Term::Literal(self.value(argument)?),
        };
        Ok(Expr { at: argument.at, term })
    }

    fn prepare_and_give(&mut self, target: &Target, value: &Value) -> Result<()> {
        self.prepare(target).and_then(|prepared| self.give(target, prepared, value))
    }

    fn give(&mut self, target: &Target, prepared: Prepared, value: &Value) -> Result<()> {
        match (target, prepared) {
            (_, Prepared::Code(text)) => self.as_code(&text, parse::target, |machine, target| {
                machine.prepare_and_give(target, value)
            }),
            (Target::Variable(reference), Prepared::Node(spelt)) => self
                .reach(spelt)
                .and_then(|place| self.set(&place, value.clone()))
                .map_err(|error| error.at(reference.at)),
            (Target::Part(name, variable, _), Prepared::Part(spelt, arguments)) => {
                let place = self.reach(spelt).map_err(|error| error.at(variable.at))?;
                self.set_part(name, &place, &arguments, value)
            }
            (Target::Variable(_) | Target::Part(..), _) => self.prepare_and_give(target, value),
            (Target::Special(name), _) => self.set_special(name, value),
            (Target::Items(targets), _) => {
                targets.iter().zip(1..).try_for_each(|(target, position)| {
                    match target.as_ref().zip(lists::item(value, position)?) {
                        Some((target, item)) => self.prepare_and_give(target, &item),
                        None => Ok(()),
                    }
                })
            }
            (Target::Fail(error), _) => Err(error.clone()),
        }
    }

    fn reach(&mut self, spelt: Spelt) -> Result<Place> {
        self.complete(spelt).inspect(|place| self.remember(place))
    }

    /// `SET x=x_y`, which must not copy `x`.
    fn join_into(&mut self, place: &Place, first: &Expr, steps: &[Step]) -> Result<Value> {
        let (mut parts, mut length) = (Vec::new(), 0);
        for (at, operand) in
            [(first.at, first)].into_iter().chain(steps.iter().map(|it| (it.at, &it.operand)))
        {
            let part = self.value(operand)?;
            length += part.len();
            check_length(length).map_err(|error| error.at(at))?;
            parts.push(part);
        }
        parts.iter().try_for_each(|part| self.let_go(place, part, length))?;
        let mut parts = parts.into_iter();
        let first = parts.next().unwrap_or_else(Value::empty);
        parts.try_fold(first, Value::join)
    }

    /// If a local shares its bytes with `value`, makes that their only user, so that it can change them in
    /// place. The local must then be given a value of `length`.
    fn let_go(&mut self, place: &Place, value: &Value, length: usize) -> Result<()> {
        if let (Space::Local(name), Value::Long(_)) = (&place.space, value)
            && let Some(old) = self.get(place)?.filter(|old| old.shares_bytes(value))
        {
            self.locals.check_room(length.saturating_sub(old.len()))?;
            self.locals.set(name, &place.key, Value::empty())?;
        }
        Ok(())
    }

    fn set_part(
        &mut self,
        name: &str,
        place: &Place,
        arguments: &[Expr],
        new: &Value,
    ) -> Result<()> {
        place.check_settable()?;
        if name == "$BIT" && place.is_global() {
            let position = self.bit_position(&arguments[0])?;
            return Ok(self.flushed()?.set_bit(&place.key, position, new.is_true()?)?);
        }
        let old = self.get(place)?.unwrap_or_else(Value::empty);
        let edit = match name {
            "$BIT" => Some(Edit::of_bit(&old, self.bit_position(&arguments[0])?, new.is_true()?)),
            "$PIECE" => {
                let (delimiter, span) = self.delimited_span(&old, arguments)?;
                Edit::of_pieces(&old, delimiter, span, new)?
            }
            "$EXTRACT" => {
                let span = self.span(arguments, || Ok(old.count(&Unit::Character)))?;
                Edit::of_characters(&old, span, new)?
            }
            _ => {
                lists::edit(&old, self.list_span(&old, arguments, true)?, new, arguments.len() > 1)?
            }
        };
        let Some(Edit { range, bytes }) = edit else { return Ok(()) };
        let length = old.len() - range.len() + bytes.len();
        check_length(length).and_then(|()| self.let_go(place, &old, length))?;
        self.set(place, old.spliced(range, &bytes)?)
    }
}
