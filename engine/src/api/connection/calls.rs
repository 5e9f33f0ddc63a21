//! Declaring a connection's call once, for this process and for the socket.

use std::time::Duration;

use rust_decimal::Decimal;
use tlevel_btree::Direction;

use super::Connection;
use crate::data::lock::{LockMode, Unlock};
use crate::data::modes::Isolation;
use crate::data::navigate::Step;
use crate::data::settings::Durability;
use crate::remote::Take;
use crate::remote::request::{Answer, Request};
use crate::running::connection::ScopeId;

/// Reads a request's arguments and makes the call.
pub(crate) type Answerer = fn(&mut Connection, Request<'_>) -> Answer;

/// Makes each method, its request, and the owner's answer to that.
///
/// The body is a closure over the connection's state and the engine. It runs in the process that
/// owns the database. `#[request(N)]` gives the number in `docs/protocol.md`, and `commits` says when
/// the call can make an update final.
macro_rules! calls {
    (@commits) => { $crate::remote::Commits::Never };
    (@commits $when:ident) => { $crate::remote::Commits::$when };
    ($(
        #[request($number:literal $(, commits = $when:ident)?)]
        $(#[$attribute:meta])*
        $visibility:vis fn $name:ident(&mut self $(, $argument:ident: $type:ty)* $(,)?) -> $result:ty {
            $work:expr
        }
    )*) => {
        impl Connection {$(
            $(#[$attribute])*
            $visibility fn $name(&mut self $(, $argument: $type)*) -> $result {
                let call = $crate::remote::Call { number: $number, commits: calls!(@commits $($when)?) };
                self.call(call, ($($argument,)*), $work)
            }
        )*}

        pub(super) const ANSWERS: &[(u16, $crate::api::connection::calls::Answerer)] = &[$(
            ($number, |connection, request| {
                request.run(|($($argument,)*)| {
                    connection.$name($(
                        <$type as $crate::api::connection::calls::Argument>::lend(&$argument)
                    ),*)
                })
            }),
        )*];
    };
}
pub(super) use calls;

fn all_answers() -> impl Iterator<Item = &'static (u16, Answerer)> {
    use super::{amend, locks, nodes, pool, transactions};
    [
        super::ANSWERS,
        amend::ANSWERS,
        locks::ANSWERS,
        nodes::ANSWERS,
        pool::ANSWERS,
        transactions::ANSWERS,
    ]
    .into_iter()
    .flatten()
}

/// The answer to a request that [`calls!`] declared.
pub(crate) fn answerer(number: u16) -> Option<Answerer> {
    all_answers().find(|(known, _)| *known == number).map(|(_, answerer)| *answerer)
}

/// A method's argument, and the form in which the owner reads it from the socket.
pub(super) trait Argument<'a> {
    type Received: Take;

    fn lend(received: &'a Self::Received) -> Self;
}

impl<'a, T: ToOwned<Owned: Take> + ?Sized> Argument<'a> for &'a T {
    type Received = T::Owned;

    fn lend(received: &'a T::Owned) -> Self {
        std::borrow::Borrow::borrow(received)
    }
}

macro_rules! copied {
    ($($type:ty),*) => {$(
        impl Argument<'_> for $type {
            type Received = Self;

            fn lend(received: &Self) -> Self {
                *received
            }
        }
    )*};
}
copied!(bool, u64, Decimal, Direction, Isolation, LockMode, ScopeId, Step, Unlock);
copied!(Option<Durability>, Option<Duration>);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::remote::Op;

    #[test]
    fn no_two_requests_share_a_number() {
        let mut numbers = Vec::from_iter(all_answers().map(|(number, _)| *number));
        numbers.sort_unstable();
        assert!(numbers.is_sorted_by(|number, next| number < next));
        // A snapshot answers the same reads.
        let shared = Vec::from_iter(numbers.into_iter().filter_map(Op::from_number));
        assert_eq!(shared, [Op::Get, Op::Data, Op::Step, Op::Globals]);
    }
}
