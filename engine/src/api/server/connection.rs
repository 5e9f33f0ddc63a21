//! The requests of a link that has a connection.

use rust_decimal::Decimal;
use tlevel_btree::Direction;

use super::request::{Answer, Request, batch, refuse};
use crate::api::connection::Connection;
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::lock::LockMode;
use crate::data::navigate::Region;
use crate::data::node::Node;
use crate::remote::Op;
use crate::remote::wire::Byte;

pub(super) fn answer(conn: &mut Connection, op: Op, request: Request<'_>) -> Answer {
    match op {
        Op::Get => request.run(|key| conn.get(&key)),
        Op::GetForUpdate => request.run(|key| conn.get_for_update::<Vec<u8>>(&key)),
        Op::Data => request.run(|key| conn.data(&key)),
        Op::Step => request.run(|(step, key, direction)| conn.step(step, &key, direction)),
        Op::Globals => request.run(|()| conn.globals()),
        Op::Scan => request.run(|(region, direction)| scan(conn, region, direction)),
        Op::EndScan => request.run(|()| {
            conn.end_scan();
            Ok(())
        }),

        Op::Set => request.run(|(key, value): (_, Vec<u8>)| conn.set(&key, value)),
        Op::Kill => request.run(|key| conn.kill(&key)),
        Op::ZKill => request.run(|key| conn.zkill(&key)),
        Op::Merge => request.run(|(to, from)| conn.merge(&to, &from)),
        Op::SetBit => request.run(|(key, position, bit)| conn.set_bit(&key, position, bit)),
        Op::Increment => request.run(|(key, by): (_, Decimal)| conn.increment(&key, by)),
        Op::Sequence => request.run(|key| conn.sequence(&key)),

        Op::Start => request.run(|()| conn.tstart()),
        Op::Commit => request.run(|durability| conn.commit_level(durability)),
        Op::Rollback => request.run(|()| conn.trollback()),
        Op::RollbackOne => request.run(|()| conn.trollback_one()),
        Op::StartUnlessStarted => request.run(|()| conn.start_transaction()),
        Op::CommitAll => request.run(|()| conn.commit_all()),
        Op::Savepoint => request.run(|name: String| conn.savepoint(&name)),
        Op::RollbackToSavepoint => request.run(|name: String| conn.rollback_to_savepoint(&name)),
        Op::OpenScope => request.run(|is_retry| conn.open_scope(is_retry)),
        Op::CommitScope => {
            request.run(|(scope, durability)| Ok(conn.close_scope(scope, Some(durability))))
        }
        Op::RollbackScope => request.run(|scope| Ok(conn.close_scope(scope, None))),
        Op::DropScope => request.run(|scope| conn.drop_scope(scope)),
        Op::Level => request.run(|()| Ok(Byte(conn.tlevel()))),

        Op::Lock => request.run(|(locks, timeout, only): (Vec<(Key, LockMode)>, _, _)| {
            conn.take_locks(&locks, timeout, only)
        }),
        Op::Unlock => request.run(|(key, mode, how)| conn.unlock(&key, mode, how)),
        Op::UnlockAll => request.run(|()| conn.unlock_all()),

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
        Op::SetIsolation => request.run(|isolation| conn.set_isolation(isolation)),
        Op::ResumeJournaling => request.run(|()| conn.resume_journaling()),
        Op::SetLabel => request.run(|label: String| {
            conn.set_label(&label);
            Ok(())
        }),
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
