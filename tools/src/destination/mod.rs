//! The files that a command writes for its user: never over a database, and never half written.

pub mod protected;
pub mod system;
pub mod whole_file;
