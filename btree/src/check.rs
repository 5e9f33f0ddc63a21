//! Verifying every page of a checkpoint, as the file has it.

use tlevel_disk::{Damage, errand};

use crate::file::DataFile;
use crate::free_map::FreeMap;
use crate::page::{self, Link, Page, PageNumber, Stamp, Value};
use crate::tree::Root;
use crate::{Error, Result, chain};

/// A report lists this many problems, and counts the rest.
const MAX_LISTED: usize = 1000;

/// What a check of the data file found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CheckReport {
    /// Nodes that have a value.
    pub nodes: u64,
    /// Pages in the data file.
    pub pages: u64,
    /// Pages of the tree that hold nodes.
    pub leaf_pages: u64,
    /// Pages of the tree above the leaves.
    pub branch_pages: u64,
    /// Pages that hold big values.
    pub overflow_pages: u64,
    /// Pages that can be reused.
    pub free_pages: u64,
    /// Pages from the root to a leaf, both included.
    pub depth: u32,
    /// How many problems there are.
    pub problem_count: u64,
    /// The first thousand of them.
    pub problems: Vec<Damage>,
}

impl CheckReport {
    /// Whether nothing is wrong.
    pub fn is_clean(&self) -> bool {
        self.problem_count == 0
    }
}

pub struct Checker<'a> {
    file: &'a DataFile,
    /// The pages accounted for so far.
    seen: FreeMap,
    stamp_limit: Stamp,
    is_sound_key: fn(&[u8]) -> bool,
    report: CheckReport,
}

impl<'a> Checker<'a> {
    pub fn new(
        file: &'a DataFile,
        free: FreeMap,
        stamp_limit: Stamp,
        is_sound_key: fn(&[u8]) -> bool,
    ) -> Self {
        let (pages, free_pages) = (free.page_count().into(), free.free_count().into());
        Self {
            file,
            seen: free,
            stamp_limit,
            is_sound_key,
            report: CheckReport { pages, free_pages, ..CheckReport::default() },
        }
    }

    pub fn add(&mut self, damage: Damage) {
        self.report.problem_count += 1;
        if self.report.problems.len() < MAX_LISTED {
            self.report.problems.push(damage);
        }
    }

    /// Notes damage and goes on. Any other error ends the check.
    fn note<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(Error::Damaged(damage)) => {
                self.add(damage);
                Ok(None)
            }
            other => other.map(Some),
        }
    }

    pub fn flag(&mut self, number: PageNumber, problem: &str) -> Result<()> {
        self.note::<()>(Err(self.file.damage(number, problem))).map(drop)
    }

    /// Accounts for a page. False if it cannot be this one's.
    pub fn claim(&mut self, Link { number, stamp }: Link) -> Result<bool> {
        if stamp > self.stamp_limit {
            self.flag(number, "its stamp is past the limit in the header")?;
        }
        self.file.advance(1)?;
        let claimed = self.seen.insert(number);
        if !claimed {
            self.flag(number, "it is linked twice, or both linked and free, or outside the file")?;
        }
        Ok(claimed)
    }

    pub fn finish(mut self, root: Root) -> Result<CheckReport> {
        errand::begin("checking", self.report.pages - self.report.free_pages);
        self.report.depth = u32::from(root.height) + 1;
        self.check_subtree(root.link, root.height, &[], None)?;
        // Below an unreadable page every page would look lost.
        if self.report.is_clean() {
            for number in (PageNumber::FIRST.0..self.seen.page_count()).map(PageNumber) {
                if !self.seen.contains(number) {
                    self.flag(number, "it is neither in use nor free")?;
                }
            }
        }
        Ok(self.report)
    }

    fn check_subtree(
        &mut self,
        link: Link,
        height: u8,
        floor: &[u8],
        ceiling: Option<&[u8]>,
    ) -> Result<()> {
        let mut bytes = page::blank();
        if !self.claim(link)? || self.note(self.file.read(link, height, &mut bytes))?.is_none() {
            return Ok(());
        }
        let page = Page(&bytes);
        if page.rank(floor) > 0 || ceiling.is_some_and(|ceiling| page.rank(ceiling) < page.count())
        {
            return self.flag(link.number, "its keys belong elsewhere in the tree");
        }
        if height == 0 {
            return self.check_leaf(page);
        }
        self.report.branch_pages += 1;
        let mut floor = floor.to_vec();
        for index in 0..=page.count() {
            let separator = (index < page.count()).then(|| page.cell(index).key());
            self.check_subtree(
                page.child(index),
                height - 1,
                &floor,
                separator.as_deref().or(ceiling),
            )?;
            floor = separator.unwrap_or_default();
        }
        Ok(())
    }

    fn check_leaf(&mut self, leaf: Page<'_>) -> Result<()> {
        self.report.leaf_pages += 1;
        let mut bytes = Vec::new();
        for cell in leaf.cells() {
            self.report.nodes += 1;
            cell.copy_key_to(&mut bytes);
            if !(self.is_sound_key)(&bytes) {
                self.flag(leaf.link().number, "a key is malformed")?;
            }
            if let Value::Chained { first, length } = cell.value() {
                let links = self.note(chain::read_value(self.file, first, length, &mut bytes))?;
                for link in links.unwrap_or_default() {
                    self.report.overflow_pages += u64::from(self.claim(link)?);
                }
            }
        }
        Ok(())
    }
}
