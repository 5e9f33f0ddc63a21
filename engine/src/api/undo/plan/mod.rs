//! What an undo is to take back, as far as the journal alone can tell.

mod survey;

use std::collections::BTreeSet;
use std::ops::Range;

use tlevel_journal::{Address, Timestamp};

use self::survey::{Chooser, Undos, survey};
use super::find::{self, Target};
use super::list::{AddressMap, Targets};
use crate::api::database::Database;
use crate::data::error::Result;
use crate::data::past::When;
use crate::data::progress::Progress;
use crate::data::report::undo::UndoObstacle;
use crate::data::undo::{UndoChoice, UndoOptions};
use crate::history::Journal;
use crate::history::roster::Roster;
use crate::history::trail::{Tracker, Trail};

const END: Address = Address::new(u64::MAX);

/// Progress through a stretch of the journal.
#[derive(Default)]
pub(super) struct Gauge {
    pub progress: Progress,
    stretch: Range<Address>,
}

impl Gauge {
    pub fn begin(&mut self, stage: &'static str, stretch: Range<Address>) {
        self.progress.begin(stage, stretch.end.get().saturating_sub(stretch.start.get()));
        self.stretch = stretch;
    }

    #[inline]
    pub fn reach(&self, address: Address) {
        self.progress.reach(address.get().saturating_sub(self.stretch.start.get()));
    }

    #[inline]
    pub fn reach_back(&self, address: Address) {
        self.progress.reach(self.stretch.end.get().saturating_sub(address.get()));
    }
}

pub(super) struct Plan {
    database: Database,
    /// It holds the files of all that is chosen.
    pub tracker: Tracker,
    /// In the order of their commits.
    pub chosen: Targets,
    pub oldest: Target,
    /// From the first record of any of them to the last.
    extent: Trail,
    pub undos: Undos,
    /// How far the journal has been searched for those.
    surveyed_to: Option<Address>,
    /// As in release 1, one id that is undone again meets its conflicts, and can be forced.
    pub compares_even_if_undone: bool,
    pub gauge: Gauge,
}

impl Plan {
    pub fn make(
        database: &Database,
        journal: &Journal,
        choice: &UndoChoice,
        options: &UndoOptions,
    ) -> Result<Self> {
        let gauge =
            Gauge { progress: options.progress.clone().unwrap_or_default(), ..Gauge::default() };
        let has_sums = !options.sums.is_empty();
        match choice.ids[..] {
            [id] if *choice == UndoChoice::new().id(id) => {
                let (target, tracker) = find::held_target(journal, id)?;
                let mut plan = Self::of_one(database, tracker, &target, gauge)?;
                plan.compares_even_if_undone = !has_sums && !options.skip_conflicts;
                plan.search_undos(plan.extent.last, has_sums).map(|()| plan)
            }
            _ if *choice == UndoChoice::new() => Err(nothing_chosen()),
            _ => Self::of_many(database, journal, choice, has_sums, gauge),
        }
    }

    /// `tracker` must hold the target's files.
    pub fn of_one(
        database: &Database,
        tracker: Tracker,
        target: &Target,
        gauge: Gauge,
    ) -> Result<Self> {
        let mut chosen = Targets::default();
        chosen.push(target)?;
        Self::of(database, tracker, chosen, target.trail, gauge)
    }

    fn of(
        database: &Database,
        tracker: Tracker,
        mut chosen: Targets,
        extent: Trail,
        gauge: Gauge,
    ) -> Result<Self> {
        let (own, last) = (database.lineage()?, extent.last);
        let inherited = own.parent.filter(|(_, parted)| last < *parted).map(|(parent, _)| parent);
        if tracker.database_at(last).is_some_and(|id| id != inherited.unwrap_or(own.database)) {
            return Err(UndoObstacle::OtherDatabase.of(chosen.get(chosen.len() - 1)?.trail.first));
        }
        let (database, oldest, undos) = (database.clone(), chosen.get(0)?, Undos::default());
        let (surveyed_to, compares_even_if_undone) = (None, false);
        Ok(Self {
            database,
            tracker,
            chosen,
            oldest,
            extent,
            undos,
            surveyed_to,
            compares_even_if_undone,
            gauge,
        })
    }

    fn of_many(
        database: &Database,
        journal: &Journal,
        choice: &UndoChoice,
        has_sums: bool,
        mut gauge: Gauge,
    ) -> Result<Self> {
        let commits = commits_of(journal, choice)?;
        let mut ids = BTreeSet::from_iter(choice.ids.iter().copied());
        let (mut chosen, undos, surveyed_to) = loop {
            let start = ids.first().copied().unwrap_or(commits.start);
            // Only a gap that could hide a commit matters, or with sums an undo.
            let whole_until = if ids.is_empty() { commits.end } else { Address::default() };
            let whole_until = if has_sums { END } else { whole_until };
            let mut chooser =
                Chooser::new(choice, &ids, commits.clone(), Roster::new(journal, start));
            let (mut undos, end) =
                (Undos::default(), parted_from(database, journal)?.unwrap_or(END));
            gauge.begin("reading the journal", start..journal.addresses()?.end);
            let stretch = start.min(end)..end;
            let reached =
                survey(journal, stretch, whole_until, &mut undos, Some(&mut chooser), &gauge)?;
            let Chooser { unmet, chosen, idle, .. } = chooser;
            if unmet.is_empty() {
                if chosen.len() > 0 {
                    idle.warn();
                }
                break (chosen, undos, if end == END { reached } else { end });
            }
            // Each is refused with its reason, or else is a kill that stands for its transaction.
            for id in unmet {
                let target = find::blaming_purges(journal, id, || find::target(journal, id))?;
                if target.trail.first == id {
                    let is_foreign = target.trail.last >= end;
                    return Err(if is_foreign {
                        UndoObstacle::OtherDatabase
                    } else {
                        UndoObstacle::Open
                    }
                    .of(id));
                }
                ids.remove(&id);
                ids.insert(target.trail.first);
            }
        };
        let mut extent = Trail { first: END, last: Address::default() };
        for index in 0..chosen.len() {
            let Trail { first, last } = chosen.get(index)?.trail;
            extent = Trail { first: extent.first.min(first), last };
        }
        if chosen.len() == 0 {
            return Err(nothing_chosen());
        }
        let tracker = find::holding(journal, extent)?;
        if choice.ids.is_empty()
            && choice.since.is_none()
            && journal.is_in_oldest_of_rest(extent.first)?
        {
            log::warn!(
                "the first of these transactions is in the oldest journal file that is left, so earlier \
                 ones may have been purged"
            );
        }
        let plan = Self::of(database, tracker, chosen, extent, gauge)?;
        let mut plan = Self { undos, ..plan };
        plan.search_undos(surveyed_to, has_sums).map(|()| plan)
    }

    /// The journals with this database's history from `start` on, and the part of each that counts.
    pub fn legs(&self, start: Address) -> Result<Vec<(Journal, Range<Address>)>> {
        let journal = self.tracker.journal();
        Ok(match parted_from(&self.database, journal)? {
            None => vec![(journal.clone(), start..END)],
            Some(parted) => vec![
                (journal.clone(), start.min(parted)..parted),
                (self.database.journal()?, start.max(parted)..END),
            ],
        })
    }

    /// Where the journal ends, once it has all that was done so far.
    pub fn present_end(&self) -> Result<Address> {
        self.database.sync_journal()?;
        Ok(self.database.journal()?.addresses()?.end)
    }

    fn search_undos(&mut self, start: Address, must_be_whole: bool) -> Result<()> {
        let whole_until = if must_be_whole { END } else { Address::default() };
        for (journal, stretch) in self.legs(start)?.into_iter().filter(|(_, it)| !it.is_empty()) {
            self.surveyed_to =
                Some(survey(&journal, stretch, whole_until, &mut self.undos, None, &self.gauge)?);
        }
        Ok(())
    }

    /// Reads on, and says if there have been more undos.
    pub fn notice_later_undos(&mut self, must_be_whole: bool) -> Result<bool> {
        let Some(start) = self.surveyed_to else { return Ok(false) };
        let known = self.undos.len();
        self.database.sync_journal()?;
        self.search_undos(start, must_be_whole)?;
        Ok(self.undos.len() > known)
    }

    /// The undo that has taken the oldest back, unless that was undone in its turn.
    pub fn find_undoer(&mut self) -> Result<Option<Address>> {
        let mut undone = AddressMap::default();
        for index in (0..self.undos.len()).rev() {
            if undone.get(self.undos.trail(index)?.first)?.is_none() {
                self.undos.spell_out(index, &mut undone)?;
            }
        }
        undone.get(self.oldest.trail.first)
    }

    /// For a walk back through all that is chosen.
    pub fn begin_stage(&mut self, stage: &'static str) {
        self.gauge.begin(stage, self.extent.first..self.extent.last);
    }
}

fn nothing_chosen() -> crate::data::error::Error {
    UndoObstacle::NothingChosen.of(Address::default())
}

/// Where the commits that a choice allows lie.
fn commits_of(journal: &Journal, choice: &UndoChoice) -> Result<Range<Address>> {
    let start = match &choice.since {
        Some(When::Time(time)) => {
            let before = Timestamp::from_unix_micros(time.unix_micros().saturating_sub(1));
            journal.address_of(&before.into())?
        }
        Some(since) => journal.address_of(since)?,
        None => journal.start()?,
    };
    Ok(start..choice.until.as_ref().map_or(Ok(END), |until| journal.address_of(until))?)
}

/// Where the database was restored from `journal`, if that is its parent's.
fn parted_from(database: &Database, journal: &Journal) -> Result<Option<Address>> {
    let Some((parent, parted)) = database.lineage()?.parent else { return Ok(None) };
    Ok(journal.oldest_header()?.filter(|it| it.lineage.database == parent).map(|_| parted))
}
