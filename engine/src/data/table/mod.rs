//! What typed tables are made of: names, keys, encodings, and their entries in the catalogue.

pub(crate) mod arguments;
pub(crate) mod encoding;
pub(crate) mod error;
pub(crate) mod key;
pub(crate) mod name;
pub(crate) mod schema;
#[cfg(any(feature = "json", feature = "postcard"))]
pub(crate) mod serde_formats;
mod time_keys;
pub(crate) mod usage;
