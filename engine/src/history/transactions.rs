//! A summary of each transaction in the journal.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use tlevel_journal::{Address, Body, ConnectionId, Timestamp};

use super::listing::{Listing, Pass};
use super::roster::Roster;
use super::select::minus;
use super::{Filter, Item, Journal, Listed, Outcome, Reader, Record, Who};
use crate::data::error::Result;

/// What the journal holds of one transaction.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TransactionSummary {
    /// The address of its `BT`.
    pub id: Address,
    /// How it ended.
    pub outcome: Outcome,
    /// Who began it.
    pub connection: ConnectionId,
    /// That connection's process, user and label, if its `CONN` can be read.
    pub who: Option<Who>,
    /// When it made its first update. `None` if its `BT` is purged or unreadable.
    pub began: Option<Timestamp>,
    /// The address of its newest record.
    pub last_address: Address,
    /// The time of that record.
    pub last_time: Timestamp,
    /// The deepest level that it reached.
    pub depth: u8,
    /// How many of its updates can be read, rolled back or not. A kill counts each value.
    pub updates: u64,
    /// Whether it also made updates that the journal does not hold.
    pub unjournaled: bool,
}

impl TransactionSummary {
    /// From its first record to its newest. Zero if the clock was set back by more than that.
    pub fn duration(&self) -> Option<Duration> {
        let micros = self.last_time.unix_micros().saturating_sub(self.began?.unix_micros());
        Some(Duration::from_micros(micros.try_into().unwrap_or(0)))
    }

    fn starting_with(id: Address, record: &Record<'_>) -> Self {
        Self {
            id,
            outcome: Outcome::Open,
            connection: record.connection(),
            who: None,
            began: (record.address() == id).then(|| record.time()),
            last_address: record.address(),
            last_time: record.time(),
            depth: 1,
            updates: 0,
            unjournaled: false,
        }
    }

    #[inline]
    fn add(&mut self, record: &Record<'_>) {
        self.outcome = Outcome::decided_by(record).unwrap_or(Outcome::Open);
        (self.last_address, self.last_time) = (record.address(), record.time());
        self.depth = self.depth.max(record.level());
        match record.raw.entry.body {
            Body::NotJournaled(_) => self.unjournaled = true,
            _ => self.updates += u64::from(record.changes_value() && !record.is_compensation()),
        }
    }
}

impl Journal {
    /// Lists the transactions with a record that `filter` picks: ended ones in the order in which
    /// they ended, then open ones, oldest first. Each summary also counts records outside the
    /// filter.
    ///
    /// ```
    /// use tlevel::journal::{Filter, Journal, Listed};
    ///
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("shop.db");
    /// # let _db = tlevel::Database::open(&path)?;
    /// for listed in Journal::open(&path)?.transactions(&Filter::new()).only_open(true) {
    ///     match listed? {
    ///         Listed::Entry(open) => println!("{} is open on {}", open.id, open.connection),
    ///         Listed::Gap(gap) => eprintln!("{gap}"),
    ///     }
    /// }
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn transactions(&self, filter: &Filter) -> Transactions {
        Transactions(Listing::new(self, filter, false))
    }
}

/// The list of [`Journal::transactions`]. Its memory grows with those open at one time, no further.
#[derive(Debug)]
#[must_use]
pub struct Transactions(Listing<Census>);

impl Transactions {
    /// Leaves out those that are known to have ended, and reads only the files that could hold others.
    pub fn only_open(mut self, only_open: bool) -> Self {
        self.0.request = only_open;
        self
    }
}

impl Iterator for Transactions {
    type Item = Result<Listed<TransactionSummary>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next()
    }
}

#[derive(Debug)]
struct Census {
    journal: Journal,
    filter: Filter,
    only_open: bool,
    span: RangeInclusive<Address>,
    reader: Option<Reader>,
    roster: Roster,
    /// The transactions under way, and whether the filter has picked each.
    open: BTreeMap<Address, (TransactionSummary, bool)>,
    /// Whether the last file read says that another follows.
    cut_short: bool,
}

impl Pass for Census {
    type Request = bool;
    type Entry = TransactionSummary;

    fn start(journal: &Journal, filter: &Filter, &only_open: &bool) -> Result<Self> {
        let mut filter = filter.clone();
        // A recovery needs every record of an open transaction, so none is older than what it needs.
        if let Some(checkpoint) = journal.checkpoint.filter(|_| only_open) {
            let files = journal.readable_files()?;
            if let Some(needed) =
                files.iter().find(|file| file.header.number == checkpoint.first_file)
            {
                filter = filter.from(needed.header.start);
            }
        }
        let span = journal.span(&filter)?;
        Ok(Self {
            reader: (!span.is_empty()).then(|| journal.read_from(*span.start())).transpose()?,
            roster: Roster::new(journal, *span.start()),
            journal: journal.clone(),
            filter,
            only_open,
            span,
            open: BTreeMap::new(),
            cut_short: false,
        })
    }

    fn next(&mut self) -> Result<Option<Listed<TransactionSummary>>> {
        while let Some(reader) = &mut self.reader {
            let record = match reader.next_item()? {
                Some(item) if item.address() > *self.span.end() && self.open.is_empty() => break,
                Some(Item::Record(record)) => record,
                Some(Item::Gap(gap)) => {
                    self.open.values_mut().for_each(|open| open.0.outcome = Outcome::Unknown);
                    return Ok(Some(Listed::Gap(gap)));
                }
                None => {
                    self.cut_short = reader.is_cut_short();
                    break;
                }
            };
            self.roster.observe(&record);
            let Some(id) = record.transaction() else { continue };
            if record.address() > *self.span.end() && !self.open.contains_key(&id) {
                self.open.retain(|_, (_, picked)| *picked);
                continue;
            }
            let unseen = || (TransactionSummary::starting_with(id, &record), false);
            let (summary, picked) = self.open.entry(id).or_insert_with(unseen);
            summary.add(&record);
            *picked = *picked || self.filter.matches(&record);
            if record.ends_transaction()
                && let Some((summary, true)) = self.open.remove(&id)
                && !self.only_open
            {
                return self.complete(summary).map(Some);
            }
        }
        self.reader = None;
        while let Some((_, (mut summary, picked))) = self.open.pop_first() {
            if self.cut_short {
                summary.outcome = Outcome::Unknown;
            }
            if picked {
                return self.complete(summary).map(Some);
            }
        }
        Ok(None)
    }
}

impl Census {
    /// Adds what the transaction did before the pass began, and who it was.
    fn complete(&mut self, mut summary: TransactionSummary) -> Result<Listed<TransactionSummary>> {
        if summary.id < *self.span.start() {
            let before = Filter::new().transaction(summary.id).to(minus(*self.span.start(), 1));
            let (mut reader, mut early) = (self.journal.select(&before)?, None);
            while let Some(item) = reader.next_item()? {
                if let Item::Record(record) = item {
                    let unseen = || TransactionSummary::starting_with(summary.id, &record);
                    early.get_or_insert_with(unseen).add(&record);
                }
            }
            if let Some(early) = early {
                (summary.connection, summary.began) = (early.connection, early.began);
                summary.depth = summary.depth.max(early.depth);
                summary.updates += early.updates;
                summary.unjournaled |= early.unjournaled;
            }
        }
        summary.who = self.roster.who(summary.connection)?;
        Ok(Listed::Entry(summary))
    }
}
