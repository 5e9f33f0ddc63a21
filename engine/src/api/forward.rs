//! Sending an operator's call to the owner, if that is another process.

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
