//! The catalogue's entries, as docs/format.md describes them.

use std::fmt;

use super::name;
use crate::data::key::Key;

const CATALOGUE: &str = "%tlevel.tables";

/// The global with a node for each table and index.
pub(crate) fn catalogue() -> Key {
    Key::new(CATALOGUE)
}

/// The catalogue's node for the table or index that has this global.
pub(crate) fn node_of(global: &Key) -> Key {
    catalogue().child(global.name())
}

/// The reverse of [`node_of`].
pub(crate) fn global_at(node: &Key) -> Option<Key> {
    let subscript = node.last().filter(|_| node.name() == CATALOGUE && node.depth() == 1)?;
    Some(Key::new(str::from_utf8(subscript.as_bytes()).ok()?)).filter(|it| it.validate().is_ok())
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Entry {
    Table(Schema),
    /// With its table's global.
    Index(Key),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Schema {
    /// 0 for a table that was declared while it and its indexes were empty. Every change to the entry, and every
    /// rebuild of an index, raises it.
    pub revision: u64,
    pub types: Types,
    pub indexes: Vec<IndexSchema>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Types {
    key: String,
    value: String,
    version: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct IndexSchema {
    pub global: Key,
    pub is_unique: bool,
    /// Its key's type, and its version unless that is 1.
    key: String,
}

/// A user's name for a type may hold the separator.
fn field(type_name: String) -> String {
    type_name.replace(';', ",")
}

impl Types {
    pub fn new(key: String, value: String, version: u32) -> Self {
        Self { key: field(key), value: field(value), version }
    }

    /// The name of the rows' encoding.
    pub fn value(&self) -> &str {
        &self.value
    }
}

impl IndexSchema {
    pub fn new(global: Key, is_unique: bool, key: String, version: u32) -> Self {
        let key = if version == 1 { key } else { format!("{key} version {version}") };
        Self { global, is_unique, key: field(key) }
    }
}

impl Entry {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let text = str::from_utf8(bytes).ok()?;
        let global = |name| Some(name::global_of(name)).filter(|it| it.validate().is_ok());
        if let Some(table) = text.strip_prefix("index of ") {
            return global(table).map(Self::Index);
        }
        let mut fields = text.split("; ").map(|field| field.split_once(' '));
        let mut next = |wanted| fields.next()?.filter(|(name, _)| *name == wanted).map(|it| it.1);
        let (key, value) = (next("key")?.into(), next("value")?.into());
        let types = Types { key, value, version: next("version")?.parse().ok()? };
        let revision = next("revision")?.parse().ok()?;
        let indexes = fields.map(|field| {
            let (kind, rest) = field.filter(|(kind, _)| matches!(*kind, "index" | "unique"))?;
            let (name, key) = rest.split_once(' ')?;
            Some(IndexSchema {
                global: global(name)?,
                is_unique: kind == "unique",
                key: key.into(),
            })
        });
        Some(Self::Table(Schema { revision, types, indexes: indexes.collect::<Option<_>>()? }))
    }
}

impl fmt::Display for Types {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "key {}; value {}; version {}", self.key, self.value, self.version)
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Schema { revision, types, indexes } = match self {
            Self::Index(table) => return write!(f, "index of {}", name::of_global(table)),
            Self::Table(schema) => schema,
        };
        write!(f, "{types}; revision {revision}")?;
        indexes.iter().try_for_each(|IndexSchema { global, is_unique, key }| {
            let kind = if *is_unique { "unique" } else { "index" };
            write!(f, "; {kind} {} {key}", name::of_global(global))
        })
    }
}
