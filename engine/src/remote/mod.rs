//! Several processes on one database: its owner serves, and the others attach. `docs/protocol.md`
//! has the bytes that pass between them.

mod client;
mod op;
pub(crate) mod wire;

pub(crate) use self::client::{Client, Link, RemoteConnection};
pub(crate) use self::op::Op;
pub(crate) use self::wire::{Put, Take};

/// The engine of a database that this process owns. For an attached one, it returns the owner's
/// answer to the request from the function that it is used in.
macro_rules! engine_or_forward {
    ($database:expr, $op:ident, $arguments:expr) => {
        match $database.side()? {
            $crate::api::database::Side::Owner(owner) => &owner.engine,
            $crate::api::database::Side::Client(client) => {
                return client.call($crate::remote::Op::$op, &$arguments);
            }
        }
    };
}
pub(crate) use engine_or_forward;
