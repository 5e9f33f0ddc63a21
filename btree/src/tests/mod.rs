//! What the public API cannot reach or cannot see.

mod database;
mod free_map;
mod header;
mod hostile;
mod page;
mod rig;
mod sharing;
mod tree;
