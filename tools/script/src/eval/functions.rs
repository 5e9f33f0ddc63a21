//! The functions whose arguments are more than values: positions from the end, gaps and variables.

use tlevel::MAX_BIT_POSITION;

use super::library::{self, Arguments};
use super::parts::{self, Span};
use super::{Machine, lists};
use crate::ast::{Expr, Term};
use crate::error::{Kind, Result};
use crate::value::{Unit, Value};

impl Machine<'_> {
    pub(super) fn function(&mut self, name: &str, arguments: &[Expr]) -> Result<Value> {
        match (name, arguments) {
            ("$LISTBUILD", _) => self.list_of(arguments),
            ("$BIT", [bits, position]) => self.bit(bits, position),
            ("$PIECE" | "$EXTRACT" | "$LIST" | "$LISTGET" | "$LISTDATA", [whole, rest @ ..]) => {
                let whole = self.value(whole)?;
                self.part(name, &whole, rest)
            }
            ("$LISTNEXT", [list, pointer, item]) => self.next_item(list, pointer, item),
            ("$STACK", [level, rest @ ..]) => self.describe_level(level, rest.first()),
            ("$SORTEND", _) => self.end_sort(arguments),
            _ if name.contains('.') => self.method(name, arguments),
            _ => {
                let given = arguments.iter().map(|argument| self.value_if_given(argument));
                library::call(name, Arguments(given.collect::<Result<_>>()?))
            }
        }
    }

    pub(super) fn value_if_given(&mut self, argument: &Expr) -> Result<Option<Value>> {
        (!matches!(argument.term, Term::Omitted)).then(|| self.value(argument)).transpose()
    }

    /// A variable's value if it has one, or any other expression's.
    fn value_if_defined(&mut self, expression: &Expr) -> Result<Option<Value>> {
        match &expression.term {
            Term::Variable(reference) => self.place(reference).and_then(|place| self.get(&place)),
            _ => self.value_if_given(expression),
        }
    }

    fn list_of(&mut self, items: &[Expr]) -> Result<Value> {
        let mut list = Vec::new();
        for item in items {
            lists::append(&mut list, self.value_if_defined(item)?.as_ref())?;
        }
        Ok(Value::text(list))
    }

    fn next_item(&mut self, list: &Expr, pointer: &Expr, item: &Expr) -> Result<Value> {
        let (list, at) = (self.value(list)?, self.value(pointer)?.to_integer()?);
        let found = lists::item_at(&list, usize::try_from(at).unwrap_or(usize::MAX))?;
        self.assign(
            pointer.variable()?,
            Value::integer(found.as_ref().map_or(0, |(_, next)| *next)),
        )?;
        match found {
            None => return Ok(Value::truth(false)),
            Some((Some(value), _)) => self.assign(item.variable()?, value)?,
            Some((None, _)) => self.remove(item.variable()?, false)?,
        }
        Ok(Value::truth(true))
    }

    pub(super) fn bit_position(&mut self, position: &Expr) -> Result<u64> {
        match self.value(position)?.to_integer()?.max(0) as u64 {
            position @ 1..=MAX_BIT_POSITION => Ok(position),
            _ => {
                Err(Kind::Function
                    .because(format!("bit positions go from 1 to {MAX_BIT_POSITION}")))
            }
        }
    }

    fn bit(&mut self, bits: &Expr, position: &Expr) -> Result<Value> {
        let bits = self.value_if_defined(bits)?.unwrap_or_else(Value::empty);
        let (byte, mask) = parts::locate_bit(self.bit_position(position)?);
        Ok(Value::truth(bits.bytes().get(byte).is_some_and(|byte| byte & mask != 0)))
    }

    fn position(&mut self, position: &Expr, count: impl Fn() -> Result<usize>) -> Result<i64> {
        match &position.term {
            Term::FromEnd(offset) => {
                Ok(count()? as i64
                    + self.value_or(offset.as_deref(), Value::empty())?.to_integer()?)
            }
            _ => self.value(position)?.to_integer(),
        }
    }

    /// One position or two, among `count` parts. Without any it is the first part.
    pub(super) fn span(
        &mut self,
        positions: &[Expr],
        count: impl Fn() -> Result<usize>,
    ) -> Result<Span> {
        span_of(positions, |position| self.position(position, &count))
    }

    /// As [`Self::span`], and a plain -1 is the last item too. If it `is_strict`, `*-n` must not pass the start.
    pub(super) fn list_span(
        &mut self,
        list: &Value,
        positions: &[Expr],
        is_strict: bool,
    ) -> Result<Span> {
        span_of(positions, |position| {
            match (self.position(position, || lists::length(list))?, &position.term) {
                (..0, Term::FromEnd(_)) if is_strict => {
                    Err(Kind::Range.because("this is before the list's start"))
                }
                (at, Term::FromEnd(_)) => Ok(at.max(0)),
                (-1, _) => Ok(lists::length(list)? as i64),
                (at, _) => Ok(at),
            }
        })
    }

    pub(super) fn delimited_span(
        &mut self,
        whole: &Value,
        arguments: &[Expr],
    ) -> Result<(Vec<u8>, Span)> {
        let delimiter = self.value(&arguments[0])?.bytes().into_owned();
        let span = self.span(&arguments[1..], || Ok(parts::count_pieces(whole, &delimiter)))?;
        Ok((delimiter, span))
    }

    fn part(&mut self, name: &str, whole: &Value, arguments: &[Expr]) -> Result<Value> {
        match (name, arguments) {
            ("$PIECE", _) => {
                let (delimiter, span) = self.delimited_span(whole, arguments)?;
                Ok(parts::piece(whole, delimiter, span))
            }
            ("$EXTRACT", _) => Ok(parts::extract(
                whole,
                self.span(arguments, || Ok(whole.count(&Unit::Character)))?,
            )),
            ("$LIST", [_, _]) => lists::sublist(whole, self.list_span(whole, arguments, false)?),
            _ => {
                let position = self
                    .list_span(whole, &arguments[..arguments.len().min(1)], name == "$LIST")?
                    .first;
                match (name, lists::item(whole, position)?, arguments.get(1)) {
                    ("$LISTDATA", Some(item), Some(target)) => {
                        self.assign(target.variable()?, item).map(|()| Value::truth(true))
                    }
                    ("$LISTDATA", item, _) => Ok(Value::truth(item.is_some())),
                    (_, Some(item), _) => Ok(item),
                    ("$LISTGET", None, default) => self.value_or(default, Value::empty()),
                    _ => Err(lists::no_value(position)),
                }
            }
        }
    }
}

fn span_of(positions: &[Expr], mut position: impl FnMut(&Expr) -> Result<i64>) -> Result<Span> {
    let first = positions.first().map_or(Ok(1), &mut position)?;
    Ok(Span { first, last: positions.get(1).map_or(Ok(first), position)? })
}
