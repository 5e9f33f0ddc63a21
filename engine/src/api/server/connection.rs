//! The requests of a link that has a connection, other than those that `calls!` declares.

use tlevel_btree::Direction;

use crate::api::connection::Connection;
use crate::data::error::Result;
use crate::data::navigate::Region;
use crate::data::node::Node;
use crate::remote::Op;
use crate::remote::request::{Answer, Request, batch, refuse};
use crate::remote::wire::Byte;

pub(super) fn answer(conn: &mut Connection, op: Op, request: Request<'_>) -> Answer {
    match op {
        Op::Scan => request.run(|(region, direction)| scan(conn, region, direction)),
        Op::EndScan => request.run(|()| {
            conn.end_scan();
            Ok(())
        }),

        Op::CommitScope => {
            request.run(|(scope, durability)| Ok(conn.close_scope(scope, Some(durability))))
        }
        Op::RollbackScope => request.run(|scope| Ok(conn.close_scope(scope, None))),
        Op::Level => request.run(|()| Ok(Byte(conn.tlevel()))),

        Op::Modes => request.run(|()| Ok(conn.modes())),
        Op::SetModes => {
            request.run(|(durability, read_only, timeout, journaling, transactions)| {
                conn.set_durability(durability);
                conn.set_read_only(read_only);
                conn.set_lock_timeout(timeout);
                conn.set_transactions_suspended(transactions);
                // Resuming has a request of its own, since it can fail.
                if journaling {
                    conn.suspend_journaling();
                }
                Ok(())
            })
        }
        Op::SetLabel => request.run(|label: String| {
            conn.set_label(&label);
            Ok(())
        }),
        Op::Revert => request
            .run(|(subtrees, to, options): (Vec<_>, _, _)| conn.revert(&subtrees, &to, &options)),
        _ => refuse(format!("request {} is not one for a connection", op as u16)),
    }
}

/// Joins the engine's batches, which are a page at most.
fn scan(conn: &Connection, mut rest: Region, direction: Direction) -> Result<Vec<Node>> {
    let mut fetched = Vec::new().into_iter();
    batch(std::iter::from_fn(|| {
        if fetched.len() == 0 && !rest.span.is_empty() {
            match conn.scan_batch(&rest, direction) {
                Ok(nodes) => fetched = nodes.into_iter(),
                Err(error) => return Some(Err(error)),
            }
            rest.span.pass(fetched.as_slice().last()?.key.encoded(), direction);
        }
        fetched.next().map(Ok)
    }))
}
