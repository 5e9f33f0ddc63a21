//! The public handles, and the server that calls them for other processes.

mod backup;
pub(crate) mod connection;
pub(crate) mod database;
mod forward;
mod opening;
pub(crate) mod past;
mod restore;
pub(crate) mod scan;
pub(crate) mod server;
pub(crate) mod snapshot;
pub(crate) mod table;
pub(crate) mod undo;
