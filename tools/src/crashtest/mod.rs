//! The crash testers behind `tlevel crashtest`.
