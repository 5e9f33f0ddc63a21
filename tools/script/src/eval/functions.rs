//! The functions of values, and `SET` of those that name a part of a variable.

use tlevel::{Decimal, MAX_BIT_POSITION};
use tlevel_formats::text::count_characters;

use super::strings::{self, Span};
use super::{Machine, lists};
use crate::ast::{Expr, Reference, Term};
use crate::error::{Kind, Result};
use crate::value::Value;

impl Machine<'_> {
    pub(super) fn function(&mut self, name: &str, arguments: &[Expr]) -> Result<Value> {
        match (name, arguments) {
            ("$LISTBUILD", _) => self.list_of(arguments),
            ("$BIT", [bits, position]) => self.bit(bits, position),
            ("$PIECE" | "$EXTRACT" | "$LIST" | "$LISTGET", [whole, rest @ ..]) => {
                let whole = self.value(whole)?;
                self.part(name, &whole.bytes(), rest)
            }
            ("$SYSTEM.Process.TransactionsSuspended", _) => {
                let was_suspended = self.connection.are_transactions_suspended();
                let suspend =
                    self.value_or(arguments.first(), Value::truth(was_suspended))?.is_true()?;
                self.connection.set_transactions_suspended(suspend);
                Ok(Value::truth(was_suspended))
            }
            _ => of_values(name, &self.values(arguments)?),
        }
    }

    /// A variable's value if it has one, or any other expression's.
    fn value_if_defined(&mut self, expression: &Expr) -> Result<Option<Value>> {
        match &expression.term {
            Term::Omitted => Ok(None),
            Term::Variable(reference) => self.place(reference).and_then(|place| self.get(&place)),
            _ => self.value(expression).map(Some),
        }
    }

    fn list_of(&mut self, items: &[Expr]) -> Result<Value> {
        let mut list = Vec::new();
        for item in items {
            lists::append(&mut list, self.value_if_defined(item)?.as_ref())?;
        }
        Ok(Value::text(list))
    }

    fn bit_position(&mut self, position: &Expr) -> Result<u64> {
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
        let (byte, mask) = locate_bit(self.bit_position(position)?);
        Ok(Value::truth(bits.bytes().get(byte).is_some_and(|byte| byte & mask != 0)))
    }

    /// One position or two, among `count` parts. Without any it is the first part.
    fn span(&mut self, positions: &[Expr], count: impl Fn() -> Result<usize>) -> Result<Span> {
        let mut position =
            |expression: &Expr| match &expression.term {
                Term::FromEnd(offset) => Ok(count()? as i64
                    + self.value_or(offset.as_deref(), Value::empty())?.to_integer()?),
                _ => self.value(expression)?.to_integer(),
            };
        let first = positions.first().map_or(Ok(1), &mut position)?;
        Ok(Span { first, last: positions.get(1).map_or(Ok(first), position)? })
    }

    /// As [`Self::span`], and -1 is the last item too.
    fn list_span(&mut self, list: &[u8], positions: &[Expr]) -> Result<Span> {
        let span = self.span(positions, || lists::length(list))?;
        let resolve = |position| {
            if position == -1 { lists::length(list).map(|it| it as i64) } else { Ok(position) }
        };
        Ok(Span { first: resolve(span.first)?, last: resolve(span.last)? })
    }

    fn delimited_span(&mut self, whole: &[u8], arguments: &[Expr]) -> Result<(Vec<u8>, Span)> {
        let delimiter = self.value(&arguments[0])?.bytes().into_owned();
        let span = self.span(&arguments[1..], || Ok(strings::count_pieces(whole, &delimiter)))?;
        Ok((delimiter, span))
    }

    fn part(&mut self, name: &str, whole: &[u8], arguments: &[Expr]) -> Result<Value> {
        match (name, arguments) {
            ("$PIECE", _) => {
                let (delimiter, span) = self.delimited_span(whole, arguments)?;
                Ok(strings::piece(whole, &delimiter, span))
            }
            ("$EXTRACT", _) => {
                Ok(strings::extract(whole, self.span(arguments, || Ok(count_characters(whole)))?))
            }
            ("$LIST", [_, _]) => lists::sublist(whole, self.list_span(whole, arguments)?),
            _ => {
                let position = self.list_span(whole, &arguments[..arguments.len().min(1)])?.first;
                match lists::item(whole, position)? {
                    Some(item) => Ok(item),
                    None if name == "$LISTGET" => self.value_or(arguments.get(1), Value::empty()),
                    None => Err(Kind::NullValue
                        .because(format!("the list has no value at position {position}"))),
                }
            }
        }
    }

    pub(super) fn set_part(
        &mut self,
        name: &str,
        variable: &Reference,
        arguments: &[Expr],
        new: &Value,
    ) -> Result<()> {
        let place = self.place(variable)?;
        place.check_settable()?;
        if name == "$BIT" && place.is_global {
            let position = self.bit_position(&arguments[0])?;
            return Ok(self.flushed()?.set_bit(&place.key, position, new.is_true()?)?);
        }
        let old = self.get(&place)?.unwrap_or_else(Value::empty);
        let old = &*old.bytes();
        let changed = match name {
            "$BIT" => Some(with_bit(old, self.bit_position(&arguments[0])?, new.is_true()?)),
            "$PIECE" => {
                let (delimiter, span) = self.delimited_span(old, arguments)?;
                strings::with_piece(old, &delimiter, span, &new.bytes())?
            }
            "$EXTRACT" => {
                let span = self.span(arguments, || Ok(count_characters(old)))?;
                strings::with_extract(old, span, &new.bytes())?
            }
            _ if arguments.len() > 1 => {
                return Err(Kind::Unimplemented.because("SET $LIST changes one item at a time"));
            }
            _ => Some(lists::with_item(old, self.list_span(old, arguments)?.first, new)?),
        };
        changed.map_or(Ok(()), |value| self.set(&place, value))
    }
}

/// The byte that holds a bit, and its mask, as the engine lays bits out.
fn locate_bit(position: u64) -> (usize, u8) {
    (((position - 1) / 8) as usize, 1 << ((position - 1) % 8))
}

fn with_bit(old: &[u8], position: u64, bit: bool) -> Value {
    let (byte, mask) = locate_bit(position);
    let mut bits = old.to_vec();
    bits.resize(bits.len().max(byte + 1), 0);
    bits[byte] = if bit { bits[byte] | mask } else { bits[byte] & !mask };
    Value::text(bits)
}

fn of_values(name: &str, values: &[Value]) -> Result<Value> {
    let text = |index: usize| values.get(index).map(Value::bytes).unwrap_or_default();
    let integer = |index: usize| values.get(index).map(Value::to_integer).transpose();
    Ok(match name {
        "$LENGTH" if values.len() == 2 => Value::integer(strings::count_pieces(&text(0), &text(1))),
        "$LENGTH" => Value::integer(count_characters(&text(0))),
        "$ZLENGTH" => Value::integer(text(0).len()),
        "$LISTLENGTH" => Value::integer(lists::length(&text(0))?),
        "$CHAR" | "$ZCHAR" => strings::from_codes(values, name == "$ZCHAR")?,
        "$ASCII" => Value::integer(strings::code(&text(0), integer(1)?.unwrap_or(1))),
        "$FIND" => Value::integer(strings::find(&text(0), &text(1), integer(2)?.unwrap_or(1))),
        "$TRANSLATE" => strings::translate(&text(0), &text(1), &text(2))?,
        "$JUSTIFY" => strings::justify(&values[0], integer(1)?.unwrap_or(0), integer(2)?)?,
        "$ZCONVERT" => strings::convert(&text(0), &[text(1), text(2)].concat())?,
        _ => match integer(0)? {
            Some(limit @ 1..) => Value::Number(Decimal::from(fastrand::i64(0..limit))),
            _ => return Err(Kind::Function.because("$RANDOM needs a limit of 1 or more")),
        },
    })
}
