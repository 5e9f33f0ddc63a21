//! A workload for real crashes, and the audit of what survives. The caller does the crashing.

pub mod audit;
mod script;
#[cfg(test)]
mod tests;
pub mod writers;

pub use self::script::WRITERS;
