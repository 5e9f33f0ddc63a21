//! Reading the journal, forwards and by address.

mod file;
mod lookup;
mod scanner;

pub use file::{FileReader, Frame};
pub use lookup::Lookup;
pub use scanner::{Gap, Scanner, Step, Tail};
