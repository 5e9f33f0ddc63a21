//! References resolved to nodes, and the strings of indirection.

use std::fmt;
use std::sync::Arc;

use tlevel::Key;
use tlevel_formats::text;

use super::{Machine, tree};
use crate::ast::{Expr, Name, Reference, Root, Term};
use crate::error::{Kind, Result, ScriptError};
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

/// A reference whose subscripts have been worked out. A naked one finds its global when it is used.
pub enum Spelt {
    Whole(Place),
    Naked(Vec<Value>),
}

fn extend(place: &mut Place, subscripts: &[Value]) -> Result<()> {
    subscripts.iter().for_each(|subscript| place.key.push(&*subscript.bytes()));
    Ok(place.key.validate().map_err(tlevel::Error::from)?)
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
        let spelt = self.spell(reference)?;
        self.complete(spelt).map_err(|error| error.at(reference.at))
    }

    pub(super) fn place_named(&mut self, name: &Value) -> Result<Place> {
        self.spell_named(name).and_then(|spelt| self.complete(spelt))
    }

    pub(super) fn spell(&mut self, reference: &Reference) -> Result<Spelt> {
        let spell = |machine: &mut Self| {
            let mut spelt = machine.spell_root(&reference.root)?;
            let subscripts = machine.deeper(|it| it.values(&reference.subscripts))?;
            match &mut spelt {
                Spelt::Whole(place) => extend(place, &subscripts)?,
                Spelt::Naked(earlier) => earlier.extend(subscripts),
            }
            Ok(spelt)
        };
        spell(self).map_err(|error: ScriptError| error.at(reference.at))
    }

    pub(super) fn spell_named(&mut self, name: &Value) -> Result<Spelt> {
        self.as_code(name, parse::expression, |machine, named| match &named.term {
            Term::Variable(reference) => machine.spell(reference),
            _ => Err(Kind::Syntax.because("@ needs the name of a variable here")),
        })
    }

    fn spell_root(&mut self, root: &Root) -> Result<Spelt> {
        Ok(Spelt::Whole(match root {
            Root::Local(name) => Place::local(name.clone()),
            Root::Global(name, namespace) => {
                namespace.iter().try_for_each(|namespace| self.enter_namespace(namespace))?;
                Place::global(Key::new(name))
            }
            Root::System(name) => Place { space: Space::System(name), key: tree::top() },
            Root::Naked => return Ok(Spelt::Naked(Vec::new())),
            Root::Indirect(name) => return self.value(name).and_then(|it| self.spell_named(&it)),
        }))
    }

    pub(super) fn complete(&self, spelt: Spelt) -> Result<Place> {
        let subscripts = match spelt {
            Spelt::Whole(place) => return Ok(place),
            Spelt::Naked(subscripts) => subscripts,
        };
        let parent = self.last_global.as_ref().and_then(Key::parent);
        let mut place = parent.map(Place::global).ok_or_else(|| {
            Kind::Naked.because("^(...) needs an earlier reference to a global with subscripts")
        })?;
        extend(&mut place, &subscripts).map(|()| place)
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
        self.hold_code(&spelling)?;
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
