//! The checker. It knows nothing of locks or journals: it searches for one order of all calls that
//! explains what each of them saw, and what was there after the crash.
//!
//! In that order:
//!
//! - Each call reads exactly what the calls before it left.
//! - A call that ended before another began comes first.
//! - The recovered data is the state at some point, the cut.
//! - A call that returned as durable as the crash required is before the cut.
//! - No call that waits for writers follows one that asked to be that durable and was lost.
//! - A call whose outcome is unknown may be left out.

use std::collections::HashSet;

use tlevel::Durability;

use super::history::{Call, History, Tick};
use super::nodes::{Contents, Slot, Versions};
use crate::campaign::hazards::Loss;

/// A broken promise, with the events that bear on it.
#[derive(Debug)]
pub struct Finding {
    pub problem: String,
    pub trace: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Side {
    BeforeCut,
    AfterCut,
    /// A commit that was meant to survive is among those after the cut.
    AfterLoss,
}

/// The start of an order.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Prefix {
    /// How many of each thread's calls are in it.
    placed: Vec<usize>,
    versions: Versions,
    side: Side,
}

struct Search<'a> {
    threads: Vec<Vec<&'a Call>>,
    opened_with: Versions,
    /// `None` to judge the calls alone.
    recovered: Option<&'a Versions>,
    /// `None` if the crash may take any commit.
    surviving: Option<Durability>,
}

impl<'a> Search<'a> {
    fn survives(&self, call: &Call) -> bool {
        self.surviving.is_some_and(|least| call.durability >= least)
    }

    fn next_calls(&self, prefix: &Prefix) -> impl Iterator<Item = &'a Call> {
        self.threads.iter().zip(&prefix.placed).filter_map(|(calls, at)| calls.get(*at).copied())
    }

    /// Those that no call outside the prefix has to precede.
    fn candidates(&self, prefix: &Prefix) -> Vec<&'a Call> {
        let first_end = self.next_calls(prefix).filter_map(|call| call.end).min();
        self.next_calls(prefix).filter(|call| call.start < first_end.unwrap_or(Tick::MAX)).collect()
    }

    fn fits(call: &Call, prefix: &Prefix) -> bool {
        !(call.waits_for_writers && prefix.side == Side::AfterLoss)
            && call.reads.iter().all(|(slot, version)| prefix.versions[slot.0] == *version)
    }

    fn may_cut(&self, prefix: &Prefix) -> bool {
        let mut rest =
            self.threads.iter().zip(&prefix.placed).flat_map(|(calls, at)| &calls[*at..]);
        prefix.side == Side::BeforeCut
            && self.recovered == Some(&prefix.versions)
            && !rest.any(|call| call.end.is_some() && self.survives(call))
    }

    /// Fails with the longest prefix if there is no order.
    fn run(&self) -> Result<(), Box<Prefix>> {
        let side = if self.recovered.is_some() { Side::BeforeCut } else { Side::AfterCut };
        let empty =
            Prefix { placed: vec![0; self.threads.len()], versions: self.opened_with, side };
        let (mut waiting, mut tried, mut longest) = (vec![empty.clone()], HashSet::new(), empty);
        while let Some(mut prefix) = waiting.pop() {
            // A call that changes nothing loses nothing by going as early as it can.
            while let Some(reader) = (self.candidates(&prefix).into_iter())
                .find(|call| call.changes.is_empty() && Self::fits(call, &prefix))
            {
                prefix.placed[reader.thread] += 1;
            }
            if prefix.side != Side::BeforeCut
                && self.next_calls(&prefix).all(|call| call.end.is_none())
            {
                return Ok(());
            }
            if !tried.insert(prefix.clone()) {
                continue;
            }
            let mut writers = self.candidates(&prefix);
            // The one that ended first is tried first, since it is most often right.
            writers.sort_by_key(|call| std::cmp::Reverse(call.end.unwrap_or(Tick::MAX)));
            for writer in writers.into_iter().filter(|call| Self::fits(call, &prefix)) {
                let mut longer = prefix.clone();
                longer.placed[writer.thread] += 1;
                writer.changes.iter().for_each(|change| change.apply(&mut longer.versions));
                if longer.side == Side::AfterCut && self.survives(writer) {
                    longer.side = Side::AfterLoss;
                }
                waiting.push(longer);
            }
            if self.may_cut(&prefix) {
                waiting.push(Prefix { side: Side::AfterCut, ..prefix.clone() });
            }
            if prefix.placed.iter().sum::<usize>() >= longest.placed.iter().sum() {
                longest = prefix;
            }
        }
        Err(Box::new(longest))
    }
}

impl History {
    /// Judges the calls, and the data that a recovery found after them.
    pub fn judge(&self, recovered: &Contents, loss: Loss) -> Result<(), Finding> {
        let mut threads = vec![Vec::new(); self.threads.len()];
        self.calls.iter().for_each(|call| threads[call.thread].push(call));
        let surviving = match loss {
            Loss::Unwritten => Some(Durability::Os),
            Loss::Unsynced => Some(Durability::Sync),
            Loss::Any => None,
        };
        let (opened_with, recovered_versions) = (self.opened_with.versions, &recovered.versions);
        let search =
            Search { threads, opened_with, recovered: Some(recovered_versions), surviving };
        if search.run().is_err() {
            return Err(self.explain(search, recovered));
        }
        if recovered.unjournaled < self.least_unjournaled {
            let (found, least) = (recovered.unjournaled, self.least_unjournaled);
            let problem =
                format!("unjournaled update {least} was checkpointed, and {found} is there");
            return Err(Finding { problem, trace: self.trace(Tick::MAX, &[]) });
        }
        Ok(())
    }

    /// Drops one demand after another, to find which of them cannot be met.
    fn explain(&self, search: Search<'_>, recovered: &Contents) -> Finding {
        let any_prefix = Search { surviving: None, ..search };
        let is_prefix = any_prefix.run().is_ok();
        let calls_alone = Search { recovered: None, ..any_prefix };
        if let Err(longest) = calls_alone.run() {
            return self.explain_calls(&calls_alone, &longest);
        }
        let mut latest = self.opened_with.versions;
        let mut calls = Vec::from_iter(&self.calls);
        calls.sort_by_key(|call| call.end.unwrap_or(Tick::MAX));
        calls.iter().flat_map(|call| &call.changes).for_each(|change| change.apply(&mut latest));
        let older = Vec::from_iter(recovered.slots().filter(|(slot, it)| latest[slot.0] != *it));
        let shown = older.iter().take(8).map(|(slot, version)| format!("{slot}={version}"));
        let what = match is_prefix {
            true => "a commit was lost after it had been acknowledged or seen as durable",
            false => "the recovered data is not a prefix of whole commits",
        };
        let problem = format!("{what}; the database has {}", Vec::from_iter(shown).join(" "));
        let slots: Vec<Slot> = older.iter().map(|(slot, _)| *slot).collect();
        Finding { problem, trace: self.trace(Tick::MAX, &slots) }
    }

    fn explain_calls(&self, search: &Search<'_>, longest: &Prefix) -> Finding {
        let stuck = search.next_calls(longest).min_by_key(|call| call.end.unwrap_or(Tick::MAX));
        let reads = stuck.iter().flat_map(|call| &call.reads);
        let wrong = Vec::from_iter(reads.filter(|(slot, it)| longest.versions[slot.0] != *it));
        let problem = match stuck.zip(wrong.first()) {
            Some((call, (slot, version))) => format!(
                "no serial order explains why the {} of {} read {slot}={version}; the longest has {}",
                call.what, self.threads[call.thread], longest.versions[slot.0]
            ),
            None => "no serial order explains the calls".to_owned(),
        };
        let until = stuck.and_then(|call| call.end).unwrap_or(Tick::MAX);
        let slots: Vec<Slot> = wrong.iter().map(|(slot, _)| *slot).collect();
        Finding { problem, trace: self.trace(until, &slots) }
    }
}
