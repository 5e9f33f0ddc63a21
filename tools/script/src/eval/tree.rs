//! The nodes of one variable, in memory.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};

use tlevel::{Data, Direction, Key};

use crate::value::Value;

/// What a node takes beside its key's and its value's bytes, in a map whose leaves are half full.
const NODE_BYTES: usize = 200;

/// The key of the top node of every tree. Sharing one name lets a variable have several.
pub fn top() -> Key {
    Key::new("v")
}

pub fn cost(key: &Key, value: &Value) -> usize {
    NODE_BYTES + key.stored_len() + if matches!(value, Value::Number(_)) { 0 } else { value.len() }
}

#[derive(Default)]
pub struct Tree {
    /// Apart, since most variables have no other.
    top: Option<Value>,
    below: BTreeMap<Key, Value>,
    bytes: usize,
}

impl Tree {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn len(&self) -> usize {
        usize::from(self.top.is_some()) + self.below.len()
    }

    pub fn get(&self, key: &Key) -> Option<&Value> {
        if key.depth() == 0 { self.top.as_ref() } else { self.below.get(key) }
    }

    pub fn set(&mut self, key: &Key, value: Value) {
        self.bytes += cost(key, &value);
        let old = if key.depth() == 0 {
            self.top.replace(value)
        } else {
            self.below.insert(key.clone(), value)
        };
        self.bytes -= old.map_or(0, |old| cost(key, &old));
    }

    pub fn remove(&mut self, key: &Key, with_descendants: bool) {
        if with_descendants && key.depth() == 0 {
            return *self = Self::default();
        }
        let old = if key.depth() == 0 { self.top.take() } else { self.below.remove(key) };
        self.bytes -= old.map_or(0, |old| cost(key, &old));
        while with_descendants && let Some(next) = self.after(key).filter(|next| key.contains(next))
        {
            self.remove(&next.clone(), false);
        }
    }

    fn after(&self, key: &Key) -> Option<&Key> {
        self.below.range((Excluded(key), Unbounded)).next().map(|(key, _)| key)
    }

    fn before(&self, key: &Key) -> Option<&Key> {
        self.below.range(..key).next_back().map(|(key, _)| key)
    }

    /// A key after which no descendant of `key` comes.
    fn end_of(&self, key: &Key) -> Key {
        // No subscript is the greatest, but hardly any is greater than this.
        let late = Some(key.child([u8::MAX; 4]))
            .filter(|it| it.validate().is_ok())
            .unwrap_or_else(|| key.clone());
        let later = self.below.range(&late..).map(|(key, _)| key).take_while(|it| key.contains(it));
        later.last().cloned().unwrap_or(late)
    }

    pub fn data(&self, key: &Key) -> Data {
        let has_children = self.after(key).is_some_and(|next| key.contains(next));
        Data { has_value: self.get(key).is_some(), has_children }
    }

    /// The child of `parent` that is next to its child `from`, or without that the first that `direction` meets.
    pub fn child(&self, parent: &Key, from: Option<&Key>, direction: Direction) -> Option<Key> {
        let found = match (direction, from) {
            (Direction::Forward, None) => self.after(parent),
            (Direction::Forward, Some(from)) => self.after(&self.end_of(from)),
            (Direction::Backward, None) => {
                self.below.range(..=self.end_of(parent)).next_back().map(|(key, _)| key)
            }
            (Direction::Backward, Some(from)) => self.before(from),
        };
        let subscript = found.filter(|it| parent.contains(it))?.subscripts().nth(parent.depth())?;
        Some(parent.child(subscript))
    }

    /// The next or previous node that has a value.
    pub fn query(&self, key: &Key, direction: Direction) -> Option<Key> {
        match direction {
            Direction::Forward => self.after(key).cloned(),
            Direction::Backward => self
                .before(key)
                .cloned()
                .or_else(|| (key.depth() > 0 && self.top.is_some()).then(top)),
        }
    }

    pub fn subtree(&self, key: &Key) -> Vec<(Key, Value)> {
        let own = self.top.clone().filter(|_| key.depth() == 0).map(|value| (top(), value));
        let below = self.below.range(key..).take_while(|(it, _)| key.contains(it));
        own.into_iter().chain(below.map(|(key, value)| (key.clone(), value.clone()))).collect()
    }
}
