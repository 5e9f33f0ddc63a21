//! Snapshots of an earlier moment.
//!
//! One takes back only what is read. Each time it reads the journal since its moment, so it takes back
//! ever more: a few ranges, then a few globals, and then everything.

pub(crate) mod diff;
mod doubt;
mod revert;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use tlevel_btree::Span;
use tlevel_disk::sync::Mutex;
use tlevel_journal::Address;
use tlevel_journal::frame::HEAD_BYTES;

use self::doubt::Doubts;
use super::database::{Database, Side};
use super::snapshot::{Local, Snapshot};
use crate::data::error::Result;
use crate::data::key::global_len;
use crate::data::past::{PastObstacle, When};
use crate::data::table::usage::Checked;
use crate::history::Journal;
use crate::history::rewind::{Hitch, Rewind};
use crate::remote::Op;
use crate::running::Engine;
use crate::running::view::{Branch, Lease, Present};

const MOST_RANGES: usize = 2;
const MOST_PARTS: usize = 5;

pub(crate) struct Past {
    database: Database,
    when: When,
    address: Address,
    present: Present,
    doubts: Doubts,
    /// The oldest journal file that it may still read.
    pin: Arc<AtomicU64>,
    /// Each is right within its span.
    parts: Mutex<Vec<(Span, Lease)>>,
    pub checked_tables: Checked,
}

impl Database {
    /// A snapshot of exactly the transactions that had committed by `when`. Tables work on it as on
    /// any other, and writers go on.
    ///
    /// It needs no backup, only the journal back to the oldest transaction that was open then. If that
    /// is purged or damaged, or a global has since been updated without the journal, this call or the
    /// first read that is affected fails with [`Error::CannotReadPast`](crate::Error::CannotReadPast).
    ///
    /// A read takes back only the nodes that it needs, by going through the journal since `when`.
    /// After five such passes, the next takes back everything. Until then, the snapshot keeps those
    /// journal files from a purge. What is taken back uses pages of the data file, until the snapshot
    /// is dropped.
    ///
    /// ```
    /// use tlevel::{Database, Table, When};
    ///
    /// const PRICES: Table<String, u32> = Table::new("prices");
    ///
    /// let db = Database::in_memory()?;
    /// db.transact(|tx| PRICES.insert(tx, "nails", &120))?;
    /// db.mark("deploy")?;
    /// db.transact(|tx| PRICES.insert(tx, "nails", &1))?;
    ///
    /// let before = db.snapshot_at(&When::Mark("deploy".into()))?;
    /// assert_eq!(PRICES.get(&before, "nails")?, Some(120));
    /// # Ok::<(), tlevel::Error>(())
    /// ```
    pub fn snapshot_at(&self, when: &When) -> Result<Snapshot> {
        match self.side()? {
            Side::Owner(owner) => Past::find(self, &owner.engine, when).map(Snapshot::of_past),
            Side::Client(client) => client.begin(Op::SnapshotAt, when).map(Snapshot::over_link),
        }
    }
}

impl Past {
    fn find(database: &Database, engine: &Engine, when: &When) -> Result<Self> {
        let (pin, journal) = (Arc::new(AtomicU64::new(0)), Journal::of(engine));
        let mut present = engine.present(&pin)?;
        let address = journal.address_of(when)?;
        // The marker may have been written meanwhile.
        if matches!(when, When::Mark(_)) && address >= present.end {
            present = engine.present(&pin)?;
        }
        // A follower's position, or a moment that an error has named, may be just past the end.
        if matches!(when, When::Address(_)) && address.get() > present.end.get() + HEAD_BYTES as u64
        {
            return Err(PastObstacle::NotReached(present.end).of(when, None));
        }
        let doubts = Doubts::find(&journal, &present, when, address)?;
        pin.store(journal.oldest_file_for(address.min(present.records_end))?, Relaxed);
        let (database, when) = (database.clone(), when.clone());
        let (parts, checked_tables) = Default::default();
        Ok(Self { database, when, address, present, doubts, pin, parts, checked_tables })
    }

    /// A view that is right for `span`.
    pub(super) fn covering(&self, span: &Span) -> Result<Local> {
        let engine = &self.database.owner()?.engine;
        engine.check_open()?;
        self.doubts.check(span, &self.when)?;
        let covers = |part: &Span| part.low <= span.low && span.high <= part.high;
        let mut parts = self.parts.lock();
        if let Some((_, view)) = parts.iter().find(|(part, _)| covers(part)) {
            return Ok(Local::new(view.clone(), &self.database));
        }
        let (global, all) = (Span::subtree(&span.low[..global_len(&span.low)]), Span::subtree(&[]));
        let part = match parts.len() {
            ..MOST_RANGES => span.clone(),
            MOST_RANGES..MOST_PARTS if covers(&global) => global,
            _ => all.clone(),
        };
        let view = self.take_back(engine, &part)?;
        if part.low <= all.low && all.high <= part.high {
            self.pin.store(u64::MAX, Relaxed);
            parts.clear();
        }
        parts.push((part, view.clone()));
        Ok(Local::new(view, &self.database))
    }

    fn take_back(&self, engine: &Engine, span: &Span) -> Result<Lease> {
        let (journal, present) = (&Journal::of(engine), &self.present);
        let mut branch = Branch::of(engine, present);
        match (Rewind { journal, present, span, branch: &mut branch }).back_to(self.address) {
            Ok(()) => Ok(branch.finish()),
            Err(Hitch::Other(error)) => Err(engine.unless_closed(error)),
            Err(Hitch::Journal(obstacle)) => {
                // After a close the next owner may have purged, and a failed sync may drop records.
                engine.check_open()?;
                engine.journal.check_after_sync()?;
                let open = Vec::from_iter(present.open.iter().map(|open| open.id));
                Err(journal.refuse(&self.when, obstacle, &open))
            }
        }
    }
}
