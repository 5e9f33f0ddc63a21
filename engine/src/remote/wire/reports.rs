//! Reports. Each is a record, and a new field goes at its end.

use tlevel_btree::check::CheckReport;

use super::{Byte, Input, Output, Put, Take};
use crate::data::error::RollFail;
use crate::data::lock::LockInfo;
use crate::data::modes::Modes;
use crate::data::past::CannotReadPast;
use crate::data::purge::{JournalFile, Keeper, PurgeReport};
use crate::data::report::archive::ArchiveLink;
use crate::data::report::backup::BackupReport;
use crate::data::report::metrics::{Histogram, WorkCounters};
use crate::data::report::repair::Unreadable;
use crate::data::report::revert::RevertReport;
use crate::data::report::scrub::ScrubReport;
use crate::data::report::status::{
    CompactReport, ConnectionInfo, Hold, Incident, LastBackup, Status, TransactionInfo,
};
use crate::data::settings::Settings;

macro_rules! records {
    // Another crate's struct that is not exhaustive has no literal here.
    (@make CheckReport $($field:ident)*) => {{
        let mut report = CheckReport::default();
        $(report.$field = $field;)*
        report
    }};
    // Only an owner sends one.
    (@make Status $($field:ident)*) => { Status { $($field,)* is_in_use: true, needs_recovery: false } };
    (@make $name:ident $($field:ident)*) => { $name { $($field),* } };
    // The fields after a semicolon are those that an older owner does not send.
    ($($name:ident { $($field:ident $(as $wrapper:ident)?),* $(; $($added:ident),*)? })*) => {$(
        impl Put for $name {
            fn put(&self, out: &mut Output) {
                out.record(|out| {
                    $(
                        let $field = &self.$field;
                        $(let $field = $wrapper(*$field);)?
                        $field.put(out);
                    )*
                    $($(self.$added.put(out);)*)?
                });
            }
        }

        impl Take for $name {
            fn take(input: &mut Input<'_>) -> Option<Self> {
                let mut fields = input.record()?;
                $(
                    let $field = fields.take()?;
                    $(let $wrapper($field) = $field;)?
                )*
                $($(let $added = fields.take_added()?;)*)?
                Some(records!(@make $name $($field)* $($($added)*)?))
            }
        }
    )*};
}

records! {
    Modes {
        isolation, durability, read_only, lock_timeout, journaling_suspended, transactions_suspended
    }
    Status {
        id, parent, data_bytes, pages, free_pages, journal_directory, journal_files, journal_bytes,
        first_address, last_address, checkpoint_address, checkpoint_time, journal_stopped,
        open_transactions, oldest_journal_file, last_backup, data_disk_free_bytes,
        journal_disk_free_bytes; holds, stopped_by, rollfails, incidents, first_time, settings,
        archive
    }
    ArchiveLink { url, role, term, is_running, address, lag_bytes, lag, delay, problem }
    Hold { name, position, time, lag_bytes, is_lost }
    TransactionInfo { id, began, connection, process, user, label }
    LastBackup { path, time, address, restorable_to, is_chain_whole; meets_unjournaled }
    Incident { time, kind, description }
    Unreadable { after, before, within, damage }
    Histogram { buckets, count, sum }
    WorkCounters {
        commits, rollbacks, deadlocks, lock_waits, checkpoints, page_reads, page_writes, cache_bytes,
        cache_limit_bytes, commit_wait, sync_time
    }
    CheckReport {
        nodes, pages, leaf_pages, branch_pages, overflow_pages, free_pages, depth, problem_count,
        problems
    }
    CompactReport { bytes_before, bytes_after; kept_by }
    RevertReport { transaction, subtrees, changed, restored, removed, dropped_indexes }
    ScrubReport { rewritten_pages, zeroed_pages, removed_files, broke_backup_chain, doubtful_files }
    CannotReadPast { when, obstacle, earliest }
    BackupReport { path, time, address, data_bytes, journal_bytes, open_transaction_count }
    PurgeReport { removed, kept, open_transactions, broke_backup_chain }
    ConnectionInfo { id, process, user, label, level as Byte, transaction, pending_rollback }
    LockInfo { connection, key, kind, mode, count, waiting }
    RollFail { transaction, connection, cause, globals, open }
}

/// Release 1 fails on a keeper that it does not know. So it gets the nearest, and an added field says
/// that the last one stands for a hold.
impl Put for JournalFile {
    fn put(&self, out: &mut Output) {
        let mut kept_by = self.kept_by.clone();
        let is_held = kept_by.pop_if(|last| *last == Keeper::Hold).is_some();
        kept_by.extend(is_held.then_some(Keeper::SizeSetting));
        out.record(|out| (self.number, &self.path, self.bytes, kept_by, is_held).put(out));
    }
}

impl Take for JournalFile {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        let mut fields = input.record()?;
        let (number, path, bytes, mut kept_by): (_, _, _, Vec<_>) = fields.take()?;
        if fields.take_added()? {
            *kept_by.last_mut()? = Keeper::Hold;
        }
        Some(Self { number, path, bytes, kept_by })
    }
}

impl Put for Settings {
    fn put(&self, out: &mut Output) {
        self.entries().put(out);
    }
}

impl Take for Settings {
    /// Leaves out the settings of a later release.
    fn take(input: &mut Input<'_>) -> Option<Self> {
        let mut settings = Self::default();
        for (name, value) in input.take::<Vec<(String, String)>>()? {
            if settings.get(&name).is_ok() {
                settings.set(&name, &value).ok()?;
            }
        }
        Some(settings)
    }
}
