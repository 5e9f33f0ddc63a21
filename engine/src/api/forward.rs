//! Sending an operator's call to the owner, if that is another process.

/// Gives the engine if this process owns the database. If it is attached, sends the request to the
/// owner and returns the reply from the enclosing function.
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
