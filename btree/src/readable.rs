//! Reading all that can be read of a damaged tree.

use std::sync::Arc;

use tlevel_disk::Damage;

use crate::file::DataFile;
use crate::free_map::FreeMap;
use crate::page::{self, CHAIN, Link, Page, PageNumber, Value};
use crate::prefetch::Place;
use crate::tree::{Pages, Root};
use crate::values::BigValue;
use crate::{Error, Result, Span};

/// Keys that damage hides.
#[derive(Clone, Debug)]
pub struct Loss {
    pub span: Span,
    /// The nearest keys that could be read.
    pub after: Option<Vec<u8>>,
    pub before: Option<Vec<u8>>,
    pub part: Part,
    pub damage: Damage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Value { first: Link, length: u32 },
    Leaf,
    Branch,
}

/// Takes a key and its value.
pub type Sink<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> Result<()>;

/// Gives `sink` every readable node of `span`, in order. Takes each page that is linked out of `unmet`.
pub fn walk(
    pages: &mut impl Pages,
    root: Root,
    span: &Span,
    unmet: &mut FreeMap,
    sink: Sink<'_>,
) -> Result<Vec<Loss>> {
    let (losses, last) = (Vec::new(), None);
    let mut walk = Walk { pages, span, unmet, sink, losses, named: 0, last };
    walk.subtree(root, Span::subtree(&[]))?;
    Ok(walk.losses)
}

/// The pages that a checkpoint with this map of free ones has in use.
pub fn used_pages(free: &FreeMap) -> FreeMap {
    let mut used = FreeMap::new(free.page_count());
    let numbers = (0..free.page_count()).map(PageNumber);
    numbers.filter(|page| free.is_used(*page)).for_each(|page| _ = used.insert(page));
    used
}

/// Gives `sink` the nodes of the pages that a walk has left `unmet`, which lie below damaged branches.
/// Only their checksums vouch for the topmost. True if none of them is damaged too.
pub fn adopt_orphans(file: &DataFile, unmet: &mut FreeMap, sink: Sink<'_>) -> Result<bool> {
    let numbers = (0..unmet.page_count()).map(PageNumber).filter(|page| unmet.contains(*page));
    let found = numbers.filter_map(|number| file.identify(number));
    let mut orphans = Vec::from_iter(found.filter(|(_, height)| *height != CHAIN));
    orphans.sort_by_key(|(_, height)| std::cmp::Reverse(*height));
    let (all, mut is_whole) = (Span::subtree(&[]), true);
    for (link, height) in orphans {
        if unmet.contains(link.number) {
            let losses = walk(&mut FilePages(file), Root { link, height }, &all, unmet, sink)?;
            is_whole &= losses.iter().all(|loss| loss.part == Part::Branch);
        }
    }
    Ok(is_whole && unmet.free_count() == 0)
}

struct Walk<'a, 'b, P> {
    pages: &'a mut P,
    span: &'a Span,
    unmet: &'a mut FreeMap,
    sink: Sink<'b>,
    losses: Vec<Loss>,
    /// How many of them have a key after them.
    named: usize,
    last: Option<Vec<u8>>,
}

impl<P: Pages> Walk<'_, '_, P> {
    fn subtree(&mut self, Root { link, height }: Root, bounds: Span) -> Result<()> {
        if !bounds.overlaps(self.span) {
            return Ok(());
        }
        self.unmet.remove(link.number);
        self.pages.file().advance(1)?;
        let mut bytes = page::blank();
        let read = self.pages.visit(link, height, |page| *bytes = *page.0);
        let page = Page(&bytes);
        let placed = read.and_then(|()| {
            match page.rank(&bounds.low) == 0 && page.rank(&bounds.high) == page.count() {
                true => Ok(()),
                false => Err(self
                    .pages
                    .file()
                    .damage(link.number, "its keys belong elsewhere in the tree")),
            }
        });
        match placed {
            Err(error) => {
                self.lose(bounds, if height == 0 { Part::Leaf } else { Part::Branch }, error)
            }
            Ok(()) if height == 0 => self.leaf(page),
            Ok(()) => (0..=page.count()).try_for_each(|index| {
                let separator = |at: usize| (at < page.count()).then(|| page.cell(at).key());
                let low =
                    index.checked_sub(1).and_then(separator).unwrap_or_else(|| bounds.low.clone());
                let high = separator(index).unwrap_or_else(|| bounds.high.clone());
                self.subtree(
                    Root { link: page.child(index), height: height - 1 },
                    Span { low, high },
                )
            }),
        }
    }

    fn leaf(&mut self, leaf: Page<'_>) -> Result<()> {
        let mut key = Vec::new();
        for cell in (leaf.rank(&self.span.low)..leaf.rank(&self.span.high)).map(|at| leaf.cell(at))
        {
            cell.copy_key_to(&mut key);
            match cell.value() {
                Value::Inline(value) => (self.sink)(&key, value)?,
                Value::Chained { first, length } => match self.pages.big_value(first, length) {
                    Ok(value) => {
                        value.links.iter().for_each(|link| self.unmet.remove(link.number));
                        self.pages.file().advance(value.links.len())?;
                        (self.sink)(&key, &value.bytes)?;
                    }
                    Err(error) => {
                        self.lose(Span::node(&key), Part::Value { first, length }, error)?;
                        continue;
                    }
                },
            }
            self.losses[self.named..].iter_mut().for_each(|loss| loss.before = Some(key.clone()));
            self.named = self.losses.len();
            std::mem::swap(self.last.get_or_insert_default(), &mut key);
        }
        Ok(())
    }

    fn lose(&mut self, span: Span, part: Part, error: Error) -> Result<()> {
        let Error::Damaged(damage) = error else { return Err(error) };
        self.losses.push(Loss { span, after: self.last.clone(), before: None, part, damage });
        Ok(())
    }
}

/// Pages straight from a file. One that the disk cannot read counts as damaged.
pub struct FilePages<'a>(pub &'a DataFile);

impl FilePages<'_> {
    fn blame(&self, number: PageNumber, error: Error) -> Error {
        match error {
            Error::Io(failure) => self.0.damage(number, &failure.to_string()),
            other => other,
        }
    }
}

impl Pages for FilePages<'_> {
    fn visit<T>(&mut self, link: Link, height: u8, visit: impl FnOnce(Page<'_>) -> T) -> Result<T> {
        let mut bytes = page::blank();
        self.0.read(link, height, &mut bytes).map_err(|error| self.blame(link.number, error))?;
        Ok(visit(Page(&bytes)))
    }

    fn big_value(&mut self, first: Link, length: u32) -> Result<Arc<BigValue>> {
        BigValue::read(self.0, first, length).map_err(|error| self.blame(first.number, error))
    }

    fn file(&mut self) -> &DataFile {
        self.0
    }

    fn version(&self) -> u64 {
        0
    }

    fn place_of(&mut self, _: Link) -> Option<Place> {
        None
    }
}
