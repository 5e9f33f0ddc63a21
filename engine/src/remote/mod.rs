//! The wire format, and the link through which a client works on a database. `docs/protocol.md`
//! has the bytes that pass between them.

mod client;
mod op;
pub(crate) mod request;
pub(crate) mod wire;

pub(crate) use self::client::{Client, Link, RemoteConnection};
pub(crate) use self::op::{Call, Commits, Op};
pub(crate) use self::wire::{Put, Take};
