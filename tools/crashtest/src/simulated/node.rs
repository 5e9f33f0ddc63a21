//! The checker's own names for nodes, so that it leans on none of the engine's key logic.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::rc::Rc;

use tlevel::{Key, Scan};

use super::Trouble;

pub type Value = Rc<[u8]>;
pub type Nodes = BTreeMap<Node, Value>;

/// The workload's globals. Each is judged by a rule of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Global {
    /// Strings of bits. Clear bits at the end do not count, since a rollback may leave some.
    Bits,
    Counter,
    Data,
    /// Holds at least the highest number that a sequence gave out.
    Sequence,
    /// Nodes that are written once, without the journal.
    Unjournaled,
}

impl Global {
    const ALL: [Self; 5] =
        [Self::Bits, Self::Counter, Self::Data, Self::Sequence, Self::Unjournaled];

    pub fn name(self) -> &'static str {
        ["Bits", "Counter", "Data", "Sequence", "Unjournaled"][self as usize]
    }
}

/// A global and up to three subscripts, which count from 1. Zero stands for none.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Node(pub Global, pub [u16; 3]);

impl Node {
    pub fn depth(self) -> usize {
        self.1.iter().take_while(|&&subscript| subscript != 0).count()
    }

    pub fn subtree(self) -> RangeInclusive<Node> {
        let mut last = self;
        last.1[self.depth()..].fill(u16::MAX);
        self..=last
    }

    pub fn overlaps(self, other: Node) -> bool {
        self.subtree().contains(&other) || other.subtree().contains(&self)
    }

    /// Where this node lands when its ancestor of the same depth as `to` is merged into `to`.
    pub fn moved_under(self, mut to: Node) -> Node {
        let depth = to.depth();
        to.1[depth..].copy_from_slice(&self.1[depth..]);
        to
    }

    pub fn key(self) -> Key {
        let mut key = Key::new(self.0.name());
        for (place, &subscript) in self.1[..self.depth()].iter().enumerate() {
            match (place, subscript) {
                // Long keys fill pages quickly.
                (2, 3) => key.push("k".repeat(700)),
                _ => key.push(i64::from(subscript)),
            }
        }
        key
    }

    pub fn of(key: &Key) -> Option<Node> {
        let global = Global::ALL.into_iter().find(|global| global.name() == key.name())?;
        let mut node = Node(global, [0; 3]);
        for (place, subscript) in node.1.iter_mut().zip(key.subscripts()) {
            *place = number(subscript.as_bytes()).map_or(Some(3), |n| n.try_into().ok())?;
        }
        (node.key() == *key).then_some(node)
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "^{}{:?}", self.0.name(), &self.1[..self.depth()])
    }
}

/// What an update does to a node.
#[derive(Clone, PartialEq)]
pub enum Change {
    Put(Value),
    Remove,
    /// Counted from zero.
    Bit(usize, bool),
}

pub type Update = (Node, Change);

impl Change {
    pub fn number(number: i64) -> Self {
        Self::Put(number.to_string().as_bytes().into())
    }

    pub fn apply(&self, node: Node, nodes: &mut Nodes) {
        let value = match *self {
            Self::Put(ref value) => Some(value.clone()),
            Self::Remove => None,
            Self::Bit(index, on) => {
                let mut bytes = nodes.get(&node).map_or_else(Vec::new, |value| value.to_vec());
                bytes.resize(bytes.len().max(index / 8 + 1), 0);
                bytes[index / 8] &= !(1 << (index % 8));
                bytes[index / 8] |= u8::from(on) << (index % 8);
                up_to_last_set_bit(&bytes)
            }
        };
        match value {
            Some(value) => nodes.insert(node, value),
            None => nodes.remove(&node),
        };
    }
}

pub fn up_to_last_set_bit(bytes: &[u8]) -> Option<Value> {
    bytes.iter().rposition(|&byte| byte != 0).map(|last| bytes[..=last].into())
}

pub fn number(bytes: &[u8]) -> Option<i64> {
    str::from_utf8(bytes).ok()?.parse().ok()
}

/// Everything that a scan yields.
pub fn read(mut scan: Scan<'_>) -> Result<Nodes, Trouble> {
    let (mut nodes, mut previous) = (Vec::new(), None);
    while let Some((key, value)) = scan.next_borrowed()? {
        let node = Node::of(key).ok_or_else(|| format!("{key} is there, and was never set"))?;
        if previous.replace(node) >= Some(node) {
            return Err(format!("a scan yields {node:?} out of order").into());
        }
        let value = match node.0 {
            Global::Bits => up_to_last_set_bit(value),
            _ => Some(value.into()),
        };
        nodes.extend(value.map(|value| (node, value)));
    }
    Ok(Nodes::from_iter(nodes))
}
