//! An embedded, ordered, hierarchical store.

mod key;
mod value;

pub use key::{Key, KeyError, Subscript, Subscripts, ToSubscript};
pub use rust_decimal::Decimal;
pub use value::{FromValue, ToValue};
