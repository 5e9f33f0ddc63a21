//! What a database should hold, in a map that knows nothing of the engine's key encoding.

use std::collections::BTreeMap;
use std::rc::Rc;

use tlevel::{Direction, Key};

/// A global's name or a subscript. The derived order is the promised one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Empty,
    Thousandths(i128),
    /// Never a canonical number.
    Text(Rc<[u8]>),
}

impl Part {
    fn bytes(&self) -> Vec<u8> {
        match self {
            Self::Empty => Vec::new(),
            Self::Thousandths(0) => b"0".to_vec(),
            Self::Thousandths(number) => {
                let sign = if *number < 0 { "-" } else { "" };
                let digits = format!("{}.{:03}", number.abs() / 1000, number.abs() % 1000);
                format!("{sign}{}", digits.trim_matches('0').trim_end_matches('.')).into_bytes()
            }
            Self::Text(text) => text.to_vec(),
        }
    }
}

/// A global's name, then subscripts.
pub type Path = Vec<Part>;

pub fn key(path: &[Part]) -> Key {
    let mut key = Key::new(str::from_utf8(&path[0].bytes()).unwrap());
    path[1..].iter().for_each(|part| key.push(part.bytes()));
    key
}

#[derive(Clone, Default)]
pub struct Plain(pub BTreeMap<Path, Rc<[u8]>>);

impl Plain {
    pub fn subtree<'a>(
        &'a self,
        top: &'a [Part],
    ) -> impl Iterator<Item = (&'a Path, &'a Rc<[u8]>)> {
        self.0.range(top.to_vec()..).take_while(move |(path, _)| path.starts_with(top))
    }

    pub fn kill(&mut self, top: &[Part]) {
        self.0.retain(|path, _| !path.starts_with(top));
    }

    /// The nodes that a merge would set.
    pub fn copies(&self, to: &[Part], from: &[Part]) -> Vec<(Path, Rc<[u8]>)> {
        let moved = |path: &Path| [to, &path[from.len()..]].concat();
        self.subtree(from).map(|(path, value)| (moved(path), value.clone())).collect()
    }

    pub fn data(&self, path: &[Part]) -> u8 {
        u8::from(self.0.contains_key(path)) + if self.children(path).is_empty() { 0 } else { 10 }
    }

    /// The children of the empty path are the globals.
    pub fn children<'a>(&'a self, parent: &'a [Part]) -> Vec<&'a [Part]> {
        let below = self.subtree(parent).filter_map(|(path, _)| path.get(..=parent.len()));
        let mut children: Vec<_> = below.collect();
        children.dedup();
        children
    }

    pub fn first_child(&self, parent: &[Part], direction: Direction) -> Option<Key> {
        let children = self.children(parent);
        let first =
            if direction == Direction::Forward { children.first() } else { children.last() };
        first.map(|path| key(path))
    }

    pub fn order(&self, from: &[Part], direction: Direction) -> Option<Key> {
        neighbour(self.children(&from[..from.len() - 1]).into_iter(), from, direction)
    }

    pub fn query(&self, from: &[Part], direction: Direction) -> Option<Key> {
        neighbour(self.subtree(&from[..1]).map(|(path, _)| &path[..]), from, direction)
    }
}

fn neighbour<'a>(
    mut ascending: impl Iterator<Item = &'a [Part]>,
    from: &[Part],
    direction: Direction,
) -> Option<Key> {
    let found = match direction {
        Direction::Forward => ascending.find(|path| *path > from),
        Direction::Backward => ascending.take_while(|path| *path < from).last(),
    };
    found.map(key)
}
