//! What the public API cannot reach or cannot see.

mod database;
mod header;
