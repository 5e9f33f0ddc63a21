//! A checkpoint whose pages and journal files stay as they are while they are copied.

use std::ops::Deref;

use tlevel_btree::Kept;
use tlevel_journal::{Address, Author, Body, Entry, Header as JournalHeader, Segment};

use crate::data::error::Result;
use crate::running::Engine;
use crate::running::checkpoint::{Checkpointer, SavedState};
use crate::running::header::DataHeader;

pub(super) struct Pinned<E: Deref<Target = Engine>> {
    pub engine: E,
    pub header: DataHeader,
    pub saved: SavedState,
    /// The address of its `MARK`, or of the checkpoint if it has none.
    pub marker: Address,
    /// The journal file that follows it.
    pub next: JournalHeader,
    /// From the oldest file that is needed to that one. Empty once they have been let go.
    pub files: Vec<Segment>,
    kept: Option<Kept>,
}

impl<E: Deref<Target = Engine>> Pinned<E> {
    pub fn take(engine: E, marker: Option<(Author, &str)>) -> Result<Self> {
        let mut checkpointer = engine.checkpointer.lock();
        let (marker, next) = mark_moment(&engine, &mut checkpointer, marker)
            .map_err(|error| engine.stop_if_write_failed(error))?;
        let header = checkpointer.durable;
        // Read now: a compaction may soon cut free pages off the file.
        let saved = SavedState::read(&engine.file, &header)?;
        let is_needed =
            |file: &&Segment| (header.first_file..=next.number).contains(&file.header.number);
        let files = engine.journal.chain().iter().filter(is_needed).cloned().collect();
        let mut state = engine.state();
        state.backup_pins.push(header.first_file);
        let kept = Some(state.pager.share(&checkpointer.kept));
        drop((state, checkpointer));
        let marker = marker.unwrap_or(header.address);
        Ok(Self { engine, header, saved, marker, next, files, kept })
    }

    /// Lets purges have its journal files. It still counts as a running backup.
    pub fn release_journal(&mut self) {
        if !std::mem::take(&mut self.files).is_empty() {
            let pins = &mut self.engine.state().backup_pins;
            let own = pins.iter_mut().find(|pin| **pin == self.header.first_file);
            own.into_iter().for_each(|pin| *pin = u64::MAX);
        }
    }
}

/// Makes a checkpoint, a marker and the end of a journal file with no update between them, so that
/// no unjournaled one can be missed. Returns the marker, and the header of the next file.
fn mark_moment(
    engine: &Engine,
    checkpointer: &mut Checkpointer,
    mut marker: Option<(Author, &str)>,
) -> Result<(Option<Address>, JournalHeader)> {
    let journal = &engine.journal;
    checkpointer.finish(engine)?;
    let between = engine.archiving.between_runs();
    let changing = engine.chores.journal.lock();
    let marker = checkpointer.begin_with(engine, |_| {
        // This does I/O only if others have filled the file since it was begun.
        let append =
            |(author, text): &mut (_, &str)| journal.append(author, &Entry::lone(Body::Mark(text)));
        let marker = marker.as_mut().map(append).transpose()?;
        journal.end_file();
        Ok(marker)
    })?;
    journal.switch()?;
    let next = journal.file_holding(journal.boundary());
    drop((changing, between));
    checkpointer.finish(engine).map(|()| (marker, next))
}

impl<E: Deref<Target = Engine>> Drop for Pinned<E> {
    fn drop(&mut self) {
        let own = if self.files.is_empty() { u64::MAX } else { self.header.first_file };
        let mut state = self.engine.state();
        if let Some(at) = state.backup_pins.iter().position(|pin| *pin == own) {
            state.backup_pins.swap_remove(at);
        }
        if let Some(Err(damage)) = self.kept.take().map(|kept| state.pager.release(kept)) {
            self.engine.stop_for(damage);
        }
    }
}
