//! A redo on two threads: one reads and sorts the next batch while the other applies the last.

use std::sync::Arc;
use std::{io, mem};

use tlevel_disk::IoFailure;
use tlevel_disk::sync::{Monitor, thread};
use tlevel_journal::{Address, Scanner};
use tlevel_recovery::redo;

use super::{Batch, Gather, batch_bytes, gathering};
use crate::data::error::{Error, Result};
use crate::running::replay::Replay;

#[derive(Default)]
struct Slot {
    batch: Batch,
    is_full: bool,
    /// Whether either thread has ended.
    is_closed: bool,
    /// How the reader ended, unless it panicked.
    outcome: Option<Result<()>>,
}

/// One thread's hold on the slot. Dropping it ends the other's wait, after a panic too.
struct End(Arc<Monitor<Slot>>);

impl End {
    /// Trades a full batch for an empty one, or the reverse. False if the other thread has ended.
    fn trade(&self, batch: &mut Batch, is_full: bool) -> bool {
        let mut slot = self.0.lock();
        while slot.is_full == is_full {
            if slot.is_closed {
                return false;
            }
            slot = self.0.wait(slot, None);
        }
        mem::swap(&mut slot.batch, batch);
        slot.is_full = is_full;
        self.0.notify_all();
        true
    }
}

impl Drop for End {
    fn drop(&mut self) {
        self.0.lock().is_closed = true;
        self.0.notify_all();
    }
}

/// Applies every update below `until`.
pub(crate) fn redo_in_batches(
    mut replay: Replay<'_>,
    mut scanner: Scanner,
    until: Address,
    may_start_thread: bool,
) -> Result<()> {
    let (pager, most_bytes) = (&*replay.pager, batch_bytes(replay.pager));
    if !may_start_thread || until.get().saturating_sub(scanner.position().get()) < most_bytes as u64
    {
        return gathering(replay, |store| redo(&mut scanner, until, store));
    }
    let file = pager.file().clone();
    let slot = Arc::<Monitor<Slot>>::default();
    let (giver, taker) = (End(slot.clone()), End(slot.clone()));
    let read = move || {
        let mut straight = Batch::default();
        let mut give = |batch: &mut Batch| {
            batch.straighten_into(&mut straight);
            // The other thread stops early only with an error of its own, which is the one reported.
            if giver.trade(&mut straight, true) { Ok(()) } else { Err(Error::Closed) }
        };
        let outcome = Gather::run(file, most_bytes, &mut give, |it| redo(&mut scanner, until, it));
        giver.0.lock().outcome = Some(outcome);
    };
    let reader = thread::spawn("tlevel-redo", read);
    let reader = reader.map_err(IoFailure::of("start a thread for", &pager.file().path))?;
    let (mut batch, mut applied) = (Batch::default(), Ok(()));
    while applied.is_ok() && taker.trade(&mut batch, false) {
        applied = batch.apply(&mut replay);
    }
    drop(taker);
    let outcome = reader.join().then(|| slot.lock().outcome.take()).flatten();
    applied?;
    let panicked = || io::Error::other("the thread that read the journal panicked");
    outcome.ok_or_else(|| IoFailure::of("recover", &replay.pager.file().path)(panicked()))?
}
