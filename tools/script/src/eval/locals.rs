//! Local variables, and the scopes that `NEW` and calls give them.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Bound::{Excluded, Unbounded};

use tlevel::{Data, Direction, Key, Subscript};

use crate::value::Value;

/// A node and its descendants. No child is ever empty.
#[derive(Default)]
struct Node {
    value: Option<Value>,
    children: BTreeMap<Subscript, Node>,
}

impl Node {
    fn data(&self) -> Data {
        Data { has_value: self.value.is_some(), has_children: !self.children.is_empty() }
    }

    fn remove(&mut self, mut path: tlevel::Subscripts<'_>, with_descendants: bool) {
        let Some(next) = path.next() else {
            self.value = None;
            return self.children.retain(|_, _| !with_descendants);
        };
        if let Some(child) = self.children.get_mut(&next) {
            child.remove(path, with_descendants);
            if child.data() == Data::default() {
                self.children.remove(&next);
            }
        }
    }

    fn collect(&self, key: Key, nodes: &mut Vec<(Key, Value)>) {
        nodes.extend(self.value.clone().map(|value| (key.clone(), value)));
        self.children
            .iter()
            .for_each(|(subscript, child)| child.collect(key.child(subscript), nodes));
    }
}

/// The scope that owns a variable, and its name there.
#[derive(Clone)]
pub struct Home(usize, String);

#[derive(Default)]
struct Scope {
    own: HashMap<String, Node>,
    /// The parameters that were passed by reference.
    borrowed: HashMap<String, Home>,
    reach: Reach,
}

/// Which variables of the scopes outside it a scope can see.
#[derive(Default)]
pub enum Reach {
    #[default]
    All,
    Only(Vec<String>),
    /// These, and those that start with `%`: a procedure.
    Public(Vec<String>),
}

pub struct Locals {
    scopes: Vec<Scope>,
}

impl Locals {
    pub fn new() -> Self {
        Locals { scopes: vec![Scope::default()] }
    }

    pub fn depth(&self) -> usize {
        self.scopes.len()
    }

    pub fn enter(&mut self, reach: Reach) {
        self.scopes.push(Scope { reach, ..Scope::default() });
    }

    pub fn leave_to(&mut self, depth: usize) {
        self.scopes.truncate(depth);
    }

    /// Makes `name` a new variable of the innermost scope, or another name for the one at `home`.
    pub fn declare(&mut self, name: &str, home: Option<Home>) {
        let Some(scope) = self.scopes.last_mut() else { return };
        scope.borrowed.remove(name);
        match home {
            Some(home) => drop(scope.borrowed.insert(name.to_owned(), home)),
            None => drop(scope.own.insert(name.to_owned(), Node::default())),
        }
    }

    fn find<'n>(&'n self, name: &'n str) -> (usize, &'n str) {
        for (index, scope) in self.scopes.iter().enumerate().rev() {
            if let Some(Home(index, name)) = scope.borrowed.get(name) {
                return (*index, name);
            }
            let is_listed = |names: &[String]| names.iter().any(|listed| listed == name);
            let sees_further = match &scope.reach {
                Reach::All => true,
                Reach::Only(names) => is_listed(names),
                Reach::Public(names) => name.starts_with('%') || is_listed(names),
            };
            if !sees_further || scope.own.contains_key(name) {
                return (index, name);
            }
        }
        (0, name)
    }

    pub fn home(&self, name: &str) -> Home {
        let (index, name) = self.find(name);
        Home(index, name.to_owned())
    }

    fn node(&self, key: &Key) -> Option<&Node> {
        let (index, name) = self.find(key.name());
        let top = self.scopes[index].own.get(name)?;
        key.subscripts().try_fold(top, |node, subscript| node.children.get(&subscript))
    }

    fn top_mut(&mut self, key: &Key) -> &mut Node {
        let Home(index, name) = self.home(key.name());
        self.scopes[index].own.entry(name).or_default()
    }

    pub fn get(&self, key: &Key) -> Option<Value> {
        self.node(key)?.value.clone()
    }

    pub fn set(&mut self, key: &Key, value: Value) {
        let top = self.top_mut(key);
        key.subscripts().fold(top, |node, next| node.children.entry(next).or_default()).value =
            Some(value);
    }

    pub fn remove(&mut self, key: &Key, with_descendants: bool) {
        self.top_mut(key).remove(key.subscripts(), with_descendants);
    }

    pub fn data(&self, key: &Key) -> Data {
        self.node(key).map(Node::data).unwrap_or_default()
    }

    /// The child of `parent` that is next to `from`, or without that the first that `direction` meets.
    pub fn child(
        &self,
        parent: &Key,
        from: Option<Subscript>,
        direction: Direction,
    ) -> Option<Key> {
        let (children, from) = (&self.node(parent)?.children, from.map_or(Unbounded, Excluded));
        let (subscript, _) = match direction {
            Direction::Forward => children.range((from, Unbounded)).next(),
            Direction::Backward => children.range((Unbounded, from)).next_back(),
        }?;
        Some(parent.child(subscript))
    }

    /// The next or previous node that has a value.
    pub fn query(&self, key: &Key, direction: Direction) -> Option<Key> {
        let is_forward = direction == Direction::Forward;
        let mut from = key.clone();
        let mut next = self.child(key, None, direction).filter(|_| is_forward);
        while next.is_none() {
            let parent = from.parent()?;
            next = self.child(&parent, from.last(), direction);
            if next.is_none() && !is_forward && self.data(&parent).has_value {
                return Some(parent);
            }
            from = parent;
        }
        let descend = |key: &Key| {
            self.child(key, None, direction).filter(|_| !(is_forward && self.data(key).has_value))
        };
        std::iter::successors(next, descend).last()
    }

    pub fn subtree(&self, key: &Key) -> Vec<(Key, Value)> {
        let mut nodes = Vec::new();
        if let Some(node) = self.node(key) {
            node.collect(key.clone(), &mut nodes);
        }
        nodes
    }

    /// The variables that can be seen from here and hold anything, in order.
    pub fn variables(&self) -> Vec<Key> {
        let names =
            self.scopes.iter().flat_map(|scope| scope.own.keys().chain(scope.borrowed.keys()));
        let keys = names.collect::<BTreeSet<_>>().into_iter().map(|name| Key::new(name));
        keys.filter(|key| self.data(key) != Data::default()).collect()
    }
}
