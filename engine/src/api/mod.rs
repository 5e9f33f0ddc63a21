//! The public handles, and the server that calls them for other processes.

mod around_damage;
mod backup;
pub(crate) mod connection;
pub(crate) mod database;
mod forward;
mod monitor;
mod opening;
pub(crate) mod past;
mod repair;
mod restore;
pub(crate) mod scan;
pub(crate) mod server;
pub(crate) mod shipping;
pub(crate) mod snapshot;
pub(crate) mod table;
pub(crate) mod undo;
