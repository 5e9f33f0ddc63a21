//! A standby's end of the archive.

use tlevel_journal::{Address, Run};

use crate::api::database::Database;
use crate::backup::base::Feed;
use crate::backup::seed;
use crate::data::error::{Error, Result};
use crate::running::archive::Post;
use crate::running::archive::note::Note;

/// Takes runs and bases for a standby that this process owns.
pub struct Receiver(Post);

impl Receiver {
    /// Also gives the standby's note.
    pub fn of(database: &Database) -> Result<(Self, Note)> {
        let engine = &database.owner()?.engine;
        let (post, note) = Post::take(engine)?;
        match note.filter(|_| engine.archiving.is_standby) {
            Some(note) => Ok((Self(post), note)),
            None => Err(Error::Archive("it is not a standby, or has lost its file archive.state")),
        }
    }

    /// Where its journal ends.
    pub fn end(&self) -> Address {
        self.0.0.journal.boundary()
    }

    /// Applies the frames that it lacks, up to the first with an unjournaled update. They are then durable.
    pub fn apply(&self, run: &Run) -> Result<Address> {
        self.0.0.apply(run)
    }

    /// Replaces the note, and writes it to the disk if it `is_to_last`.
    pub fn keep(&self, note: Note, is_to_last: bool) -> Result<()> {
        self.0.keep(note, is_to_last)
    }

    /// Downloads a base, which takes the standby's place at its next open. It must be closed after this.
    pub fn download(&self, feed: &mut dyn Feed, note: &Note) -> Result<()> {
        let engine = &self.0.0;
        // A close would let another process in.
        let _saving = engine.archiving.saving.lock();
        engine.check_open()?;
        seed::next(&engine.home, feed, note)?;
        let message = format_args!("the standby starts anew, from a base at address {}", note.held);
        engine.home.log(log::Level::Warn, &message);
        Ok(())
    }
}
