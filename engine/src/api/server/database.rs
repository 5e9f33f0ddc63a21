//! The requests of a link that has neither a connection nor a snapshot: an operator's calls.

use std::path::PathBuf;

use tlevel_disk::IoFailure;
use tlevel_disk::socket::Place;

use crate::api::database::Database;
use crate::data::error::{Error, Result};
use crate::remote::Op;
use crate::remote::request::{Answer, Request, refuse};
use crate::running::Engine;

pub(super) fn answer(
    db: &Database,
    engine: &Engine,
    place: &Place,
    op: Op,
    request: Request<'_>,
) -> Answer {
    let directory = || place.path().map_err(IoFailure::of("find", db.path()));
    // The client has a working directory of its own, and the owner's may have changed.
    let make_absolute = |path: &mut PathBuf| -> Result<()> {
        if let Ok(within) = path.strip_prefix(db.path()) {
            *path = directory()?.join(within);
        }
        Ok(())
    };
    match op {
        Op::Status => request.run(|()| {
            let mut status = db.status()?;
            let oldest = status.oldest_journal_file.iter_mut().map(|file| &mut file.path);
            oldest.chain([&mut status.journal_directory]).try_for_each(make_absolute)?;
            Ok(status)
        }),
        Op::Counters => request.run(|()| db.counters()),
        Op::Acknowledge => request.run(|()| db.acknowledge_incidents()),
        Op::Settings => request.run(|()| db.settings()),
        Op::SetSettings => request.run(|entries: Vec<(String, String)>| engine.configure(&entries)),
        Op::Sync => request.run(|()| db.sync()),
        Op::Checkpoint => request.run(|()| db.checkpoint()),
        Op::Check => request.run(|()| db.check()),
        Op::Compact => request.run(|()| db.compact()),
        Op::Scrub => request.run(|()| {
            let mut report = db.scrub()?;
            report.doubtful_files.iter_mut().try_for_each(make_absolute).map(|()| report)
        }),
        Op::Backup => request.run(|path: PathBuf| match path.is_absolute() {
            true => db.backup(path),
            false => Err(Error::Protocol("a backup's path must be absolute".into())),
        }),
        Op::Purge => request.run(|options| {
            let mut report = db.purge_journal(&options)?;
            let mut files = report.removed.iter_mut().chain(&mut report.kept);
            files.try_for_each(|file| make_absolute(&mut file.path))?;
            Ok(report)
        }),
        Op::Mark => request.run(|text: String| db.mark(&text)),
        Op::SwitchJournal => request.run(|()| db.switch_journal()),
        Op::StopJournal => request.run(|()| db.stop_journal()),
        Op::StartJournal => request.run(|()| db.start_journal()),
        Op::IsJournalStopped => request.run(|()| db.is_journal_stopped()),
        Op::AreTransactionsSuspended => request.run(|()| db.are_transactions_suspended()),
        Op::SetTransactionsSuspended => {
            request.run(|suspended| db.set_transactions_suspended(suspended))
        }
        Op::Connections => request.run(|()| db.connections()),
        Op::Locks => request.run(|()| db.locks()),
        Op::Terminate => request.run(|connection| db.terminate(connection)),
        Op::GiveUp => request.run(|transaction| db.give_up(transaction)),
        Op::Interrupt => request.run(|connection| {
            if let Some(conn) = engine.connection(connection) {
                engine.locks.interrupt(conn.seat, connection);
            }
            Ok(())
        }),
        Op::Holds => request.run(|()| db.holds()),
        Op::SetHold => request.run(|(name, position): (String, _)| db.set_hold(&name, position)),
        Op::DropHold => request.run(|name: String| db.drop_hold(&name)),
        Op::AwaitArchived => request.run(|timeout| db.wait_until_archived(timeout)),
        Op::AwaitApplied => {
            request.run(|(address, timeout)| db.wait_until_applied(address, timeout))
        }
        Op::LeaveArchive => request.run(|()| db.leave_archive()),
        Op::Lineage => request.run(|()| db.lineage()),
        Op::Directory => request.run(|()| Ok((place.identity(), directory()?))),
        _ => refuse(format!("request {} needs a connection or a snapshot", op as u16)),
    }
}
