//! The public handles, and the server that calls them for other processes.

pub(crate) mod connection;
pub(crate) mod database;
pub(crate) mod scan;
pub(crate) mod server;
pub(crate) mod snapshot;
pub(crate) mod trim;
pub(crate) mod undo;
