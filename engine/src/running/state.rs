//! What the latch guards. Under it, a record is appended and the tree is changed as one step.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Weak;
use std::sync::atomic::AtomicU64;

use tlevel_btree::pager::Pager;
use tlevel_btree::tree::Tree;
use tlevel_journal::{Address, Author, Body, ConnectionId, Entry, JournalWriter, Record};
use tlevel_recovery::{Effect, Ending, Ledger};

use super::activity::Activity;
use super::latch::{Attempt, Halt, Need};
use super::stretches::{Stretches, next_moment};
use super::unjournaled::Unjournaled;
use super::view::{Updater, Views};
use crate::data::past::Moment;
use crate::data::settings::Durability;

/// The newest commits whose writers asked for an fsync, and for a write to the OS. A reader that
/// may have seen them waits for that too, or it could act on a commit that a crash loses.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Owed {
    pub sync: Address,
    pub write: Address,
    /// The newest of any durability, which a commit that has read it must cover.
    pub newest: Address,
}

impl Owed {
    #[inline]
    pub fn add(&mut self, commit: Address, durability: Durability) {
        self.newest = commit;
        match durability {
            Durability::Sync => self.sync = commit,
            Durability::Os => self.write = commit,
            Durability::Buffered => {}
        }
    }
}

/// The numbers of one sequence that connections have been given and have not used, and how many
/// each was given last time.
pub(crate) type SequenceRanges = BTreeMap<ConnectionId, (Range<i64>, i64)>;

pub(crate) struct State {
    pub pager: Pager,
    pub tree: Tree,
    pub ledger: Ledger,
    pub owed: Owed,
    /// Set while the tree is being changed. If it stays set, the change failed or panicked.
    pub half_changed: bool,
    /// The setting of that name, here so that an update reads it without another lock.
    pub journal_state: bool,
    /// Whether journaling is suspended for every connection.
    pub journal_stopped: bool,
    /// Roughly how many bytes of updates only the next checkpoint will make durable.
    pub unjournaled_bytes: u64,
    pub unjournaled: Unjournaled,
    pub stretches: Stretches,
    /// Counts the checkpoints begun. An unjournaled stretch is announced anew in each round, so a
    /// restore meets an `NJ` for any that its backup lacks.
    pub round: u64,
    pub commits: u64,
    pub rollbacks: u64,
    pub views: Views,
    pub activity: Activity,
    pub sequences: HashMap<Vec<u8>, SequenceRanges>,
    /// The oldest journal file that each running backup needs.
    pub backup_pins: Vec<u64>,
    /// The same for each snapshot of the past, which lets go by dropping its end.
    pub past_pins: Vec<Weak<AtomicU64>>,
}

impl State {
    pub fn new(mut pager: Pager, tree: Tree, ledger: Ledger, journal_state: bool) -> Self {
        pager.leave_io_to_caller();
        Self {
            pager,
            tree,
            ledger,
            owed: Owed::default(),
            half_changed: false,
            journal_state,
            journal_stopped: false,
            unjournaled_bytes: 0,
            unjournaled: Unjournaled::default(),
            stretches: Stretches::default(),
            round: 0,
            commits: 0,
            rollbacks: 0,
            views: Views::default(),
            activity: Activity::default(),
            sequences: HashMap::new(),
            backup_pins: Vec::new(),
            past_pins: Vec::new(),
        }
    }

    /// The newest record of an open transaction.
    #[inline]
    pub fn last_of(&self, transaction: Option<Address>) -> Option<Address> {
        Some(self.ledger.get(transaction?)?.last)
    }

    /// Appends a record that changes no node.
    #[inline]
    pub fn append(
        &mut self,
        journal: &JournalWriter,
        author: &mut Author,
        entry: &Entry<'_>,
    ) -> Attempt<Address> {
        if matches!(entry.body, Body::Commit) {
            self.views.expect_commit();
        }
        let address = try_append(journal, author, entry)?;
        self.observe(journal, address, author.id(), entry);
        Ok(address)
    }

    /// Does what a record did in the database that wrote it. This journal has it already.
    pub fn repeat(&mut self, journal: &JournalWriter, record: &Record<'_>) -> Attempt<()> {
        let Record { address, connection, entry, .. } = record;
        if let Some((key, effect)) = Effect::of(&entry.body) {
            let new = effect.outcome(self.seek(key)?);
            self.tree.prepare(&mut self.pager, new.as_deref().map(<[u8]>::len))?;
            // The journal does not say what the writer had locked.
            let by = Updater { transaction: entry.transaction, is_lenient: true };
            self.assign(key, new.as_deref(), by, Some(*address))?;
            self.commits += u64::from(entry.transaction.is_none());
        }
        self.observe(journal, *address, *connection, entry);
        if entry.body == Body::Begin && self.ledger.open().len() == 1 {
            journal.set_oldest_open(Some(*address));
        }
        Ok(())
    }

    #[inline]
    fn observe(
        &mut self,
        journal: &JournalWriter,
        address: Address,
        connection: ConnectionId,
        entry: &Entry<'_>,
    ) {
        if !self.stretches.ends.is_empty() {
            self.extend_stretches(journal, address, entry);
        }
        if let Some(ending) = self.ledger.observe(address, connection, entry) {
            journal.set_oldest_open(self.ledger.open().first().map(|oldest| oldest.id));
            match ending {
                Ending::Committed => self.commits += 1,
                _ => self.rollbacks += 1,
            }
            self.views.note_end(entry.transaction, address, &ending);
        }
    }

    /// A transaction's unjournaled updates take effect, or are left behind, when it ends.
    fn extend_stretches(&mut self, journal: &JournalWriter, record: Address, entry: &Entry<'_>) {
        let ends = matches!(entry.body, Body::Commit | Body::RollFail);
        let open = entry.transaction.filter(|_| ends).and_then(|id| self.ledger.get(id));
        for global in open.iter().flat_map(|open| &open.in_doubt) {
            let end = Moment { address: Address::new(record.get() + 1), ..next_moment(journal) };
            self.stretches.note(global, end);
        }
    }

    /// Gives back the pages of the views that nobody has any more.
    #[inline]
    pub fn free_dropped_views(&mut self) {
        if let Err(damage) = self.views.free_dropped(&mut self.pager) {
            log::error!("the pages of a snapshot cannot be freed: {damage}");
            self.half_changed = true;
        }
    }

    /// Lets go of the views that are only kept for the next snapshot. False if there were none.
    pub fn forget_views(&mut self) -> bool {
        let had_any = self.views.forget();
        self.free_dropped_views();
        had_any
    }

    pub fn forget_ranges_of(&mut self, connection: ConnectionId) {
        self.sequences.retain(|_, ranges| {
            ranges.remove(&connection);
            !ranges.is_empty()
        });
    }

    /// Keeps the value of the node last sought, which `transaction` will change unjournaled.
    pub fn keep_for_snapshots(
        &mut self,
        transaction: Address,
        key: &[u8],
        effect: Effect<'_>,
    ) -> Attempt<()> {
        // If the update halted after this, another could commit before it is tried again.
        let new = effect.outcome(self.tree.value(&self.pager));
        self.tree.prepare(&mut self.pager, new.map(|new| new.len()))?;
        let last = self.last_of(Some(transaction)).unwrap_or(transaction);
        self.views.shadows.note(transaction, last, key, self.tree.value(&self.pager));
        Ok(())
    }

    /// The value of a node, which is then the one that [`Self::update`] changes.
    #[inline]
    pub fn seek(&mut self, key: &[u8]) -> Attempt<Option<&[u8]>> {
        self.tree.seek(&mut self.pager, key)?;
        Ok(self.tree.value(&self.pager))
    }

    /// Changes pages near the node last sought, and no node. It may write one value of `value_length`.
    pub fn rearrange<T>(
        &mut self,
        value_length: usize,
        change: impl FnOnce(&mut Tree, &mut Pager) -> tlevel_btree::Result<T>,
    ) -> Attempt<T> {
        self.pager.reserve_for_update(self.tree.pages_needed(value_length))?;
        self.half_changed = true;
        Ok(change(&mut self.tree, &mut self.pager).inspect(|_| self.half_changed = false)?)
    }

    /// Applies an effect to the node last sought, after journaling it if `record` says how. Space
    /// in both files is reserved first, so an error leaves nothing changed or else stops the database.
    #[inline(always)]
    pub fn update(
        &mut self,
        key: &[u8],
        effect: Effect<'_>,
        by: Updater,
        record: Option<(&JournalWriter, &mut Author, Entry<'static>)>,
    ) -> Attempt<Option<Address>> {
        let new = effect.outcome(self.tree.value(&self.pager));
        let new = new.as_deref();
        self.tree.prepare(&mut self.pager, new.map(<[u8]>::len))?;
        let address = match record {
            Some((journal, author, place)) => {
                let body: Body<'_> = effect.body(key, self.tree.value(&self.pager), new);
                let entry = Entry { body, ..place };
                if entry.transaction.is_none() {
                    self.views.expect_commit();
                }
                let address = try_append(journal, author, &entry)?;
                self.ledger.observe(address, author.id(), &entry);
                Some(address)
            }
            None => {
                self.unjournaled_bytes += (key.len() + new.map_or(0, <[u8]>::len)) as u64;
                None
            }
        };
        self.assign(key, new, by, address).map(|()| address)
    }

    /// The tree must have been prepared for `new`.
    #[inline(always)]
    fn assign(
        &mut self,
        key: &[u8],
        new: Option<&[u8]>,
        by: Updater,
        address: Option<Address>,
    ) -> Attempt<()> {
        self.half_changed = true;
        self.views.note_update(by, key, address);
        // If that has dropped the last view, the update need not copy its pages.
        self.views.free_dropped(&mut self.pager)?;
        self.tree.assign(&mut self.pager, key, new)?;
        self.half_changed = false;
        if !self.sequences.is_empty() {
            self.sequences.remove(key);
        }
        Ok(())
    }
}

#[inline(always)]
fn try_append(journal: &JournalWriter, author: &mut Author, entry: &Entry<'_>) -> Attempt<Address> {
    journal.try_append(author, entry)?.map_err(|room| Halt::Needs(Need::JournalRoom(room)))
}
