//! What the public API cannot reach or cannot see.

mod free_map;
mod hostile;
mod page;
mod sharing;
mod tree;
