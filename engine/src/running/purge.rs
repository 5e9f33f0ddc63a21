//! Which journal files are kept and why, and removing the rest.

use std::sync::Weak;
use std::sync::atomic::Ordering::Relaxed;

use log::Level;
use tlevel_disk::IoFailure;
use tlevel_journal::{Address, DatabaseId, Directory, FileInfo, Retention, Timestamp};

use super::checkpoint::Checkpointer;
use super::holds::Holds;
use super::home::Home;
use super::manifest::Manifest;
use super::{Engine, reserve};
use crate::data::error::Result;
use crate::data::purge::{JournalFile, Keeper, PurgeOptions, PurgeReport, PurgeScope};
use crate::data::settings::Settings;

/// The journal's files, with what a purge would make of them.
pub(crate) struct Verdict {
    /// Oldest first.
    files: Vec<FileInfo>,
    /// Each keeps a file and all later ones, so what stays is always an unbroken chain.
    keeps: Vec<(u64, Keeper)>,
    /// `None` if there is none, or its record is damaged.
    pub last_backup: Option<Manifest>,
    /// A transaction that would have been kept whole, if the disk were not nearly full.
    gave_way: Option<Address>,
    /// Whether the settings keep the journal since a backup of which there is no record.
    lacks_backup: bool,
    /// Empty if their file is damaged.
    pub holds: Holds,
    /// The holds that keep less than they need: each one's name, the file that it needs, and why.
    overruled: Vec<(String, u64, &'static str)>,
}

impl Verdict {
    pub fn expired(&self) -> &[FileInfo] {
        let first_kept = self.keeps.iter().map(|(from, _)| *from).min().unwrap_or(0);
        &self.files[..self.files.partition_point(|file| file.number < first_kept)]
    }

    /// The last backup, if the file that follows it is among those to go.
    fn broken_backup(&self) -> Option<&Manifest> {
        let goes = |number| self.expired().iter().any(|file| file.number == number);
        self.last_backup.as_ref().filter(|backup| goes(backup.next_file))
    }

    /// Logs what the purge gives up. This comes first, so that a crash cannot hide it.
    pub fn announce(&self, home: &Home) {
        if let Some(backup) = self.broken_backup() {
            let (path, file) = (&backup.path, backup.next_file);
            let message = format_args!(
                "purging journal file {file}, which follows the last backup: {path:?} can no longer \
                 be restored to a later moment than its own"
            );
            home.log(Level::Warn, &message);
        }
        if self.lacks_backup && !self.expired().is_empty() {
            let message = "keep_journal_since_backup is on, but the file last_backup records no \
                           backup, so old journal files are being purged; take a backup";
            home.log(Level::Warn, &message);
        }
        if let Some(id) = self.gave_way {
            let message = format_args!(
                "the journal's disk is nearly full, so the start of transaction {id} is being \
                 purged, and it can no longer be undone"
            );
            home.log(Level::Warn, &message);
        }
        for (name, file, reason) in &self.overruled {
            if self.expired().iter().any(|expired| expired.number == *file) {
                let message = format_args!(
                    "purging journal file {file}, which the hold {name:?} needs, because {reason}; \
                     whoever reads from there will meet a gap"
                );
                home.log(Level::Warn, &message);
            }
        }
        for FileInfo { path, .. } in self.expired().iter().filter(|file| file.header.is_none()) {
            let message =
                format_args!("{path:?} has no journal header, so the purge leaves it there");
            home.log(Level::Warn, &message);
        }
    }

    pub fn report(&self) -> PurgeReport {
        let ours = self.expired().iter().filter(|file| file.header.is_some());
        PurgeReport {
            removed: ours.map(|file| self.describe(file)).collect(),
            kept: self.files[self.expired().len()..].iter().map(|it| self.describe(it)).collect(),
            open_transactions: Vec::new(),
            broke_backup_chain: self.broken_backup().is_some(),
        }
    }

    pub fn files(&self) -> &[FileInfo] {
        &self.files
    }

    pub fn describe(&self, file: &FileInfo) -> JournalFile {
        let keeps = self.keeps.iter().filter(|(from, _)| *from <= file.number);
        let mut kept_by = Vec::from_iter(keeps.map(|(_, keeper)| *keeper));
        kept_by.dedup_by(|later, earlier| {
            later == earlier && matches!(later, Keeper::Hold | Keeper::Snapshot)
        });
        JournalFile { number: file.number, path: file.path.clone(), bytes: file.bytes, kept_by }
    }
}

/// The inputs to a purge decision, whether the database is open or closed.
pub(crate) struct Judge<'a> {
    pub home: &'a Home,
    pub settings: &'a Settings,
    pub database: DatabaseId,
    pub now: Timestamp,
}

impl Judge<'_> {
    /// `keeps` has what no purge may take.
    pub fn judge(&self, mut keeps: Vec<(u64, Keeper)>, options: &PurgeOptions) -> Result<Verdict> {
        let (settings, directory) = (self.settings, self.home.journal(self.settings));
        let mut files = directory.files()?;
        files.retain(|file| file.header.is_none_or(|it| it.lineage.database == self.database));

        let (last_backup, after_backup) = match Manifest::of_last_backup(self.home, self.database) {
            // Any file may be the one that follows it.
            Err(error) if error.is_damage() => (None, Some(0)),
            read => read.map(|last| (last.clone(), last.map(|last| last.next_file)))?,
        };
        let has_backup = after_backup.is_some();
        let guards_backup = !options.break_backup_chain
            && (settings.keep_journal_since_backup || options.scope != PurgeScope::Settings);
        // Later files are of no use to a backup whose chain is broken already.
        let is_useful = |from: &u64| *from == 0 || files.iter().any(|file| file.number == *from);
        let after_backup = after_backup.filter(|from| guards_backup && is_useful(from));
        keeps.extend(after_backup.map(|from| (from, Keeper::LastBackup)));

        let (mut beginnings, mut gave_way) = (Vec::new(), None);
        for (keeper, newest_bytes, since) in self.rules(options.scope) {
            let retention = Retention { from_file: u64::MAX, newest_bytes, since, now: self.now };
            let (expired, kept) = files.split_at(retention.expired(&files).len());
            keeps.extend(kept.first().map(|file| (file.number, keeper)));
            let oldest_open = kept.first().and_then(|file| file.header?.past.oldest_open);
            if let Some(id) = oldest_open.filter(|_| settings.keep_whole_transactions) {
                let holds_it = |file: &&FileInfo| file.header.is_some_and(|it| it.start <= id);
                beginnings.extend(expired.iter().rfind(holds_it).map(|it| (it.number, keeper, id)));
            }
        }
        if !beginnings.is_empty() && self.is_nearly_full(&directory)? {
            let is_lost = |(file, ..): &(u64, _, _)| keeps.iter().all(|(from, _)| file < from);
            gave_way = beginnings.drain(..).find(is_lost).map(|(.., id)| id);
        }
        keeps.extend(beginnings.into_iter().map(|(file, keeper, _)| (file, keeper)));
        let lacks_backup = settings.keep_journal_since_backup && !has_backup;
        let (holds, overruled) = (Holds::default(), Vec::new());
        let mut verdict =
            Verdict { files, keeps, last_backup, gave_way, lacks_backup, holds, overruled };
        self.add_holds(&mut verdict, &directory).map(|()| verdict)
    }

    fn add_holds(&self, verdict: &mut Verdict, directory: &Directory) -> Result<()> {
        let Verdict { files, keeps, holds, overruled, .. } = verdict;
        let is_damaged = match Holds::read(self.home, self.database) {
            Err(error) if error.is_damage() => true,
            read => read.map(|read| *holds = read).map(|()| false)?,
        };
        let needs = Vec::from_iter(holds.needs(files));
        if !is_damaged && needs.is_empty() {
            return Ok(());
        }
        let newest_bytes = self.settings.keep_journal_size_for_holds;
        let cap = Retention { from_file: u64::MAX, newest_bytes, since: None, now: self.now };
        let (first_allowed, reason) = match self.is_nearly_full(directory)? {
            true => (files.len().saturating_sub(1), "the journal's disk is nearly full"),
            false => {
                (cap.expired(files).len(), "it is more than keep_journal_size_for_holds behind")
            }
        };
        // Any file may be one that they need.
        let allowed = files.get(first_allowed).map(|file| (file.number, Keeper::Hold));
        keeps.extend(allowed.filter(|_| is_damaged));
        for (name, [own, oldest]) in needs {
            if own >= first_allowed {
                keeps.push((files[oldest.max(first_allowed)].number, Keeper::Hold));
            }
            if oldest < first_allowed {
                overruled.push((name.to_owned(), files[own.min(first_allowed - 1)].number, reason));
            }
        }
        Ok(())
    }

    /// Each keeps the newest files that fit in a size, and those in use since a time.
    fn rules(&self, scope: PurgeScope) -> Vec<(Keeper, u64, Option<Timestamp>)> {
        let Settings { keep_journal_size: size, keep_journal_time: time, .. } = *self.settings;
        match scope {
            PurgeScope::Settings => {
                let age = i64::try_from(time.as_micros()).unwrap_or(i64::MAX);
                let since = Timestamp::from_unix_micros(self.now.unix_micros().saturating_sub(age));
                let by_size = (size > 0).then_some((Keeper::SizeSetting, size, None));
                let by_time = (age > 0).then_some((Keeper::TimeSetting, 0, Some(since)));
                by_size.into_iter().chain(by_time).collect()
            }
            PurgeScope::Before(time) => vec![(Keeper::TooRecent, 0, Some(time))],
            PurgeScope::Unneeded => Vec::new(),
        }
    }

    /// A purge follows each switch, so it has time to make room for the next two files.
    fn is_nearly_full(&self, Directory { disk, path }: &Directory) -> Result<bool> {
        let free = disk.free_bytes(path).map_err(IoFailure::of("measure the disk of", path))?;
        Ok(free < self.settings.journal_file_size.saturating_mul(2).max(reserve::MOST_BYTES))
    }
}

impl Engine {
    pub fn purge(&self, options: &PurgeOptions, now: Timestamp) -> Result<Verdict> {
        let _purging = self.purging.lock();
        self.check_running()?;
        if !options.dry_run {
            let first_file = self.checkpointer.lock().durable.first_file;
            self.finish_views_before(first_file);
        }
        // Whatever begins after this needs only the last checkpoint's files, or later ones.
        let verdict = self.judge_files(&self.checkpointer.lock(), options, now)?;
        if !options.dry_run {
            verdict.announce(&self.home);
            self.journal.remove(verdict.expired())?;
        }
        Ok(verdict)
    }

    pub fn judge_files(
        &self,
        checkpointer: &Checkpointer,
        options: &PurgeOptions,
        now: Timestamp,
    ) -> Result<Verdict> {
        let (settings, database) =
            (&self.settings.read().clone(), checkpointer.durable.lineage.database);
        Judge { home: &self.home, settings, database, now }.judge(self.needs(checkpointer), options)
    }

    /// What no purge may take.
    fn needs(&self, Checkpointer { durable, .. }: &Checkpointer) -> Vec<(u64, Keeper)> {
        let (state, file_of) = (self.state(), |address| self.journal.file_holding(address).number);
        let open = state.ledger.open().iter();
        let mut keeps: Vec<_> =
            open.map(|open| (file_of(open.id), Keeper::Transaction(open.id))).collect();
        // A recovery needs these files too, but only because of the open transactions, so report
        // those.
        let is_for_undo = keeps.iter().any(|(from, _)| *from <= durable.first_file);
        let recovery = if is_for_undo { file_of(durable.address) } else { durable.first_file };
        keeps.push((recovery, Keeper::Recovery));
        keeps.extend(state.views.oldest_journal_file().map(|from| (from, Keeper::Snapshot)));
        let pasts = state.past_pins.iter().filter_map(Weak::upgrade);
        keeps.extend(pasts.map(|pin| pin.load(Relaxed)).min().map(|from| (from, Keeper::Snapshot)));
        keeps.extend(state.backup_pins.iter().min().map(|from| (*from, Keeper::RunningBackup)));
        keeps
    }
}
