//! References resolved to nodes, and the operations that locals and globals share.

use std::fmt;

use tlevel::{Data, Direction, Key};
use tlevel_formats::text;

use super::Machine;
use crate::ast::{Expr, Reference, Root, Term};
use crate::error::{Kind, Result};
use crate::parse;
use crate::value::Value;

/// A node. Locals have keys too, so that they sort and are limited as globals are.
#[derive(Clone)]
pub struct Place {
    pub key: Key,
    pub is_global: bool,
}

impl Place {
    pub fn local(key: Key) -> Place {
        Place { key, is_global: false }
    }

    pub fn with_key(&self, key: Key) -> Place {
        Place { key, is_global: self.is_global }
    }

    /// Refuses a node that may be read and killed, since an import can make one, but not set.
    pub fn check_settable(&self) -> Result<()> {
        self.key.validate().map_err(tlevel::Error::from)?;
        if self.key.subscripts().any(|subscript| subscript.as_bytes().is_empty()) {
            let problem = format!("{self} has an empty subscript");
            return Err(Kind::Subscript.because(problem).about(self.to_string()));
        }
        Ok(())
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.key.to_string()[usize::from(!self.is_global)..])
    }
}

impl Machine<'_> {
    /// The node that `reference` names, which a naked reference will then go by.
    pub(super) fn place(&mut self, reference: &Reference) -> Result<Place> {
        self.name_of(reference).inspect(|place| self.remember(place))
    }

    pub(super) fn remember(&mut self, place: &Place) {
        if place.is_global {
            self.last_global = Some(place.key.clone());
        }
    }

    pub(super) fn name_of(&mut self, reference: &Reference) -> Result<Place> {
        self.deeper(|machine| machine.resolve(reference)).map_err(|error| error.at(reference.at))
    }

    fn resolve(&mut self, reference: &Reference) -> Result<Place> {
        let named = match &reference.root {
            Root::Local(name) => Some(Place::local(Key::new(name))),
            Root::Global(name) => Some(Place { key: Key::new(name), is_global: true }),
            Root::Naked => None,
            Root::Indirect(name) => {
                Some(self.indirectly(name, |machine, named| match &named.term {
                    Term::Variable(reference) => machine.name_of(reference),
                    _ => Err(Kind::Syntax.because("@ needs the name of a variable here")),
                })?)
            }
        };
        let subscripts = self.values(&reference.subscripts)?;
        let naked = || Some(Place { key: self.last_global.as_ref()?.parent()?, is_global: true });
        let mut place = named.or_else(naked).ok_or_else(|| {
            Kind::Naked.because("^(...) needs an earlier reference to a global with subscripts")
        })?;
        subscripts.iter().for_each(|subscript| place.key.push(&*subscript.bytes()));
        place.key.validate().map_err(tlevel::Error::from)?;
        Ok(place)
    }

    /// Does `work` with the expression that the value of `name` spells.
    pub(super) fn indirectly<T>(
        &mut self,
        name: &Expr,
        work: impl FnOnce(&mut Self, &Expr) -> Result<T>,
    ) -> Result<T> {
        let spelling = self.value(name)?.to_text();
        let parsed = parse::expression(&spelling).map_err(|error| {
            let shown = text::literal(spelling.chars().take(60).collect::<String>().as_bytes());
            error.kind().because(format!("@ cannot use {shown}: {}", error.explanation()))
        })?;
        work(self, &parsed).map_err(|error| error.unplaced())
    }

    pub(super) fn get(&mut self, place: &Place) -> Result<Option<Value>> {
        match place.is_global {
            true => Ok(self.reader()?.get(&place.key)?.map(Value::text)),
            false => Ok(self.locals.get(&place.key)),
        }
    }

    pub(super) fn defined(&mut self, place: &Place) -> Result<Value> {
        let undefined =
            || Kind::Undefined.because(format!("{place} has no value")).about(place.to_string());
        self.get(place)?.ok_or_else(undefined)
    }

    pub(super) fn set(&mut self, place: &Place, value: Value) -> Result<()> {
        place.check_settable()?;
        match place.is_global {
            true => self.flushed()?.set(&place.key, &*value.bytes())?,
            false => self.locals.set(&place.key, value),
        }
        Ok(())
    }

    pub(super) fn assign(&mut self, reference: &Reference, value: Value) -> Result<()> {
        let place = self.place(reference)?;
        self.set(&place, value).map_err(|error| error.at(reference.at))
    }

    pub(super) fn remove(&mut self, reference: &Reference, with_descendants: bool) -> Result<()> {
        let Place { key, is_global } = self.place(reference)?;
        match (is_global, with_descendants) {
            (true, true) => self.flushed()?.kill(&key)?,
            (true, false) => self.flushed()?.zkill(&key)?,
            (false, _) => self.locals.remove(&key, with_descendants),
        }
        Ok(())
    }

    pub(super) fn data(&mut self, place: &Place) -> Result<Data> {
        Ok(if place.is_global {
            self.reader()?.data(&place.key)?
        } else {
            self.locals.data(&place.key)
        })
    }

    pub(super) fn first_child(
        &mut self,
        parent: &Place,
        direction: Direction,
    ) -> Result<Option<Key>> {
        match parent.is_global {
            true => Ok(self.reader()?.first_child(&parent.key, direction)?),
            false => Ok(self.locals.child(&parent.key, None, direction)),
        }
    }

    /// Gives `visit` each node of a subtree, with the output to write to.
    pub(super) fn walk(
        &mut self,
        top: &Place,
        mut visit: impl FnMut(&mut super::Device<'_>, Place, Value) -> Result<()>,
    ) -> Result<()> {
        self.reader()?;
        let mut visit = |key, value| {
            self.interrupt.check()?;
            visit(&mut self.device, top.with_key(key), value)
        };
        if !top.is_global {
            return self
                .locals
                .subtree(&top.key)
                .into_iter()
                .try_for_each(|(key, value)| visit(key, value));
        }
        self.connection.scan(&top.key).try_for_each(|node| {
            let node = node?;
            visit(node.key, Value::text(node.value))
        })
    }

    pub(super) fn merge(&mut self, to: &Place, from: &Place) -> Result<()> {
        to.check_settable()?;
        if to.is_global == from.is_global && to.key == from.key {
            return Ok(());
        }
        if to.is_global && from.is_global {
            return Ok(self.flushed()?.merge(&to.key, &from.key)?);
        }
        if to.is_global == from.is_global
            && (to.key.contains(&from.key) || from.key.contains(&to.key))
        {
            return Err(tlevel::Error::MergeOverlap.into());
        }
        let mut copies = Vec::new();
        self.walk(from, |_, place, value| {
            let mut key = to.key.clone();
            place.key.subscripts().skip(from.key.depth()).for_each(|subscript| key.push(subscript));
            key.validate().map_err(tlevel::Error::from)?;
            copies.push((key, value));
            Ok(())
        })?;
        if !to.is_global {
            copies.into_iter().for_each(|(key, value)| self.locals.set(&key, value));
            return Ok(());
        }
        // By way of a private global that code cannot name, so that the engine makes it one update.
        let (connection, stage) = (self.flushed()?, Key::new("||%merge.stage").child(""));
        let staged = copies.iter().try_for_each(|(key, value)| {
            let mut staged = stage.clone();
            key.subscripts().skip(to.key.depth()).for_each(|subscript| staged.push(subscript));
            connection.set(&staged, &*value.bytes())
        });
        let merged = staged.and_then(|()| connection.merge(&to.key, &stage));
        Ok(merged.and(connection.kill(&stage))?)
    }
}
