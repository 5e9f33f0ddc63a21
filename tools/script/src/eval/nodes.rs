//! The functions of a variable: `$DATA`, `$GET`, `$ORDER`, `$QUERY`, `$NAME` and the counters.

use tlevel::{Decimal, Direction, Key};

use super::Machine;
use super::places::Place;
use crate::ast::{Arithmetic, Expr, Reference, Term};
use crate::error::{Kind, Result};
use crate::number;
use crate::value::Value;

impl Machine<'_> {
    pub(super) fn node_function(
        &mut self,
        name: &str,
        node: &Reference,
        rest: &[Expr],
    ) -> Result<Value> {
        let place = if name == "$NAME" { self.name_of(node)? } else { self.place(node)? };
        match name {
            "$NAME" => {
                let depth = self.value_or(rest.first(), Value::integer(u8::MAX))?.to_integer()?;
                let depth = usize::try_from(depth)
                    .map_err(|_| Kind::Function.because("the number of subscripts is negative"))?;
                let mut key = place.key.clone();
                while key.depth() > depth
                    && let Some(parent) = key.parent()
                {
                    key = parent;
                }
                Ok(Value::text(place.with_key(key).to_string()))
            }
            "$DATA" => {
                let code = self.data(&place)?.code();
                self.copy_to(rest.first(), &place)?;
                Ok(Value::integer(code))
            }
            "$GET" => {
                let default = self.value_or(rest.first(), Value::empty())?;
                Ok(self.get(&place)?.unwrap_or(default))
            }
            "$ORDER" | "$QUERY" => {
                let direction = self.direction(rest.first())?;
                let is_order = name == "$ORDER";
                let next = if is_order {
                    self.order(&place, direction)
                } else {
                    self.query(&place, direction)
                }?;
                let Some(next) = next.map(|key| place.with_key(key)) else {
                    return Ok(Value::empty());
                };
                self.copy_to(rest.get(1), &next)?;
                Ok(match next.key.last().filter(|_| is_order) {
                    Some(subscript) => Value::text(subscript.as_bytes()),
                    None => Value::text(next.to_string()),
                })
            }
            _ => {
                let by = self.value_or(rest.first(), Value::integer(1))?.to_number()?;
                self.count(&place, by, name == "$SEQUENCE").map(Value::Number)
            }
        }
    }

    /// Puts the value of `from`, if it has one, in the variable that an argument names.
    fn copy_to(&mut self, target: Option<&Expr>, from: &Place) -> Result<()> {
        match target {
            None => Ok(()),
            Some(Expr { term: Term::Variable(target), .. }) => {
                self.get(from)?.map_or(Ok(()), |value| self.assign(target, value))
            }
            Some(other) => {
                Err(Kind::Function.because("this argument must be a variable").at(other.at))
            }
        }
    }

    fn direction(&mut self, argument: Option<&Expr>) -> Result<Direction> {
        match self.value_or(argument, Value::integer(1))?.to_number()? {
            step if step == Decimal::ONE => Ok(Direction::Forward),
            step if step == Decimal::NEGATIVE_ONE => Ok(Direction::Backward),
            _ => Err(Kind::Function.because("the direction must be 1 or -1")),
        }
    }

    fn order(&mut self, from: &Place, direction: Direction) -> Result<Option<Key>> {
        if let Some(parent) = parent_if_at_edge(from, direction) {
            return self.first_child(&parent, direction);
        }
        if from.is_global {
            return Ok(self.reader()?.order(&from.key, direction)?);
        }
        Ok(match (from.key.parent(), direction) {
            (Some(parent), _) => self.locals.child(&parent, from.key.last(), direction),
            (None, Direction::Forward) => {
                self.locals.variables().into_iter().find(|key| *key > from.key)
            }
            (None, Direction::Backward) => {
                self.locals.variables().into_iter().rfind(|key| *key < from.key)
            }
        })
    }

    fn query(&mut self, from: &Place, direction: Direction) -> Result<Option<Key>> {
        if let Some(mut last) = parent_if_at_edge(from, direction) {
            while let Some(child) = self.first_child(&last, direction)? {
                last.key = child;
            }
            if last.key.depth() >= from.key.depth() {
                return Ok(Some(last.key));
            }
        }
        match from.is_global {
            true => Ok(self.reader()?.query(&from.key, direction)?),
            false => Ok(self.locals.query(&from.key, direction)),
        }
    }

    fn count(&mut self, counter: &Place, by: Decimal, is_sequence: bool) -> Result<Decimal> {
        counter.check_settable()?;
        if counter.is_global {
            let (connection, key) = (self.flushed()?, &counter.key);
            return Ok(if is_sequence {
                connection.sequence(key)?.into()
            } else {
                connection.increment(key, by)?
            });
        }
        let old = self.get(counter)?.unwrap_or_else(Value::empty).to_number()?;
        let sum = number::apply(Arithmetic::Add, old, by)?;
        self.set(counter, Value::Number(sum)).map(|()| sum)
    }
}

/// Going back, a last subscript of `""` stands for the end of its parent's children.
fn parent_if_at_edge(from: &Place, direction: Direction) -> Option<Place> {
    let is_at_edge = direction == Direction::Backward && from.key.last()?.as_bytes().is_empty();
    from.key.parent().filter(|_| is_at_edge).map(|parent| from.with_key(parent))
}
