//! Repeating history.

use tlevel_journal::{Address, Error, Scanner, Step};

use crate::{Effect, Store};

/// Applies every update below `until`, whether or not it committed, and compensations too. The
/// store ends as it was at that point, which is the state that an undo expects.
pub fn redo<S: Store>(
    scanner: &mut Scanner,
    until: Address,
    store: &mut S,
) -> Result<(), S::Error> {
    while scanner.position() < until {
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
