//! Removing the journal files that nothing needs and the settings do not keep.

use tlevel_journal::{FileInfo, Retention, Timestamp};

use super::Engine;
use crate::Result;

impl Engine {
    pub fn purge_by_settings(&self) -> Result<Vec<FileInfo>> {
        let settings = self.settings.read().clone();
        let age = i64::try_from(settings.keep_journal_time.as_micros()).unwrap_or(i64::MAX);
        let since = (age > 0).then(|| self.home.now().unix_micros().saturating_sub(age));
        // Held throughout, so that no checkpoint or backup starts to need what is going.
        let checkpointer = self.checkpointer.lock();
        let pinned = self.latched(|state| Ok(state.journal_pins.iter().min().copied()))?;
        let retention = Retention {
            from_file: checkpointer.durable.first_file.min(pinned.unwrap_or(u64::MAX)),
            newest_bytes: settings.keep_journal_size,
            since: since.map(Timestamp::from_unix_micros),
        };
        let files = self.journal.directory().files()?;
        let expired = retention.expired(&files);
        self.journal.remove(expired)?;
        Ok(expired.to_vec())
    }
}
