//! Checkpoints, in small steps that leave the latch free.

use std::sync::atomic::Ordering;

use tlevel_btree::Error::Needs;
use tlevel_btree::Need::FreePages;
use tlevel_btree::file::{BATCH_PAGES, DataFile};
use tlevel_btree::free_map::FreeMap;
use tlevel_btree::page::{Link, PAGE_BYTES, Stamp};
use tlevel_btree::pager::{Pager, TreeId, Unwritten, write_frozen};
use tlevel_btree::{Frozen, Kept, chain};
use tlevel_disk::codec::Fields;
use tlevel_recovery::{Ledger, Start};

use super::Engine;
use super::header::{DataHeader, HeaderSlots};
use super::latch::Attempt;
use super::reserve::Spending;
use super::state::State;
use super::stretches::Stretches;
use crate::data::error::{Error, Result};

/// How many stamps a header reserves. Those that a crash leaves unused are never issued.
pub(crate) const STAMP_LEASE: u64 = 1 << 36;

/// What a checkpoint keeps beside the tree.
pub(crate) struct SavedState {
    pub ledger: Ledger,
    pub free: FreeMap,
    /// `None` if release 1 made the checkpoint.
    pub stretches: Option<Stretches>,
    /// The chain that holds this.
    pub pages: Vec<Link>,
}

impl SavedState {
    pub fn encode(ledger: &Ledger, free: &FreeMap, stretches: &Stretches) -> Vec<u8> {
        let mut bytes = Vec::new();
        ledger.encode(&mut bytes);
        free.encode(&mut bytes);
        stretches.encode(&mut bytes);
        bytes
    }

    /// Takes pages for a state. Gives the free pages that it lists, its own pages, and its bytes.
    pub fn lay_out(
        pager: &mut Pager,
        ledger: &Ledger,
        stretches: &Stretches,
    ) -> tlevel_btree::Result<(FreeMap, Vec<Link>, Vec<u8>)> {
        // Its own pages change the list of free ones, and so perhaps its length.
        let mut pages = Vec::new();
        loop {
            let free = pager.unreachable();
            let bytes = Self::encode(ledger, &free, stretches);
            let missing = chain::pages_for(bytes.len()).saturating_sub(pages.len());
            if missing == 0 {
                return Ok((free, pages, bytes));
            }
            let allocated = pager.reserve(missing).and_then(|()| {
                (0..missing)
                    .try_for_each(|_| pager.allocate(TreeId::Live).map(|page| pages.push(page)))
            });
            if let Err(error) = allocated {
                pager.free_all(&pages)?;
                return Err(match error {
                    // The next try needs those that it has just given back, too.
                    Needs(FreePages(_)) => Needs(FreePages(pages.len() + missing)),
                    other => other,
                });
            }
        }
    }

    pub fn read(file: &DataFile, header: &DataHeader) -> Result<Self> {
        file.check_holds(header.page_count)?;
        let mut bytes = Vec::new();
        let pages = chain::read(file, header.state, header.state_bytes, &mut bytes)?;
        let mut fields = Fields::new(&bytes);
        let decode = || {
            let ledger = Ledger::decode(&mut fields, header.address)?;
            let free = FreeMap::decode(&mut fields, header.page_count)?;
            let stretches = match fields.rest() {
                [] => None,
                _ => Some(Stretches::decode(&mut fields)?),
            };
            Some(Self { ledger, free, stretches, pages })
        };
        decode().filter(|saved| saved.protects_own_pages(header)).ok_or_else(|| {
            file.damage(header.state.number, "the checkpoint's state is malformed").into()
        })
    }

    /// Where a recovery from this checkpoint starts.
    pub fn start(&self, header: &DataHeader) -> Start {
        header.start(self.ledger.clone())
    }

    /// A page that is listed as free, or stamped past the limit, would be overwritten.
    fn protects_own_pages(&self, header: &DataHeader) -> bool {
        let mut links = self.pages.iter().chain([&header.root.link]);
        links.all(|link| self.free.is_used(link.number) && link.stamp <= header.stamp_limit)
    }
}

/// A checkpoint that has been frozen, and what is left to write of it.
struct Running {
    header: DataHeader,
    frozen: Frozen,
    dirty: Vec<Unwritten>,
    state_pages: Vec<Link>,
    state_bytes: Vec<u8>,
    phase: Phase,
    /// On a file system that copies on write, even overwriting a page takes new space.
    spending: Option<Spending>,
}

#[derive(Clone, Copy)]
enum Phase {
    Journal,
    Pages { written: usize },
    State,
    Headers,
}

pub(crate) struct Checkpointer {
    slots: HeaderSlots,
    /// What both headers say.
    pub durable: DataHeader,
    /// Keeps its pages from being overwritten.
    pub kept: Kept,
    running: Option<Running>,
}

impl Checkpointer {
    pub fn new(slots: HeaderSlots, durable: DataHeader, kept: Kept) -> Self {
        Self { slots, durable, kept, running: None }
    }

    pub fn is_running(&self) -> bool {
        self.running.is_some()
    }

    /// While a checkpoint writes pages: the share of them that it has written, and how much has
    /// been journaled since it began.
    pub fn progress(&self, engine: &Engine) -> Option<(f64, u64)> {
        let running = self.running.as_ref()?;
        let Phase::Pages { written } = running.phase else { return None };
        let journaled = engine.journal.written().get().saturating_sub(running.header.address.get());
        Some((written as f64 / running.dirty.len().max(1) as f64, journaled))
    }

    /// Whether anything has happened since the durable checkpoint.
    pub fn is_behind(&self, engine: &Engine) -> bool {
        let state = engine.look();
        state.tree.root() != self.durable.root
            || engine.journal.records_end() > self.durable.address
            || engine.journal.file_number()
                != engine.journal.file_holding(self.durable.address).number
            || state.ledger.open().is_empty()
                && self.durable.first_file != engine.journal.file_number()
    }

    pub fn begin(&mut self, engine: &Engine) -> Result<()> {
        let _between = engine.archiving.between_runs();
        self.begin_with(engine, |_| Ok(()))
    }

    /// `then` follows the freeze under the same latch, so no update comes between. No other
    /// checkpoint may be running, and a standby must be between runs.
    pub fn begin_with<T>(
        &mut self,
        engine: &Engine,
        mut then: impl FnMut(&mut State) -> Result<T>,
    ) -> Result<T> {
        let spending = engine.home.reserve.spend_if_needed();
        let (mut running, outcome) =
            engine.latched(|state| Ok((freeze(engine, state, self.durable)?, then(state))))?;
        running.dirty.sort_unstable();
        running.spending = spending;
        self.running = Some(running);
        outcome
    }

    /// Does the next part of the running checkpoint, of `pages` at most. A failure stops the database.
    pub fn step(&mut self, engine: &Engine, pages: usize) -> Result<()> {
        self.advance(engine, pages).map_err(|error| engine.stop_if_write_failed(error))
    }

    fn advance(&mut self, engine: &Engine, pages: usize) -> Result<()> {
        let Some(running) = &mut self.running else { return Ok(()) };
        engine.journal.check()?;
        running.phase = match running.phase {
            Phase::Journal => {
                // The journal goes first: a checkpoint must never hold an update that recovery
                // cannot undo.
                engine.journal.sync_to(running.header.address)?;
                Phase::Pages { written: 0 }
            }
            Phase::Pages { written } if written < running.dirty.len() => {
                let (rest, mut left) = (&running.dirty[written..], pages);
                let fits = |item: &&Unwritten| {
                    let was_left = left;
                    left = left.saturating_sub(item.pages as usize);
                    was_left > 0
                };
                let batch = &rest[..rest.iter().take_while(fits).count()];
                write_pages(engine, &running.frozen, batch)?;
                Phase::Pages { written: written + batch.len() }
            }
            Phase::Pages { .. } => {
                chain::write(&engine.file, &running.state_pages, &running.state_bytes)?;
                Phase::State
            }
            Phase::State => {
                // An eviction that is writing one of its pages must not go on past the sync.
                drop(engine.chores.evicting.lock());
                engine.file.sync()?;
                Phase::Headers
            }
            Phase::Headers => return self.publish(engine),
        };
        Ok(())
    }

    fn publish(&mut self, engine: &Engine) -> Result<()> {
        let Some(Running { header, frozen, spending: _spending, .. }) = self.running.take() else {
            return Ok(());
        };
        // An eviction may have failed to write one of its pages meanwhile.
        engine.check_running()?;
        self.slots.write(&engine.file, &header)?;
        self.durable = header;
        engine.tallies.checkpoints.fetch_add(1, Ordering::Relaxed);
        let mut state = engine.state();
        let round = state.round;
        state.unjournaled.checkpointed(round);
        state.pager.allow_stamps_up_to(header.stamp_limit);
        let previous = std::mem::replace(&mut self.kept, state.pager.keep_in_file(frozen));
        state.pager.release(previous).map_err(|damage| engine.stop_for(damage))
    }

    pub fn finish(&mut self, engine: &Engine) -> Result<()> {
        while self.is_running() {
            self.step(engine, BATCH_PAGES)?;
        }
        Ok(())
    }

    /// Makes everything that has happened so far part of the durable checkpoint.
    pub fn catch_up(&mut self, engine: &Engine) -> Result<()> {
        self.finish(engine)?;
        if self.is_behind(engine) { self.run(engine) } else { engine.check_running() }
    }

    /// Makes a checkpoint, even if nothing has happened.
    pub fn run(&mut self, engine: &Engine) -> Result<()> {
        self.finish(engine)?;
        self.begin(engine)?;
        self.finish(engine)
    }

    /// The last checkpoint. Unless a transaction is left open, it says that no recovery is needed.
    pub fn close(&mut self, engine: &Engine) -> Result<()> {
        let closed = self.write_last(engine);
        // After a failure too: another program would take the space that the recovery needs.
        closed.and(engine.home.reserve.top_up())
    }

    fn write_last(&mut self, engine: &Engine) -> Result<()> {
        engine.log_refusal();
        let _spending = engine.home.reserve.spend_if_needed();
        // Buffered commits must not be lost to a checkpoint that finds no room.
        engine.journal.sync()?;
        engine.stop_if_overwritten(self)?;
        self.catch_up(engine)?;
        let _chores = engine.chores.lock_all();
        let (closed, stamp_limit) = engine.latched(|state| {
            engine.closed.store(true, Ordering::Release);
            let settled = state.ledger.open().is_empty()
                && state.tree.root() == self.durable.root
                && engine.journal.records_end() <= self.durable.address;
            Ok((settled, state.pager.last_stamp()))
        })?;
        engine.journal.sync()?;
        let mut header = DataHeader { closed, stamp_limit, ..self.durable };
        if closed {
            header.address = engine.journal.boundary();
            header.journal_salt = engine.journal.file_holding(header.address).salt;
        }
        self.slots.write(&engine.file, &header)?;
        engine.lost_file()?.map_or(Ok(()), |loss| Err(Error::Stopped(loss)))
    }
}

fn freeze(engine: &Engine, state: &mut State, previous: DataHeader) -> Attempt<Running> {
    state.stretches.shrink();
    let (free, state_pages, state_bytes) =
        SavedState::lay_out(&mut state.pager, &state.ledger, &state.stretches)?;
    let frozen = state.pager.freeze();
    // They are in no tree, so they last exactly as long as this checkpoint is frozen.
    state.pager.free_all(&state_pages)?;
    state.unjournaled_bytes = 0;
    state.round += 1;

    let address = engine.journal.boundary();
    let oldest_needed = state.ledger.open().first().map_or(address, |oldest| oldest.id);
    let header = DataHeader {
        closed: false,
        root: state.tree.root(),
        page_count: free.page_count(),
        state: state_pages[0],
        state_bytes: state_bytes.len() as u64,
        stamp_limit: Stamp(frozen.stamp().0 + STAMP_LEASE).max(previous.stamp_limit),
        address,
        first_file: engine.journal.file_holding(oldest_needed).number,
        journal_salt: engine.journal.file_holding(address).salt,
        next_connection: engine.next_connection.load(Ordering::Relaxed),
        time: engine.home.now(),
        ..previous
    };
    let dirty = state.pager.unwritten(&free);
    let phase = Phase::Journal;
    Ok(Running { header, frozen, dirty, state_pages, state_bytes, phase, spending: None })
}

fn write_pages(engine: &Engine, frozen: &Frozen, items: &[Unwritten]) -> Result<()> {
    let state = engine.look();
    let items = Vec::from_iter(items.iter().copied().filter(|item| state.pager.lacks(item)));
    drop(state);
    write_frozen(&engine.file, &engine.cache, frozen, &items)?;
    if let (Some(first), Some(last)) = (items.first(), items.last()) {
        let start = first.link.number.offset();
        let end = last.link.number.offset() + u64::from(last.pages) * PAGE_BYTES as u64;
        engine.file.file.start_writeback(start, end - start);
    }
    engine.state().pager.mark_written(&items);
    Ok(())
}

impl Engine {
    /// Makes a checkpoint that holds everything done so far.
    pub fn checkpoint(&self) -> Result<()> {
        self.checkpointer.lock().catch_up(self)
    }

    /// Makes unjournaled updates durable, if any are not.
    pub fn checkpoint_unjournaled(&self) -> Result<()> {
        let mut checkpointer = self.checkpointer.lock();
        checkpointer.finish(self)?;
        let pending = self.latched(|state| Ok(state.unjournaled_bytes > 0))?;
        if pending { checkpointer.run(self) } else { Ok(()) }
    }
}
