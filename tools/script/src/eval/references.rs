//! References resolved to nodes, and the strings of indirection.

use std::fmt;
use std::sync::Arc;

use tlevel::Key;
use tlevel_formats::text;

use super::{Machine, tree};
use crate::ast::{Expr, Name, Reference, Root, Term};
use crate::error::{Kind, Result};
use crate::parse::{self, Fragment};
use crate::value::Value;

/// A node. Locals have keys too, so that they sort and are limited as globals are.
#[derive(Clone)]
pub struct Place {
    pub space: Space,
    pub key: Key,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Space {
    Global,
    Local(Arc<str>),
    System(&'static str),
}

impl Place {
    pub fn local(name: Arc<str>) -> Place {
        Place { space: Space::Local(name), key: tree::top() }
    }

    pub fn global(key: Key) -> Place {
        Place { space: Space::Global, key }
    }

    pub fn is_global(&self) -> bool {
        self.space == Space::Global
    }

    pub fn with_key(&self, key: Key) -> Place {
        Place { space: self.space.clone(), key }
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
        let name = match &self.space {
            Space::Global => return self.key.fmt(f),
            Space::Local(name) => name,
            Space::System(name) => *name,
        };
        let whole = self.key.to_string();
        write!(f, "{name}{}", whole.find('(').map_or("", |at| &whole[at..]))
    }
}

impl Machine<'_> {
    /// The node that `reference` names, which a naked reference will then go by.
    pub(super) fn place(&mut self, reference: &Reference) -> Result<Place> {
        self.name_of(reference).inspect(|place| self.remember(place))
    }

    pub(super) fn remember(&mut self, place: &Place) {
        if place.is_global() {
            self.last_global = Some(place.key.clone());
        }
    }

    pub(super) fn name_of(&mut self, reference: &Reference) -> Result<Place> {
        let named = match &reference.root {
            Root::Indirect(name) => {
                self.value(name).and_then(|name| self.place_named(&name)).map(Some)
            }
            _ => Ok(None),
        };
        named
            .and_then(|named| self.deeper(|it| it.resolve(reference, named)))
            .map_err(|error| error.at(reference.at))
    }

    pub(super) fn place_named(&mut self, name: &Value) -> Result<Place> {
        self.as_code(name, parse::expression, |machine, named| match &named.term {
            Term::Variable(reference) => machine.name_of(reference),
            _ => Err(Kind::Syntax.because("@ needs the name of a variable here")),
        })
    }

    fn resolve(&mut self, reference: &Reference, named: Option<Place>) -> Result<Place> {
        let named = match &reference.root {
            Root::Local(name) => Some(Place::local(name.clone())),
            Root::Global(name, namespace) => {
                namespace.iter().try_for_each(|namespace| self.enter_namespace(namespace))?;
                Some(Place::global(Key::new(name)))
            }
            Root::System(name) => Some(Place { space: Space::System(name), key: tree::top() }),
            Root::Naked | Root::Indirect(_) => named,
        };
        let subscripts = self.values(&reference.subscripts)?;
        let naked = || self.last_global.as_ref()?.parent().map(Place::global);
        let mut place = named.or_else(naked).ok_or_else(|| {
            Kind::Naked.because("^(...) needs an earlier reference to a global with subscripts")
        })?;
        subscripts.iter().for_each(|subscript| place.key.push(&*subscript.bytes()));
        place.key.validate().map_err(tlevel::Error::from)?;
        Ok(place)
    }

    /// Does `work` with the code that the value of `text` spells.
    pub(super) fn indirectly<C, T>(
        &mut self,
        text: &Expr,
        parse: impl FnOnce(&str) -> Result<C>,
        work: impl FnOnce(&mut Self, &C) -> Result<T>,
    ) -> Result<T> {
        self.value(text).and_then(|text| self.as_code(&text, parse, work))
    }

    pub(super) fn as_code<C, T>(
        &mut self,
        text: &Value,
        parse: impl FnOnce(&str) -> Result<C>,
        work: impl FnOnce(&mut Self, &C) -> Result<T>,
    ) -> Result<T> {
        let spelling = text.to_text();
        let parsed = parse(&spelling).map_err(|error| {
            let shown = text::literal(spelling.chars().take(60).collect::<String>().as_bytes());
            error.kind().because(format!("@ cannot use {shown}: {}", error.explanation()))
        })?;
        self.deeper(|machine| work(machine, &parsed)).map_err(|error| error.unplaced())
    }

    /// `parse` says what an indirect one may be.
    pub(super) fn name(&mut self, name: &Name, parse: Fragment<Name>) -> Result<Arc<str>> {
        match name {
            Name::Plain(name) => Ok(name.clone()),
            Name::Indirect(text) => {
                self.indirectly(text, parse, |machine, name| machine.name(name, parse))
            }
        }
    }

    pub(super) fn local_names(&mut self, names: &[Name]) -> Result<Vec<Arc<str>>> {
        names.iter().map(|name| self.name(name, parse::name)).collect()
    }
}
