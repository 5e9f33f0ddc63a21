//! What the threads were told, from one open to the next.

use std::fmt;
use std::time::Duration;

use tlevel::Durability;

use super::nodes::{Contents, Slot, Version, Versions};

/// A count of events, which orders the starts and ends of all calls.
pub type Tick = u64;

#[derive(Clone, Copy, Debug)]
pub enum Change {
    Put(Slot, Version),
    /// Unless `from` has no value.
    Copy {
        to: Slot,
        from: Slot,
    },
    Increment,
    Decrement,
}

impl Change {
    pub fn apply(self, versions: &mut Versions) {
        match self {
            Self::Put(slot, version) => versions[slot.0] = version,
            Self::Copy { to, from } if versions[from.0] != 0 => versions[to.0] = versions[from.0],
            Self::Copy { .. } => {}
            // A search also tries orders in which it would go below zero.
            Self::Increment => {
                versions[Slot::COUNTER.0] = versions[Slot::COUNTER.0].wrapping_add(1)
            }
            Self::Decrement => {
                versions[Slot::COUNTER.0] = versions[Slot::COUNTER.0].wrapping_sub(1)
            }
        }
    }
}

/// What must seem to happen at one instant: a transaction, a lone call, a snapshot or a backup.
#[derive(Clone, Debug)]
pub struct Call {
    pub thread: usize,
    pub what: &'static str,
    /// The simulated time of its start.
    pub time: Duration,
    pub start: Tick,
    /// `None` if it ended without saying whether it committed.
    pub end: Option<Tick>,
    /// What it saw of other calls' changes.
    pub reads: Vec<(Slot, Version)>,
    pub changes: Vec<Change>,
    /// How durable it asked to be, with all that came before it.
    pub durability: Durability,
    /// Whether it returned only when the commits before it were as durable as they had asked.
    pub waits_for_writers: bool,
}

#[derive(Clone, Debug)]
pub struct History {
    pub opened_with: Contents,
    /// By index.
    pub threads: Vec<String>,
    /// Each thread's are in order.
    pub calls: Vec<Call>,
    /// Faults and errors, for the trace.
    pub notes: Vec<(Tick, Duration, String)>,
    /// The unjournaled number that is known to be durable.
    pub least_unjournaled: Version,
}

const TRACE_LINES: usize = 20;
const MOST_ITEMS_SHOWN: usize = 6;

impl History {
    pub fn starting_with(opened_with: Contents) -> Self {
        let (threads, calls, notes) = Default::default();
        Self { opened_with, threads, calls, notes, least_unjournaled: opened_with.unjournaled }
    }

    /// The last few events up to `until`. Given some `slots`, it leaves out other nodes and the
    /// calls that neither touch these nor promise anything.
    pub fn trace(&self, until: Tick, slots: &[Slot]) -> Vec<String> {
        let matters = |slot: &Slot| slots.is_empty() || slots.contains(slot);
        let calls = self.calls.iter().filter_map(|call| {
            let mut call = call.clone();
            call.reads.retain(|(slot, _)| matters(slot));
            call.changes.retain(|change| matters(&change.target()));
            let is_shown = !call.reads.is_empty()
                || !call.changes.is_empty()
                || call.durability > Durability::Buffered && call.end.is_some();
            let line = || format!("{}: {call}", self.threads[call.thread]);
            (is_shown || slots.is_empty()).then(|| (call.start, call.time, line()))
        });
        let mut events: Vec<_> = calls.filter(|(tick, ..)| *tick <= until).collect();
        events.extend(self.notes.iter().filter(|(tick, ..)| *tick <= until).cloned());
        events.sort_by_key(|(tick, ..)| *tick);
        let last = &events[events.len().saturating_sub(TRACE_LINES)..];
        let line = |(_, time, text): &(_, Duration, _)| {
            format!("{:>9.3} ms  {text}", time.as_secs_f64() * 1000.0)
        };
        last.iter().map(line).collect()
    }
}

impl Change {
    fn target(&self) -> Slot {
        match *self {
            Self::Put(slot, _) | Self::Copy { to: slot, .. } => slot,
            Self::Increment | Self::Decrement => Slot::COUNTER,
        }
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Put(slot, version) => write!(f, "{slot}={version}"),
            Self::Copy { to, from } => write!(f, "{to}={from}"),
            Self::Increment => write!(f, "{}+1", Slot::COUNTER),
            Self::Decrement => write!(f, "{}-1", Slot::COUNTER),
        }
    }
}

fn list(f: &mut fmt::Formatter<'_>, verb: &str, items: Vec<String>) -> fmt::Result {
    let more = if items.len() > MOST_ITEMS_SHOWN { " ..." } else { "" };
    match &items[..items.len().min(MOST_ITEMS_SHOWN)] {
        [] => Ok(()),
        shown => write!(f, ", {verb} {}{more}", shown.join(" ")),
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({}..", self.what, self.start)?;
        self.end.iter().try_for_each(|end| write!(f, "{end}"))?;
        f.write_str(")")?;
        list(f, "read", self.reads.iter().map(|(slot, it)| format!("{slot}={it}")).collect())?;
        list(f, "wrote", self.changes.iter().map(Change::to_string).collect())?;
        match (self.end, self.durability) {
            (None, durability) => write!(f, "; {durability}, outcome unknown"),
            (_, Durability::Buffered) => Ok(()),
            (_, durability) => write!(f, "; {durability}"),
        }
    }
}
