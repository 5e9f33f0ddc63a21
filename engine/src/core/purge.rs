//! Which journal files are kept and why, and removing the rest.

use log::Level;
use tlevel_journal::{FileInfo, Retention, Timestamp};

use super::Engine;
use super::checkpoint::Checkpointer;
use crate::backup::Manifest;
use crate::{JournalFile, Keeper, PurgeOptions, PurgeScope, Result};

/// The journal's files, with what a purge would make of them.
pub(crate) struct Verdict {
    /// Oldest first.
    files: Vec<FileInfo>,
    /// Each keeps a file and all later ones, so what stays is always an unbroken chain.
    holds: Vec<(u64, Keeper)>,
    /// `None` if there is none, or its record is damaged.
    pub last_backup: Option<Manifest>,
}

impl Verdict {
    fn expired(&self) -> &[FileInfo] {
        let first_kept = self.holds.iter().map(|(from, _)| *from).min().unwrap_or(0);
        &self.files[..self.files.partition_point(|file| file.number < first_kept)]
    }

    /// The last backup, if the file that follows it is among those to go.
    pub fn broken_backup(&self) -> Option<&Manifest> {
        let goes = |number| self.expired().iter().any(|file| file.number == number);
        self.last_backup.as_ref().filter(|backup| goes(backup.next_file))
    }

    pub fn files(&self) -> &[FileInfo] {
        &self.files
    }

    pub fn describe(&self, file: &FileInfo) -> JournalFile {
        let holds = self.holds.iter().filter(|(from, _)| *from <= file.number);
        let kept_by = holds.map(|(_, keeper)| *keeper).collect();
        JournalFile { number: file.number, path: file.path.clone(), bytes: file.bytes, kept_by }
    }
}

impl Engine {
    pub fn purge(&self, options: &PurgeOptions) -> Result<Verdict> {
        // Held throughout, so that no checkpoint or backup starts to need what is going.
        let checkpointer = self.checkpointer.lock();
        self.check_running()?;
        let verdict = self.judge_files(&checkpointer, options)?;
        if options.dry_run {
            return Ok(verdict);
        }
        // First, so that a crash cannot break the chain unannounced.
        if let Some(backup) = verdict.broken_backup() {
            let (path, file) = (&backup.path, backup.next_file);
            let message = format_args!(
                "purging journal file {file}, which follows the last backup: {path:?} can no longer \
                 be restored to a later moment than its own"
            );
            self.home.log(Level::Warn, &message);
        }
        self.journal.remove(verdict.expired())?;
        Ok(verdict)
    }

    pub fn judge_files(
        &self,
        checkpointer: &Checkpointer,
        options: &PurgeOptions,
    ) -> Result<Verdict> {
        let (settings, checkpoint) = (self.settings.read().clone(), &checkpointer.durable);
        let mut holds = self.needs(checkpointer);
        let files = self.journal.directory().files()?;

        let last_backup = Manifest::of_last_backup(&self.home, checkpoint.lineage.database);
        let (last_backup, after_backup) = match last_backup {
            // Any file may be the one that follows it.
            Err(error) if error.is_damage() => (None, Some(0)),
            read => read.map(|last| (last.clone(), last.map(|last| last.next_file)))?,
        };
        let guards_backup = !options.break_backup_chain
            && (settings.keep_journal_since_backup || options.scope != PurgeScope::Settings);
        // Later files are of no use to a backup whose chain is broken already.
        let is_useful = |from: &u64| *from == 0 || files.iter().any(|file| file.number == *from);
        let after_backup = after_backup.filter(|from| guards_backup && is_useful(from));
        holds.extend(after_backup.map(|from| (from, Keeper::LastBackup)));

        let mut keep = |keeper, newest_bytes, since| {
            let retention = Retention { from_file: u64::MAX, newest_bytes, since };
            let first_kept = files.get(retention.expired(&files).len());
            holds.extend(first_kept.map(|file| (file.number, keeper)));
        };
        match options.scope {
            PurgeScope::Settings => {
                if settings.keep_journal_size > 0 {
                    keep(Keeper::SizeSetting, settings.keep_journal_size, None);
                }
                let age = i64::try_from(settings.keep_journal_time.as_micros()).unwrap_or(i64::MAX);
                if age > 0 {
                    let since = self.home.now().unix_micros().saturating_sub(age);
                    keep(Keeper::TimeSetting, 0, Some(Timestamp::from_unix_micros(since)));
                }
            }
            PurgeScope::Before(time) => keep(Keeper::TooRecent, 0, Some(time)),
            PurgeScope::Unneeded => {}
        }
        Ok(Verdict { files, holds, last_backup })
    }

    /// What no purge may take.
    fn needs(&self, Checkpointer { durable, .. }: &Checkpointer) -> Vec<(u64, Keeper)> {
        let (state, file_of) = (self.state(), |address| self.journal.file_holding(address).number);
        let open = state.ledger.open().iter();
        let mut holds: Vec<_> =
            open.map(|open| (file_of(open.id), Keeper::Transaction(open.id))).collect();
        // A recovery needs their files too, but they are the reason.
        let is_for_undo = holds.iter().any(|(from, _)| *from <= durable.first_file);
        let recovery = if is_for_undo { file_of(durable.address) } else { durable.first_file };
        holds.push((recovery, Keeper::Recovery));
        holds.extend(state.journal_pins.iter().min().map(|from| (*from, Keeper::Snapshot)));
        holds.extend(state.backup_pins.iter().min().map(|from| (*from, Keeper::RunningBackup)));
        holds
    }
}
