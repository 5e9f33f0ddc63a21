//! What fills the journal.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::AddAssign;
use std::time::Duration;

use tlevel_journal::Timestamp;

use super::{Filter, Gap, Item, Journal, Kind, MAX_LISTED};
use crate::data::error::Result;
use crate::data::key::{Key, global_len};

/// At this many globals, the smaller half is counted together.
const MAX_GLOBALS: usize = 1 << 16;
const MAX_INTERVALS: i64 = 24;
/// What an interval of a millisecond is multiplied by, step by step, to stay a round length up to a
/// day. After that it doubles.
const WIDENINGS: [i64; 15] = [10, 10, 10, 5, 2, 3, 2, 5, 2, 3, 2, 3, 2, 2, 2];

/// The count and size of a group of records.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// How many they are.
    pub records: u64,
    /// Their size, without the frames around them.
    pub bytes: u64,
}

impl AddAssign for Usage {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.records += other.records;
        self.bytes += other.bytes;
    }
}

/// The report of [`Journal::profile`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Profile {
    /// All the records.
    pub total: Usage,
    /// Those of each type, most bytes first.
    pub kinds: Vec<(Kind, Usage)>,
    /// Those about each global, most bytes first.
    pub globals: Vec<(Key, Usage)>,
    /// The total for the smallest globals, if there were too many to count separately.
    pub other_globals: Usage,
    /// Up to 24 intervals in a row, each with its start.
    pub activity: Vec<(Timestamp, Usage)>,
    /// The length of each interval.
    pub interval: Duration,
    /// The first hundred stretches that could not be read.
    pub gaps: Vec<Gap>,
}

impl Journal {
    /// Counts the records that `filter` picks by global, by type and over time.
    pub fn profile(&self, filter: &Filter) -> Result<Profile> {
        let (mut reader, mut profile) = (self.select(filter)?, Profile::default());
        let mut kinds = BTreeMap::<Kind, Usage>::new();
        let (mut globals, mut activity) = (Globals::default(), Activity::new());
        let mut global = Vec::new();
        while let Some(item) = reader.next_item()? {
            let record = match item {
                Item::Record(record) => record,
                Item::Gap(gap) => {
                    profile.gaps.extend((profile.gaps.len() < MAX_LISTED).then_some(*gap));
                    continue;
                }
            };
            let (address, time, kind) = (record.address(), record.time(), record.kind());
            let key = record.raw.entry.body.key().unwrap_or_default();
            global.clear();
            global.extend_from_slice(&key[..global_len(key)]);
            let bytes = reader.position().get().saturating_sub(address.get());
            let usage = Usage { records: 1, bytes };
            profile.total += usage;
            *kinds.entry(kind).or_default() += usage;
            activity.add(time, usage);
            if !global.is_empty() {
                globals.add(&global, usage);
            }
        }
        profile.kinds = largest_first(kinds);
        profile.globals =
            largest_first(globals.each.iter().map(|(name, used)| (Key::from_stored(name), *used)));
        profile.other_globals = globals.others;
        profile.activity = activity.in_a_row();
        profile.interval = Duration::from_micros(activity.width.unsigned_abs());
        Ok(profile)
    }
}

fn largest_first<T: Ord>(counts: impl IntoIterator<Item = (T, Usage)>) -> Vec<(T, Usage)> {
    let mut counts = Vec::from_iter(counts);
    counts.sort_unstable_by(|a, b| (Reverse(a.1.bytes), &a.0).cmp(&(Reverse(b.1.bytes), &b.0)));
    counts
}

#[derive(Default)]
struct Globals {
    each: foldhash::HashMap<Vec<u8>, Usage>,
    others: Usage,
}

impl Globals {
    #[inline]
    fn add(&mut self, global: &[u8], usage: Usage) {
        if let Some(used) = self.each.get_mut(global) {
            *used += usage;
            return;
        }
        if self.each.len() >= MAX_GLOBALS {
            let mut kept = largest_first(self.each.drain());
            kept.drain(MAX_GLOBALS / 2..).for_each(|(_, used)| self.others += used);
            self.each.extend(kept);
        }
        self.each.insert(global.to_vec(), usage);
    }
}

/// Counts by interval. The intervals widen as the times spread, in whichever direction.
struct Activity {
    /// By their starts, in widths since 1970.
    intervals: BTreeMap<i64, Usage>,
    width: i64,
    widenings: usize,
}

impl Activity {
    fn new() -> Self {
        Self { intervals: BTreeMap::new(), width: 1000, widenings: 0 }
    }

    #[inline]
    fn add(&mut self, time: Timestamp, usage: Usage) {
        let number = time.unix_micros().div_euclid(self.width);
        if let Some(used) = self.intervals.get_mut(&number) {
            *used += usage;
            return;
        }
        self.intervals.insert(number, usage);
        while self.ends().is_some_and(|(first, last)| last - first >= MAX_INTERVALS) {
            let factor = WIDENINGS.get(self.widenings).copied().unwrap_or(2);
            (self.width, self.widenings) = (self.width * factor, self.widenings + 1);
            for (number, used) in std::mem::take(&mut self.intervals) {
                *self.intervals.entry(number.div_euclid(factor)).or_default() += used;
            }
        }
    }

    fn ends(&self) -> Option<(i64, i64)> {
        Some((*self.intervals.first_key_value()?.0, *self.intervals.last_key_value()?.0))
    }

    fn in_a_row(&self) -> Vec<(Timestamp, Usage)> {
        let interval = |number: i64| {
            let start = Timestamp::from_unix_micros(number.saturating_mul(self.width));
            (start, self.intervals.get(&number).copied().unwrap_or_default())
        };
        self.ends().into_iter().flat_map(|(first, last)| first..=last).map(interval).collect()
    }
}
