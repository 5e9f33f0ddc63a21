//! A quick look at a database, whether or not it is in use.

use std::path::Path;
use std::sync::Arc;

use tlevel_disk::{Disk, IoFailure};
use tlevel_journal::{Address, FileInfo};

use super::transactions::describe_by_journal;
use super::{Database, archive};
use crate::api::forward::engine_or_forward;
use crate::data::error::{Error, Result};
use crate::data::purge::{Keeper, PurgeOptions};
use crate::data::report::backup::Parent;
use crate::data::report::status::{LastBackup, Status};
use crate::data::settings::Settings;
use crate::history::{Filter, Item, Journal, Kind};
use crate::open::{Plan, Stored};
use crate::running::archive::note::Note;
use crate::running::header::DataHeader;
use crate::running::home::Home;
use crate::running::incidents;
use crate::running::manifest::Manifest;
use crate::running::purge::{Judge, Verdict};
use crate::running::stretches::Stretches;

impl Database {
    /// Sizes, positions, open transactions, incidents and the last backup. It changes nothing and reads
    /// no page, and it also answers for a database that has stopped. For one that is closed,
    /// [`Options::status`](crate::Options::status) needs no open.
    pub fn status(&self) -> Result<Status> {
        let engine = engine_or_forward!(self, Status, ());
        engine.check_open()?;
        let open_transactions = self.open_transactions(engine)?;
        let checkpointer = engine.checkpointer.lock();
        let checkpoint = checkpointer.durable;
        let verdict = engine.judge_files(&checkpointer, &PurgeOptions::new(), engine.home.now())?;
        drop(checkpointer);
        let state = engine.state();
        let (pages, free_pages) = state.pager.page_counts();
        let (journal_stopped, unjournaled_until) =
            (state.journal_stopped, last_end(&state.stretches));
        drop(state);

        let (settings, end) = (engine.settings.read().clone(), engine.journal.end());
        let (note, is_running) = engine.archiving.look();
        let (home, note) = (&engine.home, note.map(|note| (note, is_running)));
        let files = Files { home, settings, checkpoint, verdict, end, unjournaled_until, note };
        let stalls = engine.all_connections().into_iter().filter_map(|it| it.stalled_by());
        let rollfail =
            |stall| if let Error::RollFail(failure) = stall { Some(*failure) } else { None };
        Ok(Status {
            data_bytes: engine
                .file
                .file
                .size()
                .map_err(IoFailure::of("measure", &engine.file.path))?,
            pages: pages.into(),
            free_pages: free_pages.into(),
            journal_stopped,
            open_transactions,
            is_in_use: !engine.is_read_only(),
            stopped_by: engine.journal.check().err().map(|error| Error::from(error).to_string()),
            rollfails: stalls.filter_map(rollfail).collect(),
            incidents: engine.list_incidents()?,
            ..files.describe()?
        })
    }
}

/// The status of a database that nobody has open, as its files are and not as a recovery would leave them.
pub(in crate::api) fn of_closed(stored: &Stored, plan: &Plan) -> Result<Status> {
    let (home, checkpoint, open) = (&stored.home, *stored.header(), plan.ledger().open());
    let (journal, chain) = (
        Journal::within(stored.journal(), checkpoint.lineage.database),
        plan.survey.iter().flat_map(|it| &it.chain),
    );
    let file_of =
        |id| chain.clone().rfind(|it| it.header.start <= id).map_or(0, |it| it.header.number);
    let mut keeps =
        Vec::from_iter(open.iter().map(|it| (file_of(it.id), Keeper::Transaction(it.id))));
    keeps.push((stored.oldest_needed_file(), Keeper::Recovery));
    let has_lost_some = plan.survey.as_ref().is_some_and(|it| !it.unjournaled.is_empty());
    let unjournaled_until =
        stored.saved.stretches.as_ref().filter(|_| !has_lost_some).map_or(plan.report.to, last_end);
    let files = Files::judge(home, stored.settings.clone(), checkpoint, keeps, plan.report.to)?;

    // A standby is not meant to roll anything back.
    let is_recovered = plan.is_clean || stored.is_standby();
    Ok(Status {
        free_pages: stored.saved.free.free_count().into(),
        open_transactions: describe_by_journal(open, &journal, plan.report.to)?,
        needs_recovery: !is_recovered,
        rollfails: if is_recovered { Vec::new() } else { plan.report.failed.clone() },
        ..Files { unjournaled_until, ..files }.describe()?
    })
}

/// What the files show of a database whose owner cannot be asked. `None` without a readable header.
pub(in crate::api) fn of_unserved(disk: &Arc<dyn Disk>, path: &Path) -> Result<Option<Status>> {
    let home = Home::new(disk.clone(), path);
    let Some(checkpoint) = home.read_header()? else { return Ok(None) };
    let files = Files::judge(
        &home,
        home.read_settings()?,
        checkpoint,
        vec![(0, Keeper::Recovery)],
        checkpoint.address,
    )?;
    Ok(Some(Status { is_in_use: true, ..files.describe()? }))
}

/// No update has been made without the journal since then.
fn last_end(stretches: &Stretches) -> Address {
    stretches
        .ends
        .values()
        .map(|end| end.address)
        .fold(stretches.unrecorded_before.address, Address::max)
}

struct Files<'a> {
    home: &'a Home,
    settings: Settings,
    checkpoint: DataHeader,
    verdict: Verdict,
    end: Address,
    unjournaled_until: Address,
    /// With whether anything is at work on the archive.
    note: Option<(Note, bool)>,
}

impl<'a> Files<'a> {
    fn judge(
        home: &'a Home,
        settings: Settings,
        checkpoint: DataHeader,
        keeps: Vec<(u64, Keeper)>,
        end: Address,
    ) -> Result<Self> {
        let judge = Judge {
            home,
            settings: &settings,
            database: checkpoint.lineage.database,
            now: home.now(),
        };
        let verdict = judge.judge(keeps, &PurgeOptions::new())?;
        let note = match Note::read(home, Some(checkpoint.lineage.database)) {
            // It is listed among the incidents once the database has been opened.
            Err(error) if error.is_damage() => None,
            read => read?.map(|note| (note, false)),
        };
        let unjournaled_until = Address::default();
        Ok(Self { home, settings, checkpoint, verdict, end, unjournaled_until, note })
    }

    fn describe(self) -> Result<Status> {
        let Self { home, checkpoint, ref verdict, end, .. } = self;
        let (directory, files) = (home.journal(&self.settings), verdict.files());
        let oldest = files.iter().find_map(|file| file.header);
        let free_bytes = |disk: &dyn Disk, path: &Path| {
            disk.free_bytes(path).map_err(IoFailure::of("measure the disk of", path))
        };
        let id = checkpoint.lineage.database;
        let mut last_backup = verdict.last_backup.as_ref().map(|last| follow(last, files, end));
        if let Some(last) = last_backup
            .as_mut()
            .filter(|last| last.address.get() + 1 < self.unjournaled_until.get())
        {
            stop_at_unjournaled(last, &Journal::within(directory.clone(), id))?;
        }
        let journal = Journal::within(directory.clone(), id);
        let describe_archive = |note| archive::describe(note, &journal, end, home.now());
        Ok(Status {
            archive: self.note.map(describe_archive).transpose()?,
            id,
            parent: checkpoint.lineage.parent.map(|(id, address)| Parent { id, address }),
            data_bytes: home
                .metadata(&home.path.join(home.data_name()?))?
                .map_or(0, |file| file.bytes),
            pages: checkpoint.page_count.into(),
            free_pages: 0,
            journal_directory: directory.path.clone(),
            journal_files: files.len() as u64,
            journal_bytes: files.iter().map(|file| file.bytes).sum(),
            first_address: oldest.map_or(end, |header| header.start),
            first_time: oldest.map(|header| header.created),
            last_address: end,
            checkpoint_address: checkpoint.address,
            checkpoint_time: checkpoint.time,
            journal_stopped: false,
            open_transactions: Vec::new(),
            oldest_journal_file: files.first().map(|file| verdict.describe(file)),
            last_backup,
            data_disk_free_bytes: free_bytes(&*home.disk, &home.path)?,
            journal_disk_free_bytes: free_bytes(&*directory.disk, &directory.path)?,
            holds: verdict.holds.describe(files, end),
            is_in_use: false,
            needs_recovery: false,
            stopped_by: None,
            rollfails: Vec::new(),
            incidents: incidents::read(home, id)?,
            settings: Some(self.settings),
        })
    }
}

fn stop_at_unjournaled(last: &mut LastBackup, journal: &Journal) -> Result<()> {
    let filter = Filter::new().kind(Kind::NotJournaled).from(last.address).to(last.restorable_to);
    let mut reader = journal.select(&filter)?;
    while let Some(item) = reader.next_item()? {
        if let Item::Record(record) = item {
            (last.restorable_to, last.meets_unjournaled) = (record.address(), true);
            break;
        }
    }
    Ok(())
}

/// Follows the chain of files from a backup towards the journal's end.
fn follow(backup: &Manifest, files: &[FileInfo], end: Address) -> LastBackup {
    let later = &files[files.partition_point(|file| file.number < backup.next_file)..];
    let (mut reached, mut salt) = (backup.marker, None);
    let mut is_chain_whole = !later.is_empty();
    for file in later {
        let follows = file.header.filter(|header| match salt {
            None => header.salt == backup.next_salt,
            Some(salt) => header.predecessor_salt == salt,
        });
        let Some(header) = follows else {
            is_chain_whole = false;
            break;
        };
        (reached, salt) = (header.start, Some(header.salt));
    }
    LastBackup {
        path: backup.path.clone(),
        time: backup.time,
        address: backup.marker,
        restorable_to: if is_chain_whole { end } else { reached },
        is_chain_whole,
        meets_unjournaled: false,
    }
}
