//! Hints for someone who spells a table's key as its program does.

use tlevel::Key;

/// The node that a table has for these parts, where text has a space before it. `None` if that is
/// the same node.
pub fn as_in_a_table(key: &Key) -> Option<Key> {
    let mut node = key.global();
    for part in key.subscripts() {
        match part.is_number() || part.as_bytes().starts_with(b" ") {
            true => node.push(&part),
            false => node.push([b" ", part.as_bytes()].concat()),
        }
    }
    Some(node).filter(|node| node != key && node.validate().is_ok())
}

/// Follows the news that a node was not found.
pub fn hint(found: Option<Key>) -> String {
    found.map_or(String::new(), |node| {
        format!("; did you mean {node}? A table keeps a space before the text in its keys")
    })
}
