//! The XML in which Caché and IRIS export globals: a `<Node>` for each subscript, nested.

mod read;
#[cfg(test)]
mod tests;
mod tokens;
mod write;

pub use read::Reader;
pub use write::Writer;
