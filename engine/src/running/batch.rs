//! Reading a few nodes at a time.

use tlevel_btree::page::Value;
use tlevel_btree::tree::{Cursor, Pages, Root};
use tlevel_btree::{Direction, Error, Result, Span};

use crate::data::key::Key;
use crate::data::node::Node;

/// A batch ends once its values take this much.
const BATCH_BYTES: usize = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wanted {
    Nodes,
    /// The values come back empty.
    Keys,
}

/// The first nodes of `span` that going in `direction` meets: a leaf's at most.
pub(crate) fn read_batch(
    root: Root,
    pages: &mut impl Pages,
    span: Span,
    direction: Direction,
    wanted: Wanted,
) -> Result<Vec<Node>> {
    let (mut cursor, mut nodes, mut bytes) = (Cursor::new(span, usize::MAX), Vec::new(), 0);
    cursor.refill(pages, root, direction)?;
    while bytes < BATCH_BYTES
        && let Some(cell) = cursor.take()
    {
        let mut node = Node { key: Key::from_stored(&[]), value: Vec::new() };
        node.key.set_encoded(cell.prefix, cell.suffix);
        match cell.value() {
            _ if wanted == Wanted::Keys => {}
            Value::Inline(value) => node.value.extend_from_slice(value),
            Value::Chained { first, length } => match pages.big_value(first, length) {
                // Only one value is fetched for a batch, so the next batch starts with this one.
                Err(Error::Needs(_)) if !nodes.is_empty() => break,
                value => node.value.extend_from_slice(&value?.bytes),
            },
        }
        bytes += node.value.len();
        nodes.push(node);
    }
    Ok(nodes)
}
