//! What the latch guards. Under it, a record is appended and the tree is changed as one step.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use tlevel_btree::pager::Pager;
use tlevel_btree::tree::Tree;
use tlevel_journal::{Address, Author, Body, ConnectionId, Entry, JournalWriter};
use tlevel_recovery::{Effect, Ledger};

use super::shadow::Shadows;
use super::unjournaled::Unjournaled;
use crate::data::error::Result;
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
    /// Counts the checkpoints begun. An unjournaled stretch is announced anew in each round, so a
    /// restore meets an `NJ` for any that its backup lacks.
    pub round: u64,
    pub shadows: Shadows,
    pub sequences: HashMap<Vec<u8>, SequenceRanges>,
    /// The oldest journal file that each snapshot under construction needs.
    pub journal_pins: Vec<u64>,
    /// The same for each running backup.
    pub backup_pins: Vec<u64>,
    pub next_fork: u64,
}

impl State {
    pub fn new(pager: Pager, tree: Tree, ledger: Ledger, journal_state: bool) -> Self {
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
            round: 0,
            shadows: Shadows::default(),
            sequences: HashMap::new(),
            journal_pins: Vec::new(),
            backup_pins: Vec::new(),
            next_fork: 0,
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
    ) -> Result<Address> {
        let address = journal.append(author, entry)?;
        if self.ledger.observe(address, author.id(), entry).is_some() {
            self.shadows.forget(entry.transaction);
        }
        journal.set_oldest_open(self.ledger.open().first().map(|oldest| oldest.id));
        Ok(address)
    }

    pub fn unpin_journal(&mut self, file: u64) {
        if let Some(index) = self.journal_pins.iter().position(|pinned| *pinned == file) {
            self.journal_pins.swap_remove(index);
        }
    }

    pub fn forget_ranges_of(&mut self, connection: ConnectionId) {
        self.sequences.retain(|_, ranges| {
            ranges.remove(&connection);
            !ranges.is_empty()
        });
    }

    /// Keeps the value of the node last sought, which `transaction` will change unjournaled.
    pub fn keep_for_snapshots(&mut self, transaction: Address, key: &[u8]) {
        let last = self.last_of(Some(transaction)).unwrap_or(transaction);
        self.shadows.note(transaction, last, key, self.tree.value(&self.pager));
    }

    /// The value of a node, which is then the one that [`Self::update`] changes.
    #[inline]
    pub fn seek(&mut self, key: &[u8]) -> Result<Option<&[u8]>> {
        self.tree.seek(&mut self.pager, key)?;
        Ok(self.tree.value(&self.pager))
    }

    /// Changes pages near the node last sought, and no node. It may write one value of `value_length`.
    pub fn rearrange<T>(
        &mut self,
        value_length: usize,
        change: impl FnOnce(&mut Tree, &mut Pager) -> tlevel_btree::Result<T>,
    ) -> Result<T> {
        self.pager.reserve_for_update(self.tree.pages_needed(value_length))?;
        self.half_changed = true;
        Ok(change(&mut self.tree, &mut self.pager).inspect(|_| self.half_changed = false)?)
    }

    /// Applies an effect to the node last sought, after journaling it if `record` says how. Space
    /// in both files is reserved first, so an error leaves nothing changed or else stops the database.
    #[inline]
    pub fn update(
        &mut self,
        key: &[u8],
        effect: Effect<'_>,
        record: Option<(&JournalWriter, &mut Author, Entry<'static>)>,
    ) -> Result<Option<Address>> {
        let new = effect.outcome(self.tree.value(&self.pager));
        let new = new.as_deref();
        self.pager.reserve_for_update(self.tree.pages_needed(new.map_or(0, <[u8]>::len)))?;
        let address = match record {
            Some((journal, author, place)) => {
                let body: Body<'_> = effect.body(key, self.tree.value(&self.pager), new);
                let entry = Entry { body, ..place };
                let address = journal.append(author, &entry)?;
                self.ledger.observe(address, author.id(), &entry);
                Some(address)
            }
            None => {
                self.unjournaled_bytes += (key.len() + new.map_or(0, <[u8]>::len)) as u64;
                None
            }
        };
        self.half_changed = true;
        self.tree.assign(&mut self.pager, key, new)?;
        self.half_changed = false;
        if !self.sequences.is_empty() {
            self.sequences.remove(key);
        }
        Ok(address)
    }
}
