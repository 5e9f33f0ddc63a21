//! Nodes and values as text: the files of import and export, `$LIST` values, escapes and times.
//!
//! This crate is a part of the `tlevel` command, and its API may change in any release.

pub mod files;
pub mod json;
pub mod list;
pub mod text;
pub mod zone;
