//! How an undo says in the journal what it took back, so that nothing is undone twice.
//!
//! The undo of one transaction has the label `undo of ID`. That of several has `MARK` records such as
//! `undoes 5120 -64 -64`: an id, and the steps from it to the others.

use std::fmt::Write;

use tlevel_journal::Address;

use crate::api::connection::Connection;
use crate::data::error::Result;
use crate::data::limits::MAX_TEXT_BYTES;

const LABEL: &str = "undo of ";
const MARK: &str = "undoes ";
/// A space, a sign and the digits.
const LONGEST_STEP: usize = 22;

pub(super) fn label(count: u64, oldest: Address) -> String {
    if count == 1 { format!("{LABEL}{oldest}") } else { format!("{LABEL}{count} transactions") }
}

pub(super) fn id_in_label(label: &str) -> Option<Address> {
    let id = label.strip_prefix(LABEL)?.split(" by ").next()?;
    id.parse().ok().map(Address::new)
}

/// The text of the mark that would name just this one.
pub(super) fn mark_of(id: Address) -> String {
    format!("{MARK}{id}")
}

pub(super) fn ids_in_mark(text: &str) -> impl Iterator<Item = Address> {
    let steps = text.strip_prefix(MARK).into_iter().flat_map(|steps| steps.split(' '));
    steps.scan(0_u64, |id, step| {
        *id = id.checked_add_signed(step.parse().ok()?)?;
        Some(Address::new(*id))
    })
}

pub(super) struct Marks {
    is_needed: bool,
    text: String,
    last: Address,
}

impl Marks {
    pub fn for_count(count: u64) -> Self {
        Self { is_needed: count > 1, text: String::new(), last: Address::default() }
    }

    #[inline]
    pub fn add(&mut self, tx: &mut Connection, id: Address) -> Result<()> {
        if self.text.len() + LONGEST_STEP > MAX_TEXT_BYTES {
            self.flush(tx)?;
        }
        let step = id.get().wrapping_sub(std::mem::replace(&mut self.last, id).get()) as i64;
        match self.text.is_empty() {
            true => self.text = mark_of(id),
            // A string takes any write.
            false => _ = write!(self.text, " {step:+}"),
        }
        Ok(())
    }

    pub fn flush(&mut self, tx: &mut Connection) -> Result<()> {
        let text = std::mem::take(&mut self.text);
        if self.is_needed && !text.is_empty() { tx.annotate(&text) } else { Ok(()) }
    }
}
