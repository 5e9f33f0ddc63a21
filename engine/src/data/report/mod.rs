//! What operations report, and why they refuse.

pub(crate) mod archive;
pub(crate) mod backup;
pub(crate) mod health;
pub(crate) mod metrics;
pub(crate) mod recovery;
pub(crate) mod refusal;
pub(crate) mod repair;
pub(crate) mod revert;
pub(crate) mod scrub;
pub(crate) mod status;
pub(crate) mod undo;
