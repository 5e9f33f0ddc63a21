//! Repeating history.

use tlevel_disk::errand;
use tlevel_journal::{Address, Error, Lookup, Origin, Scanner, Step};

use crate::undo::{link_before, stray};
use crate::{Effect, Store};

const REPORT_BYTES: u64 = 1 << 20;

/// Applies every update below `until`, whether or not it committed, and compensations too. The
/// store ends as it was at that point, which is the state that an undo expects.
pub fn redo<S: Store>(
    scanner: &mut Scanner,
    until: Address,
    store: &mut S,
) -> Result<(), S::Error> {
    let mut reported = scanner.position().get();
    errand::begin("replaying the journal", until.get().saturating_sub(reported));
    while scanner.position() < until {
        if scanner.position().get() >= reported + REPORT_BYTES {
            reported += REPORT_BYTES;
            errand::report(REPORT_BYTES);
        }
        match scanner.step()? {
            Step::Record(record) if record.address >= until => break,
            Step::Record(record) => {
                if let Some((key, effect)) = Effect::of(&record.entry.body) {
                    store.apply(key, effect, None)?;
                }
            }
            Step::Gap(gap) if gap.start >= until => break,
            Step::Gap(gap) => return Err(Error::Damaged(gap.damage).into()),
            Step::End(tail) if tail.end >= until => break,
            Step::End(tail) => {
                let damage =
                    tail.segment.damage(tail.end, "a frame changed while it was being read");
                return Err(Error::Damaged(damage).into());
            }
        }
    }
    Ok(())
}

/// Applies the updates of one transaction that it did not roll back, oldest first. `last` is its
/// newest record. It keeps the address of each in memory.
pub fn redo_transaction<S: Store>(
    lookup: &mut Lookup,
    transaction: Address,
    last: Address,
    store: &mut S,
) -> Result<(), S::Error> {
    let (mut updates, mut address) = (Vec::new(), last);
    while address > transaction {
        let entry = lookup.record(address)?.entry;
        // Not a kill that only names a subtree: an increment of its top may have committed since.
        let is_update =
            entry.origin != Origin::Compensation && Effect::reverse_of(&entry.body).is_some();
        updates.extend(is_update.then_some(address));
        let Some(before) = link_before(&entry, transaction) else {
            return Err(stray(lookup, transaction, address).into());
        };
        address = before;
    }
    for address in updates.into_iter().rev() {
        if let Some((key, effect)) = Effect::of(&lookup.record(address)?.entry.body) {
            store.apply(key, effect, None)?;
        }
    }
    Ok(())
}
