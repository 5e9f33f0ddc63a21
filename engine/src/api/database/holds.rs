//! Keeping the journal for followers that are away.

use super::Database;
use crate::api::forward::engine_or_forward;
use crate::data::error::Result;
use crate::data::position::Position;
use crate::data::report::status::Hold;
use crate::running::holds::Holds;

impl Database {
    /// Durably records a follower's position under a name, in place of any earlier one. No purge then
    /// removes what the follower needs to resume there, across restarts too. Set it before the follower
    /// falls behind: it cannot bring back the start of a long transaction that is already gone. A
    /// position that a scrub has purged is accepted if nothing was committed between it and the oldest file.
    ///
    /// A hold gives way, with a warning in the log, once it is more than the setting
    /// `keep_journal_size_for_holds` behind or the disk is nearly full. A call costs two fsyncs, so move
    /// it on after each batch of changes, not after each one. A name has 1 to 64 bytes, and there
    /// can be 256.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let db = Database::temporary()?;
    /// let journal = db.journal()?;
    /// let mut follower = match db.hold("search index")? {
    ///     Some(hold) => journal.follow_after(hold.position)?,
    ///     None => journal.follow()?,
    /// };
    /// while let Some(event) = follower.next_event()? {
    ///     // ...
    /// }
    /// db.set_hold("search index", follower.position())?;
    /// # Ok::<(), Error>(())
    /// ```
    pub fn set_hold(&self, name: &str, position: Position) -> Result<()> {
        engine_or_forward!(self, SetHold, (name, position)).set_hold(name, position)
    }

    /// Removes a hold. False if there was none with this name.
    pub fn drop_hold(&self, name: &str) -> Result<bool> {
        engine_or_forward!(self, DropHold, name).drop_hold(name)
    }

    /// The hold with this name.
    pub fn hold(&self, name: &str) -> Result<Option<Hold>> {
        Ok(self.holds()?.into_iter().find(|hold| hold.name == name))
    }

    /// Every hold, by name.
    pub fn holds(&self) -> Result<Vec<Hold>> {
        let engine = engine_or_forward!(self, Holds, ());
        engine.check_open()?;
        let (holds, journal) = (Holds::read(&engine.home, engine.id())?, &engine.journal);
        Ok(holds.describe(&journal.directory().files()?, journal.end()))
    }
}
