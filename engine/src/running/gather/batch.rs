//! Updates that are applied in the order of their keys. Those of different nodes commute, so a batch
//! visits each leaf once and writes each node once, however many records changed it.

use tlevel_btree::{Error, chain};
use tlevel_recovery::{Bits, Effect};

use crate::running::replay::Replay;

#[derive(Default)]
pub(crate) struct Batch {
    bytes: Vec<u8>,
    updates: Vec<Update>,
    order: Vec<Ticket>,
}

struct Update {
    /// Where in the bytes its key starts, its value starts, and its value ends.
    bounds: [u32; 3],
    action: Action,
}

#[derive(Clone, Copy)]
enum Action {
    Put,
    Remove,
    Bit { index: u32, value: bool, length: Option<u32> },
}

/// The first twelve bytes of a key, then its update's place in the batch. As one number, it sorts
/// without a look at the keys.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ticket(u128);

impl Ticket {
    #[inline]
    fn new(key: &[u8], place: u32) -> Self {
        let mut bytes = [0; 16];
        match key.first_chunk::<12>() {
            Some(head) => bytes[..12].copy_from_slice(head),
            None => bytes[..key.len()].copy_from_slice(key),
        }
        Self(u128::from_be_bytes(bytes) | u128::from(place))
    }

    fn ties_with(&self, other: &Self) -> bool {
        self.0 >> 32 == other.0 >> 32
    }
}

impl Batch {
    #[inline]
    pub fn memory(&self) -> usize {
        self.bytes.len() + self.updates.len() * (size_of::<Update>() + size_of::<Ticket>())
    }

    /// The update must be within the tree's limits, so that every place in a batch fits in 32 bits.
    #[inline]
    pub fn push(&mut self, key: &[u8], effect: Effect<'_>) {
        let (value, action) = match effect {
            Effect::Put(value) => (value, Action::Put),
            Effect::Remove(_) => (&[][..], Action::Remove),
            Effect::Bit { index, value, length } => (&[][..], Action::Bit { index, value, length }),
        };
        let start = self.bytes.len();
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(value);
        let bounds = [start, start + key.len(), self.bytes.len()].map(|at| at as u32);
        self.order.push(Ticket::new(key, self.updates.len() as u32));
        self.updates.push(Update { bounds, action });
    }

    /// Orders the updates by key, and those of one key by age.
    pub fn sort(&mut self) {
        let mut order = std::mem::take(&mut self.order);
        order.sort_unstable();
        for ties in order.chunk_by_mut(Ticket::ties_with) {
            ties.sort_by_key(|ticket| self.key(ticket));
        }
        self.order = order;
    }

    /// Empties a sorted batch into a tree.
    pub fn apply(&mut self, replay: &mut Replay<'_>) -> tlevel_btree::Result<()> {
        let is_removal = |update: &Update| matches!(update.action, Action::Remove);
        let same_node = |a: &Ticket, b: &Ticket| self.is_same_node(a, b);
        // Removals go first, since on a full disk the others may have needed their space.
        let has_removals = self.updates.iter().any(is_removal);
        for removing in [true, false].into_iter().skip(usize::from(!has_removals)) {
            for node in self.order.chunk_by(same_node) {
                if node.last().is_some_and(|last| is_removal(self.update(last)) == removing) {
                    self.settle(node, replay)?;
                }
            }
        }
        self.clear();
        Ok(())
    }

    /// Empties a sorted batch into an empty one, which then lies in memory in that order. Another
    /// core would miss its cache at every update otherwise.
    pub fn straighten_into(&mut self, to: &mut Self) {
        for (ticket, place) in self.order.iter().zip(0..) {
            let &Update { bounds, action } = self.update(ticket);
            let start = to.bytes.len() as u32;
            to.bytes.extend_from_slice(&self.bytes[bounds[0] as usize..bounds[2] as usize]);
            to.updates.push(Update { bounds: bounds.map(|at| at - bounds[0] + start), action });
            to.order.push(Ticket::new(self.key(ticket), place));
        }
        self.clear();
    }

    /// Empties the batch as if its updates had come in the opposite order. For each node, `run` gets
    /// the step that changes it, which can be tried again until it succeeds.
    pub fn drain_backwards<E>(
        &mut self,
        mut run: impl FnMut(&dyn Fn(&mut Replay<'_>) -> tlevel_btree::Result<()>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.sort();
        let mut order = std::mem::take(&mut self.order);
        for node in order.chunk_by_mut(|a, b| self.is_same_node(a, b)) {
            node.reverse();
            run(&|replay| self.settle(node, replay))?;
        }
        self.clear();
        Ok(())
    }

    fn is_same_node(&self, a: &Ticket, b: &Ticket) -> bool {
        a.ties_with(b) && self.key(a) == self.key(b)
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.updates.clear();
        self.order.clear();
    }

    fn update(&self, ticket: &Ticket) -> &Update {
        &self.updates[ticket.0 as u32 as usize]
    }

    fn key(&self, ticket: &Ticket) -> &[u8] {
        let [start, end, _] = self.update(ticket).bounds;
        &self.bytes[start as usize..end as usize]
    }

    fn value(&self, update: &Update) -> Option<&[u8]> {
        let [_, start, end] = update.bounds;
        matches!(update.action, Action::Put).then(|| &self.bytes[start as usize..end as usize])
    }

    /// Gives one node the outcome of its updates, which are oldest first.
    fn settle(&self, node: &[Ticket], replay: &mut Replay<'_>) -> tlevel_btree::Result<()> {
        let Some(key) = node.first().map(|ticket| self.key(ticket)) else { return Ok(()) };
        let is_whole = |ticket| !matches!(self.update(ticket).action, Action::Bit { .. });
        let (earlier, bits) = node.split_at(node.iter().rposition(is_whole).map_or(0, |at| at + 1));
        let whole = earlier.last().map(|ticket| self.value(self.update(ticket)));
        let Replay { pager, tree } = replay;
        let mut remains = Vec::new();
        match tree.seek(pager, key) {
            // A damaged big value need not be read to be replaced.
            Err(damage @ Error::Damaged(_)) if whole.is_some() && pager.does_io() => {
                let (first, length) = tree.seek_cell(pager, key)?.ok_or(damage)?;
                remains = chain::remains(pager.file(), first, length, pager.page_counts().0);
            }
            sought => sought?,
        }
        let changed;
        let new = if bits.is_empty() {
            whole.flatten()
        } else {
            let mut all = Bits::of(whole.unwrap_or_else(|| tree.value(pager)));
            for ticket in bits {
                if let Action::Bit { index, value, length } = self.update(ticket).action {
                    all.set(index, value, length);
                }
            }
            changed = all.into_value();
            changed.as_deref()
        };
        tree.prepare(pager, new.map(<[u8]>::len))?;
        tree.assign(pager, key, new)?;
        pager.free_all(&remains)
    }
}
