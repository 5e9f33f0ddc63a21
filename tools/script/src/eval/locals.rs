//! Local variables, and the scopes that `NEW` and calls give them.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::Arc;

use tlevel::{Direction, Key};

use super::tree::{self, Tree};
use crate::error::{Kind, Result, ScriptError};
use crate::value::Value;

/// What all locals may take together.
const MAX_BYTES: usize = 1 << 30;

pub fn no_room() -> ScriptError {
    Kind::Store.because("local variables can take 1 GiB at most; use a global")
}

type Name = Arc<str>;

/// The scope that owns a variable, and its name there.
#[derive(Clone, PartialEq, Eq)]
pub struct Home(usize, Name);

#[derive(Default)]
struct Scope {
    own: BTreeMap<Name, Tree>,
    /// The parameters that were passed by reference.
    borrowed: BTreeMap<Name, Home>,
    reach: Reach,
}

/// Which variables of the scopes outside it a scope can see.
#[derive(Default)]
pub enum Reach {
    #[default]
    All,
    Only(Vec<Name>),
    /// These, and those that start with `%`: a procedure.
    Public(Vec<Name>),
}

pub struct Locals {
    scopes: Vec<Scope>,
    bytes: usize,
    pub most_bytes: usize,
}

impl Locals {
    pub fn new() -> Self {
        Locals { scopes: vec![Scope::default()], bytes: 0, most_bytes: MAX_BYTES }
    }

    pub fn depth(&self) -> usize {
        self.scopes.len()
    }

    pub fn enter(&mut self, reach: Reach) {
        self.scopes.push(Scope { reach, ..Scope::default() });
    }

    pub fn leave_to(&mut self, depth: usize) {
        let trees = self.scopes.drain(depth..).flat_map(|scope| scope.own.into_values());
        self.bytes -= trees.map(|tree| tree.bytes()).sum::<usize>();
    }

    /// Makes `name` a new variable of the innermost scope, or another name for the one at `home`.
    pub fn declare(&mut self, name: &Name, home: Option<Home>) {
        let Some(scope) = self.scopes.last_mut() else { return };
        scope.borrowed.remove(name);
        match home {
            Some(home) => drop(scope.borrowed.insert(name.clone(), home)),
            None => {
                self.bytes -=
                    scope.own.insert(name.clone(), Tree::default()).map_or(0, |it| it.bytes())
            }
        }
    }

    fn find<'n>(&'n self, name: &'n Name) -> (usize, &'n Name) {
        for (index, scope) in self.scopes.iter().enumerate().rev() {
            if let Some(Home(index, name)) = scope.borrowed.get(name) {
                return (*index, name);
            }
            let sees_further = match &scope.reach {
                Reach::All => true,
                Reach::Only(names) => names.contains(name),
                Reach::Public(names) => name.starts_with('%') || names.contains(name),
            };
            if !sees_further || scope.own.contains_key(name) {
                return (index, name);
            }
        }
        (0, name)
    }

    pub fn home(&self, name: &Name) -> Home {
        let (index, name) = self.find(name);
        Home(index, name.clone())
    }

    pub fn tree(&self, name: &Name) -> Option<&Tree> {
        let (index, name) = self.find(name);
        self.scopes[index].own.get(name)
    }

    fn change(&mut self, name: &Name, change: impl FnOnce(&mut Tree)) {
        let Home(index, name) = self.home(name);
        let own = &mut self.scopes[index].own;
        let tree = own.entry(name.clone()).or_default();
        self.bytes -= tree.bytes();
        change(tree);
        self.bytes += tree.bytes();
        // In an inner scope, an empty variable still hides another.
        if index == 0 && tree.bytes() == 0 {
            own.remove(&name);
        }
    }

    /// Fails unless there is room for `more` bytes.
    pub fn check_room(&self, more: usize) -> Result<()> {
        match self.bytes.saturating_add(more) > self.most_bytes {
            true => Err(no_room()),
            false => Ok(()),
        }
    }

    pub fn set(&mut self, name: &Name, key: &Key, value: Value) -> Result<()> {
        let cost = tree::cost(key, &value);
        self.check_room(cost).or_else(|_| {
            let old = self
                .tree(name)
                .and_then(|tree| tree.get(key))
                .map_or(0, |old| tree::cost(key, old));
            if cost <= old { Ok(()) } else { self.check_room(cost - old) }
        })?;
        self.change(name, |tree| tree.set(key, value));
        Ok(())
    }

    /// For what the interpreter itself reports, which must not fail.
    pub fn report(&mut self, name: &Name, value: Value) {
        self.change(name, |tree| tree.set(&tree::top(), value));
    }

    pub fn remove(&mut self, name: &Name, key: &Key, with_descendants: bool) {
        self.change(name, |tree| tree.remove(key, with_descendants));
    }

    /// The next variable that can be seen from here and holds anything.
    pub fn next_variable(&self, from: &str, direction: Direction) -> Option<Name> {
        let mut from = from;
        loop {
            let names = self.scopes.iter().flat_map(|scope| {
                [
                    neighbour(&scope.own, from, direction),
                    neighbour(&scope.borrowed, from, direction),
                ]
            });
            let next = if direction == Direction::Forward {
                names.flatten().min()
            } else {
                names.flatten().max()
            }?;
            if self.tree(next).is_some_and(|tree| tree.len() > 0) {
                return Some(next.clone());
            }
            from = next;
        }
    }

    pub fn variables(&self) -> Vec<Name> {
        let next = |from: &str| self.next_variable(from, Direction::Forward);
        std::iter::successors(next(""), |last| next(last)).collect()
    }
}

fn neighbour<'m, T>(
    map: &'m BTreeMap<Name, T>,
    from: &str,
    direction: Direction,
) -> Option<&'m Name> {
    let found = match direction {
        Direction::Forward => map.range::<str, _>((Excluded(from), Unbounded)).next(),
        Direction::Backward => map.range::<str, _>((Unbounded, Excluded(from))).next_back(),
    };
    found.map(|(name, _)| name)
}
