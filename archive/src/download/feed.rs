//! A base and the log after it, as the engine takes them.

use std::sync::Arc;

use tlevel::Address;
use tlevel::shipping::{Feed, Run};
use tlevel_disk::errand;

use super::{Entries, Parallel, Rejects};
use crate::catalog::{Catalog, Floor};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{BaseName, Kind, Manifest};
use crate::worker::Stop;

/// How much of the log is wanted.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    /// No later entry is read.
    pub last_entry: u64,
    /// The journal beyond this is not needed.
    pub until: Address,
    /// It is an error not to get as far as this entry, wherever the engine would stop.
    pub needed_entry: u64,
    /// A run that goes beyond this must not be used.
    pub limit: Option<Address>,
}

impl Span {
    pub fn through(last_entry: u64) -> Self {
        Self { last_entry, until: Address::new(u64::MAX), needed_entry: 0, limit: None }
    }
}

/// It makes no request until the engine asks.
pub(crate) struct Download<'a> {
    catalog: &'a Catalog,
    floor: Floor,
    base: BaseName,
    span: Span,
    stop: Option<&'a Stop>,
    manifest: Option<Arc<Manifest>>,
    parts: Option<Parallel<Result<Vec<u8>>>>,
    /// Whether its last part has been handed on.
    has_base: bool,
    entries: Option<Entries>,
    /// The last entry that has been handed on, and where its journal ends.
    reached: (u64, Address),
    /// Why the runs have ended early. It matters only if the engine wants more.
    cut_off: Option<Error>,
    /// The engine passes on only errors of its own, so ours wait here.
    failure: Option<Error>,
}

impl<'a> Download<'a> {
    pub fn new(catalog: &'a Catalog, floor: Floor, base: BaseName, span: Span) -> Self {
        let (manifest, parts, entries, cut_off, failure) = Default::default();
        let reached = (base.entry, base.address);
        Self {
            catalog,
            floor,
            base,
            span,
            stop: None,
            manifest,
            parts,
            has_base: false,
            entries,
            reached,
            cut_off,
            failure,
        }
    }

    pub fn unless(self, stop: &'a Stop) -> Self {
        Self { stop: Some(stop), ..self }
    }

    pub fn manifest(&mut self) -> Result<Arc<Manifest>> {
        let manifest = self
            .manifest
            .take()
            .map_or_else(|| self.catalog.manifest(&self.base).map(Arc::new), Ok)?;
        Ok(self.manifest.insert(manifest).clone())
    }

    /// Whether the last entry of its span has been handed on.
    pub fn is_through(&self) -> bool {
        self.reached.0 >= self.span.last_entry
    }

    /// Gives the cause in place of the engine's report of it.
    pub fn outcome<T>(&mut self, outcome: tlevel::Result<T>) -> Result<T> {
        outcome.map_err(|error| self.failure.take().unwrap_or_else(|| error.into()))
    }

    /// As `outcome`, and notes the base if that is what is damaged.
    pub fn judge<T>(&mut self, outcome: tlevel::Result<T>, rejects: &mut Rejects) -> Result<T> {
        self.outcome(outcome).inspect_err(|error| {
            if !self.has_base {
                rejects.add_if_damaged(self.base, error);
            }
        })
    }

    fn pass_on<T>(&mut self, outcome: Result<T>) -> tlevel::Result<T> {
        outcome.map_err(|error| {
            self.failure = Some(error);
            tlevel::Error::Archive("the archive could not supply what was needed")
        })
    }

    fn part(&mut self) -> Result<Option<Vec<u8>>> {
        self.stop.map_or(Ok(()), Stop::check)?;
        if self.parts.is_none() {
            let (catalog, base, manifest) = (self.catalog.clone(), self.base, self.manifest()?);
            errand::begin("downloading the base", base.bytes);
            let (count, threads) = (manifest.parts.len() as u64, catalog.pace.downloads);
            self.parts = Some(Parallel::start(count, threads, move |index| {
                let part = manifest.parts[index as usize];
                (catalog.part(&base, &manifest, index as usize), part.bytes as usize)
            })?);
        }
        let part = self.parts.as_mut().and_then(Iterator::next).transpose()?;
        self.has_base = part.is_none();
        Ok(part.inspect(|part| errand::report(part.len() as u64)))
    }

    fn run(&mut self) -> Result<Option<Run>> {
        if self.entries.is_none() {
            let after = (self.base.entry, self.manifest()?.anchor);
            errand::begin("downloading the journal", self.span.last_entry.saturating_sub(after.0));
            self.entries =
                Some(Entries::after(self.catalog, self.floor, after, self.span.last_entry)?);
        }
        while self.reached.1 < self.span.until
            && let Some((head, run)) = self.entries.as_mut().map_or(Ok(None), Entries::next)?
        {
            if head.kind == Kind::Gap {
                return Err(ErrorKind::Broken.error(format_args!(
                    "{} lacks a stretch of the journal, which was lost before it could be shipped",
                    self.catalog.url
                )));
            }
            if let Some(limit) = self.span.limit.filter(|limit| head.tip.end > *limit) {
                return Err(ErrorKind::Broken.error(format_args!(
                    "{} needs a later base, since its chain is broken at address {limit}",
                    self.catalog.url
                )));
            }
            errand::report(1);
            self.reached = (head.number, head.tip.end.max(self.reached.1));
            if run.is_some() {
                return Ok(run);
            }
        }
        Ok(None)
    }
}

impl Feed for Download<'_> {
    fn next_part(&mut self) -> tlevel::Result<Option<Vec<u8>>> {
        let part = self.part();
        self.pass_on(part)
    }

    fn next_run(&mut self) -> tlevel::Result<Option<Run>> {
        match self.run() {
            Err(error) if matches!(error.kind(), ErrorKind::Broken | ErrorKind::Damaged) => {
                self.cut_off = Some(error);
                match self.reached.0 < self.span.needed_entry {
                    true => self.check_end(self.reached.1).map(|()| None),
                    false => Ok(None),
                }
            }
            run => self.pass_on(run),
        }
    }

    fn check_end(&mut self, reached: Address) -> tlevel::Result<()> {
        let Some(cause) = self.cut_off.take() else { return Ok(()) };
        let error =
            cause.kind().error(format_args!("{cause}; it can be restored up to address {reached}"));
        self.pass_on(Err(error))
    }
}
