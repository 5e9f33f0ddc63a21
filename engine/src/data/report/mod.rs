//! What operations report, and why they refuse.

pub(crate) mod recovery;
pub(crate) mod refusal;
pub(crate) mod undo;
