//! The functions of a variable: `$DATA`, `$GET`, `$ORDER`, `$QUERY`, `$NAME`, the counters and `$SORTBEGIN`.

use tlevel::{Decimal, Direction, Key};

use super::Machine;
use super::references::{Place, Space};
use crate::ast::{Arithmetic, Expr, Reference};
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
            "$ORDER" | "$ZPREVIOUS" | "$QUERY" => {
                let direction = if name == "$ZPREVIOUS" {
                    Direction::Backward
                } else {
                    self.direction(rest.first())?
                };
                let next = match name {
                    "$QUERY" => self.query(&place, direction)?.map(|key| place.with_key(key)),
                    _ => self.order(&place, direction)?,
                };
                let Some(next) = next else { return Ok(Value::empty()) };
                self.note_walk(&next);
                self.copy_to(rest.get(1), &next)?;
                Ok(match next.key.last().filter(|_| name != "$QUERY") {
                    Some(subscript) => Value::text(subscript.as_bytes()),
                    None => Value::text(next.to_string()),
                })
            }
            // Updates in any order are fast as they are, so nothing is kept back to be sorted.
            "$SORTBEGIN" => {
                if place.is_global() && self.sorts.iter().all(|(top, _)| *top != place.key) {
                    self.sorts.push((place.key.clone(), 0));
                }
                Ok(Value::truth(place.is_global()))
            }
            _ => {
                let by = self.value_or(rest.first(), Value::integer(1))?.to_number()?;
                self.count(&place, by, name == "$SEQUENCE").map(Value::Number)
            }
        }
    }

    /// Puts the value of `from`, if it has one, in the variable that an argument names.
    fn copy_to(&mut self, target: Option<&Expr>, from: &Place) -> Result<()> {
        let Some(target) = target.map(Expr::variable).transpose()? else { return Ok(()) };
        self.get(from)?.map_or(Ok(()), |value| self.assign(target, value))
    }

    /// `$SORTEND`, for one subtree or all.
    pub(super) fn end_sort(&mut self, arguments: &[Expr]) -> Result<Value> {
        let top = arguments.first().filter(|it| !matches!(it.term, crate::ast::Term::Omitted));
        let top = top.map(|top| self.name_of(top.variable()?)).transpose()?;
        if !self.value_or(arguments.get(1), Value::truth(true))?.is_true()? {
            return Err(Kind::Unimplemented
                .because("$SORTEND cannot discard what has been set; use a transaction"));
        }
        let ended =
            self.sorts.extract_if(.., |(key, _)| top.as_ref().is_none_or(|top| top.key == *key));
        Ok(ended
            .map(|(_, sets)| sets)
            .reduce(u64::saturating_add)
            .map_or(Value::integer(-1), Value::integer))
    }

    fn direction(&mut self, argument: Option<&Expr>) -> Result<Direction> {
        match self.value_or(argument, Value::integer(1))?.to_number()? {
            step if step == Decimal::ONE => Ok(Direction::Forward),
            step if step == Decimal::NEGATIVE_ONE => Ok(Direction::Backward),
            _ => Err(Kind::Function.because("the direction must be 1 or -1")),
        }
    }

    fn order(&mut self, from: &Place, direction: Direction) -> Result<Option<Place>> {
        let next = match (parent_if_at_edge(from, direction), from.key.parent(), &from.space) {
            (Some(parent), ..) => self.first_child(&parent, direction)?,
            (_, _, Space::Global) => self.reader()?.order(&from.key, direction)?,
            (_, Some(parent), _) => {
                self.in_tree(from, |tree| tree.child(&parent, Some(&from.key), direction))?
            }
            (_, None, Space::Local(name)) => {
                return Ok(self.locals.next_variable(name, direction).map(Place::local));
            }
            (_, None, Space::System(_)) => None,
        };
        Ok(next.map(|key| from.with_key(key)))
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
        match from.is_global() {
            true => Ok(self.reader()?.query(&from.key, direction)?),
            false => self.in_tree(from, |tree| tree.query(&from.key, direction)),
        }
    }

    fn count(&mut self, counter: &Place, by: Decimal, is_sequence: bool) -> Result<Decimal> {
        counter.check_settable()?;
        if counter.is_global() {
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
