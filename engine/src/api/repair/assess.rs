//! Finding what is damaged and where each range can come from, by reading alone.

use std::io::ErrorKind;

use tlevel_btree::Span;
use tlevel_btree::file::DataFile;
use tlevel_btree::free_map::FreeMap;
use tlevel_btree::readable::{self, FilePages, Loss, Part, Sink};
use tlevel_btree::tree::Root;
use tlevel_disk::{Access, Damage, IoFailure, errand};
use tlevel_journal::Directory;
use tlevel_recovery::{Ledger, survey};

use super::supply::{Sources, Supply};
use crate::data::error::{Error, Result};
use crate::data::key::Key;
use crate::data::options::Options;
use crate::data::past::Moment;
use crate::data::report::repair::{RepairReport, Unreadable};
use crate::data::settings::Settings;
use crate::history::{Item, Journal};
use crate::running::check::check_pages;
use crate::running::checkpoint::SavedState;
use crate::running::header::{DataHeader, HeaderSlots};
use crate::running::home::{DATA, Home};
use crate::running::stretches::Stretches;

/// The checkpoint that the new file is to hold, and the sources of its nodes.
pub(super) struct Assessment {
    pub settings: Settings,
    pub header: DataHeader,
    pub ledger: Ledger,
    pub stretches: Stretches,
    /// `None` if neither header is readable.
    pub old: Option<Old>,
    problems: Vec<Damage>,
    /// In the order of their keys.
    pub losses: Vec<Loss>,
    pub supply: Option<Supply>,
    /// The parts of the losses that the supply lacks, for which orphaned pages are searched.
    pub unsupplied: Vec<Hole>,
    /// The parts that nothing has.
    pub holes: Vec<Hole>,
    /// Why there is no supply for them.
    pub lack: String,
}

#[derive(Clone)]
pub(super) struct Hole {
    pub span: Span,
    pub is_below_branch: bool,
    name: Unreadable,
}

pub(super) struct Old {
    pub file: DataFile,
    root: Root,
    /// The pages of its tree. `None` if the checkpoint's state is unreadable.
    tree_pages: Option<FreeMap>,
}

impl Old {
    /// Also gives the pages that no readable branch links, if that can be told.
    pub fn walk(
        &self,
        stage: &'static str,
        sink: Sink<'_>,
    ) -> Result<(Vec<Loss>, Option<FreeMap>)> {
        let mut unmet = self.tree_pages.clone().unwrap_or_default();
        errand::begin(stage, unmet.free_count().into());
        let losses = readable::walk(
            &mut FilePages(&self.file),
            self.root,
            &Span::subtree(&[]),
            &mut unmet,
            sink,
        )?;
        Ok((losses, self.tree_pages.is_some().then_some(unmet)))
    }
}

impl Assessment {
    /// Without `what`, it uses only the data file.
    pub fn make(options: &Options, home: &Home, what: Option<Sources<'_>>) -> Result<Self> {
        let (path, settings) = (home.path.join(DATA), home.read_settings()?);
        let journal = home.journal(&settings);
        let opened = match home.disk.open(&path, Access::Read) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Err(Damage::new(&path, 0, "the file is missing").into())
            }
            Err(error) => return Err(IoFailure::of("open", &path)(error).into()),
            Ok(file) => HeaderSlots::read(&*file, &path).map(|found| (file, found)),
        };
        let (file, found) = match opened {
            Err(Error::Damaged(damage)) => {
                return Self::of_nothing(options, home, settings, what, damage);
            }
            opened => opened?,
        };
        let (header, file) = (found.header, DataFile::new(file, path, found.header.page_salt));
        let (saved, mut problems) = match SavedState::read(&file, &header) {
            Err(Error::Damaged(damage)) => (None, vec![damage]),
            read => (Some(read?), Vec::new()),
        };
        let tree_pages = saved.as_ref().map(|saved| {
            let mut pages = readable::used_pages(&saved.free);
            saved.pages.iter().for_each(|link| pages.remove(link.number));
            pages
        });
        let old = Old { file, root: header.root, tree_pages };
        let (losses, orphans) = old.walk("looking for damage", &mut |_, _| Ok(()))?;
        problems.extend(losses.iter().take(1000 - problems.len()).map(|loss| loss.damage.clone()));
        if problems.is_empty() {
            problems = check_pages(
                &old.file,
                &header,
                SavedState::read(&old.file, &header),
                Ok(found.bad_copy),
            )?
            .problems;
        }
        let (ledger, stretches) = match saved {
            Some(saved) => (saved.ledger, saved.stretches),
            None => (open_at(&journal, &header)?, None),
        };
        let is_repair = what.is_some();
        let (supply, lack) = match what.filter(|_| !losses.is_empty()) {
            Some(what) => Supply::find(options, home, what, Some(&header))?,
            None => (None, String::new()),
        };
        if is_repair && !problems.is_empty() {
            // So that a dry run meets whatever would stop the repair.
            supply.iter().try_for_each(|supply| supply.copy(&losses, &mut |_, _| Ok(())))?;
            let loss = survey(&journal, &header.start(ledger.clone()), |_| false)?.loss;
            loss.map_or(Ok(()), |loss| Err(loss.damage))?;
        }
        let unsupplied = unsupplied(&losses, supply.as_ref());
        let mut holes = unsupplied.clone();
        if let Some(mut orphans) = orphans.filter(|_| holes.iter().any(|hole| hole.is_below_branch))
            && readable::adopt_orphans(&old.file, &mut orphans, &mut |_, _| Ok(()))?
        {
            holes.retain(|hole| !hole.is_below_branch);
        }
        let (stretches, old) = (stretches.unwrap_or_else(|| unrecorded(&header)), Some(old));
        Ok(Self {
            settings,
            header,
            ledger,
            stretches,
            old,
            problems,
            losses,
            supply,
            unsupplied,
            holes,
            lack,
        })
    }

    /// With no header, nothing in the file can be trusted.
    fn of_nothing(
        options: &Options,
        home: &Home,
        settings: Settings,
        what: Option<Sources<'_>>,
        damage: Damage,
    ) -> Result<Self> {
        let Some(what) = what else { return Err(damage.into()) };
        let (supply, lack) = Supply::find(options, home, what, None)?;
        let Some(supply) = supply else {
            let problem = format!("{}, and {lack}", damage.problem());
            return Err(Damage::new(damage.path(), damage.offset(), problem).into());
        };
        let (header, ledger) = supply.checkpoint(home.now())?;
        let (problems, span) = (vec![damage.clone()], Span::subtree(&[]));
        let losses = vec![Loss { span, after: None, before: None, part: Part::Leaf, damage }];
        let (unsupplied, stretches) = (unsupplied(&losses, Some(&supply)), unrecorded(&header));
        let (supply, holes) = (Some(supply), unsupplied.clone());
        Ok(Self {
            settings,
            header,
            ledger,
            stretches,
            old: None,
            problems,
            losses,
            supply,
            unsupplied,
            holes,
            lack,
        })
    }

    pub fn report(&self) -> RepairReport {
        let is_lost = |loss: &Loss| {
            let at = self.holes.partition_point(|hole| hole.span.low < loss.span.low);
            self.holes.get(at).is_some_and(|hole| {
                hole.span.low == loss.span.low && hole.span.high == loss.span.high
            })
        };
        let mut rebuilt =
            Vec::from_iter(self.losses.iter().filter(|it| !is_lost(it)).map(Unreadable::of));
        let mut lost = Vec::from_iter(self.holes.iter().map(|hole| hole.name.clone()));
        for ranges in [&mut rebuilt, &mut lost] {
            Unreadable::join_neighbours(ranges);
        }
        RepairReport { problems: self.problems.clone(), rebuilt, lost, ..RepairReport::default() }
    }
}

/// Any unjournaled stretch may have lasted until the checkpoint.
fn unrecorded(header: &DataHeader) -> Stretches {
    Stretches {
        unrecorded_before: Moment { address: header.address, time: header.time },
        ..Stretches::default()
    }
}

fn unsupplied(losses: &[Loss], supply: Option<&Supply>) -> Vec<Hole> {
    let everything = [Vec::new()];
    let globals = supply.map_or(&everything[..], |supply| &supply.unjournaled);
    let mut holes = Vec::new();
    for loss in losses {
        for global in globals {
            let Span { low, high } = Span::subtree(global);
            let span = Span {
                low: low.max(loss.span.low.clone()),
                high: high.min(loss.span.high.clone()),
            };
            if !span.is_empty() {
                let mut name = Unreadable::of(loss);
                name.within =
                    name.within.or((!global.is_empty()).then(|| Key::from_stored(global)));
                holes.push(Hole { span, is_below_branch: loss.part == Part::Branch, name });
            }
        }
    }
    holes
}

/// The transactions that were open at a checkpoint. None of them began before its first file.
fn open_at(directory: &Directory, header: &DataHeader) -> Result<Ledger> {
    let mut ledger = Ledger::default();
    if header.closed {
        return Ok(ledger);
    }
    let journal = Journal::within(directory.clone(), header.lineage.database);
    let mut reader = journal.read_from(directory.segment(header.first_file)?.header.start)?;
    while let Some(item) = reader.next_item()?.filter(|item| item.address() < header.address) {
        match item {
            Item::Record(record) => {
                drop(ledger.observe(record.address(), record.connection(), &record.raw.entry))
            }
            Item::Gap(gap) => return Err(gap.into_damage(&journal).into()),
        }
    }
    Ok(ledger)
}
