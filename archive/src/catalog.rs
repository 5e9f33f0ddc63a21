//! Finding one's way in an archive, and adding an entry to its log.
//!
//! The store's create-if-absent is the only agreement: whoever creates `log/N` has written entry N.
//! A prune opens old slots again, but only after it has raised the floor. So an entry counts if it
//! is not below a floor that was read after it.

use std::sync::Arc;
use std::time::Duration;

use tlevel::shipping::Run;
use tlevel::{DatabaseId, Timestamp};
use tlevel_disk::sync::thread;

use crate::error::{Error, ErrorKind, Result};
use crate::format::{self, BaseName, Flaw, Head, Manifest, entry_name, floor_name};
use crate::store::{Listed, Store};

/// More than a head takes, in this release or a later one.
const HEAD_BYTES: usize = 4 << 10;
const LISTED_AT_ONCE: usize = 1000;
const PATIENT_TRIES: u32 = 6;

/// How often things are done.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    /// Between shipments.
    pub interval: Duration,
    /// Between the entries of an idle primary.
    pub heartbeat: Duration,
    /// Between a standby's looks for the next entry.
    pub poll: Duration,
    /// Between checks that are seldom of use, and at least between two bases.
    pub seldom: Duration,
    /// After a first failure. It doubles five times.
    pub pause: Duration,
    /// A log that costs less than this never calls for a base.
    pub least_cost: u64,
    /// How many downloads may be under way.
    pub downloads: usize,
}

impl Default for Pace {
    fn default() -> Self {
        let [interval, heartbeat, poll, seldom, pause] =
            [800, 60_000, 500, 10_000, 100].map(Duration::from_millis);
        Self { interval, heartbeat, poll, seldom, pause, least_cost: 256 << 20, downloads: 16 }
    }
}

impl Pace {
    pub(crate) fn after_failures(&self, count: u32) -> Duration {
        self.pause * (1 << count.saturating_sub(1).min(5))
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Floor {
    /// How many have been written.
    pub generation: u64,
    /// The entries before this may be gone, other than fences.
    pub entry: u64,
}

/// What came of adding an entry.
pub(crate) enum Slot {
    Ours,
    /// With the entry that is there instead.
    Taken(Box<Head>),
    /// The log had gone past it long ago.
    Pruned,
}

#[derive(Clone)]
pub(crate) struct Catalog {
    pub url: Arc<str>,
    pub store: Arc<dyn Store>,
    pub pace: Pace,
    tries: u32,
}

impl Catalog {
    pub fn new(url: &str, store: Arc<dyn Store>, pace: Pace) -> Self {
        Self { url: url.into(), store, pace, tries: PATIENT_TRIES }
    }

    /// For a loop that tries again by itself, and must say at once what is wrong.
    pub fn impatient(&self) -> Self {
        Self { tries: 1, ..self.clone() }
    }

    pub fn retry<T>(&self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        for failures in 1..self.tries {
            match attempt() {
                Err(error) if error.kind() == ErrorKind::Unavailable => {
                    thread::sleep(self.pace.after_failures(failures))
                }
                outcome => return outcome,
            }
        }
        attempt()
    }

    pub fn now(&self) -> Timestamp {
        self.store.now()
    }

    /// Zero if `time` is still to come.
    pub fn age_of(&self, time: Timestamp) -> Duration {
        Duration::from_micros(
            self.now().unix_micros().saturating_sub(time.unix_micros()).max(0) as u64
        )
    }

    pub fn flawed(&self, name: &str, flaw: Flaw) -> Error {
        match flaw {
            Flaw::Damaged => {
                ErrorKind::Damaged.error(format_args!("{}/{name} is damaged", self.url))
            }
            Flaw::Newer(version) => ErrorKind::NewerFormat.error(format_args!(
                "{}/{name} has format version {version}, which needs a newer release of tlevel",
                self.url
            )),
        }
    }

    pub fn missing(&self, name: &str) -> Error {
        ErrorKind::Damaged.error(format_args!("{}/{name} is missing", self.url))
    }

    pub fn pruned(&self) -> Error {
        ErrorKind::Pruned
            .error(format_args!("a prune of {} has removed what was being read", self.url))
    }

    fn read(&self, name: &str, most: usize) -> Result<Option<Vec<u8>>> {
        self.retry(|| self.store.read(name, most))
    }

    pub fn list(&self, folder: &str, after: &str, most: usize) -> Result<Vec<Listed>> {
        self.retry(|| self.store.list(folder, after, most))
    }

    /// For a name that nobody else uses. If it is taken, an earlier try has got through.
    pub fn put(&self, name: &str, bytes: &[u8]) -> Result<()> {
        self.retry(|| {
            match self.store.create(name, bytes)? || self.store.read(name, 1)?.is_some() {
                true => Ok(()),
                false => Err(self.contended(name)),
            }
        })
    }

    fn contended(&self, name: &str) -> Error {
        ErrorKind::Unavailable
            .error(format_args!("another request for {}/{name} is under way", self.url))
    }

    fn decode<'a>(&self, number: u64, bytes: &'a [u8]) -> Result<(Head, &'a [u8])> {
        let is_in_place =
            |it: (Head, _)| if it.0.number == number { Ok(it) } else { Err(Flaw::Damaged) };
        Head::decode(bytes)
            .and_then(is_in_place)
            .map_err(|flaw| self.flawed(&entry_name(number), flaw))
    }

    pub fn head_of(&self, number: u64) -> Result<Option<Head>> {
        let bytes = self.read(&entry_name(number), HEAD_BYTES)?;
        bytes.map(|bytes| Ok(self.decode(number, &bytes)?.0)).transpose()
    }

    pub fn entry(&self, number: u64) -> Result<Option<(Head, Option<Run>)>> {
        let name = entry_name(number);
        let Some(bytes) = self.read(&name, format::MOST_BYTES)? else { return Ok(None) };
        let (head, body) = self.decode(number, &bytes)?;
        let run = head.run(body).map_err(|flaw| self.flawed(&name, flaw))?;
        Ok(Some((head, run)))
    }

    /// The first entry, which is never pruned. `None` if there is no log.
    pub fn first(&self) -> Result<Option<Head>> {
        match self.head_of(0)? {
            None if self.newest_listed(None)?.is_none() => Ok(None),
            // It may have been made between the two requests.
            None => self.head_of(0)?.map(Some).ok_or_else(|| self.missing(&entry_name(0))),
            first => Ok(first),
        }
    }

    pub fn check_owner(&self, head: &Head, database: DatabaseId) -> Result<()> {
        if head.database == database {
            return Ok(());
        }
        Err(ErrorKind::OtherDatabase.error(format_args!(
            "{} is the archive of the database {}, and this one is {database}; each database, also a \
             restored one, needs an archive of its own",
            self.url, head.database
        )))
    }

    /// The newest entry, and the floor.
    pub fn survey(&self) -> Result<(Head, Floor)> {
        if self.first()?.is_none() {
            return Err(
                ErrorKind::NoArchive.error(format_args!("there is no archive at {}", self.url))
            );
        }
        let mut floor = self.floor()?;
        Ok((self.newest(0, &mut floor)?, floor))
    }

    /// The search starts at the entry `hint`, which need not exist.
    pub fn newest(&self, hint: u64, floor: &mut Floor) -> Result<Head> {
        loop {
            let number = self.newest_number(hint, floor.entry)?;
            let head = self.head_of(number)?;
            self.raise(floor)?;
            if number >= floor.entry {
                return head.ok_or_else(|| self.missing(&entry_name(number)));
            }
        }
    }

    /// Probes in growing steps, since a listing of a month's entries would take thousands of requests.
    fn newest_number(&self, hint: u64, floor: u64) -> Result<u64> {
        let exists = |number| Ok::<_, Error>(self.read(&entry_name(number), HEAD_BYTES)?.is_some());
        let mut known = if hint > floor && exists(hint)? { hint } else { floor };
        loop {
            let (mut step, mut is_growing) = (LISTED_AT_ONCE as u64 / 2, true);
            while step >= LISTED_AT_ONCE as u64 / 2 {
                let is_there = exists(known + step)?;
                known += if is_there { step } else { 0 };
                is_growing &= is_there;
                step = if is_growing { step * 2 } else { step / 2 };
            }
            // Only a listing shows what lies beyond a missing entry.
            match self.newest_listed(Some(known))? {
                Some((newest, true)) => known = newest,
                listed => return Ok(listed.map_or(known, |(newest, _)| newest)),
            }
        }
    }

    /// Of one page of the listing, and whether that page was full.
    pub fn newest_listed(&self, after: Option<u64>) -> Result<Option<(u64, bool)>> {
        let listed =
            self.list(format::LOG, &after.map(entry_name).unwrap_or_default(), LISTED_AT_ONCE)?;
        let numbers =
            listed.iter().filter_map(|object| format::number_in(format::LOG, &object.name));
        let newest = numbers.max().filter(|newest| Some(*newest) > after);
        Ok(newest.map(|newest| (newest, listed.len() == LISTED_AT_ONCE)))
    }

    pub fn floor(&self) -> Result<Floor> {
        let listed = self.list(format::FLOOR, "", usize::MAX)?;
        let newest =
            listed.iter().filter_map(|it| format::number_in(format::FLOOR, &it.name)).max();
        let mut floor = Floor { generation: newest.unwrap_or(0).saturating_sub(1), entry: 0 };
        self.raise(&mut floor).map(|()| floor)
    }

    /// Floors are numbered like entries, so that a look for a new one needs no listing.
    pub fn raise(&self, floor: &mut Floor) -> Result<()> {
        loop {
            let name = floor_name(floor.generation + 1);
            let Some(bytes) = self.read(&name, HEAD_BYTES)? else { return Ok(()) };
            let entry = format::decode_floor(&bytes).map_err(|flaw| self.flawed(&name, flaw))?;
            *floor = Floor { generation: floor.generation + 1, entry: entry.max(floor.entry) };
        }
    }

    /// After an error it must be called again with the same entry, if at all: the first may still arrive.
    pub fn append(&self, head: &Head, bytes: &[u8], floor: &mut Floor) -> Result<Slot> {
        let name = entry_name(head.number);
        let found = self.retry(|| match self.store.create(&name, bytes) {
            Ok(true) => Ok(None),
            Ok(false) => self
                .impatient()
                .head_of(head.number)?
                .map(Some)
                .ok_or_else(|| self.contended(&name)),
            Err(error) => Err(error),
        })?;
        self.raise(floor)?;
        Ok(match found.filter(|found| found.hash != head.hash) {
            _ if head.number < floor.entry => Slot::Pruned,
            Some(other) => Slot::Taken(Box::new(other)),
            None => Slot::Ours,
        })
    }

    /// Fails unless the store refuses to create an object that it has. That leaves `name` as it was.
    pub fn check_refuses(&self, name: &str) -> Result<()> {
        let bytes = self.read(name, HEAD_BYTES)?.ok_or_else(|| self.missing(name))?;
        if !self.retry(|| self.store.create(name, &bytes))? {
            return Ok(());
        }
        Err(ErrorKind::UnsafeStore.error(format_args!(
            "the store of {} ignores conditional writes, so it could not keep two primaries apart; use another",
            self.url
        )))
    }

    pub fn manifest(&self, base: &BaseName) -> Result<Manifest> {
        let name = base.manifest();
        let bytes = self.read(&name, format::MOST_BYTES)?.ok_or_else(|| self.lacks(base, &name))?;
        Manifest::decode(&bytes, base).map_err(|flaw| self.flawed(&name, flaw))
    }

    pub fn part(&self, base: &BaseName, manifest: &Manifest, index: usize) -> Result<Vec<u8>> {
        let (name, part) = (base.part(index), manifest.parts[index]);
        let bytes = self.read(&name, format::MOST_BYTES)?.ok_or_else(|| self.lacks(base, &name))?;
        format::unpack(&bytes, part.hash, part.bytes).map_err(|flaw| self.flawed(&name, flaw))
    }

    pub fn lacks(&self, base: &BaseName, name: &str) -> Error {
        match self.floor() {
            Ok(floor) if floor.entry > base.entry => self.pruned(),
            Ok(_) => self.missing(name),
            Err(error) => error,
        }
    }

    /// The bases that are kept, newest first. Each is found through the manifest of the one after it.
    pub fn bases(&self, head: &Head, floor: Floor) -> impl Iterator<Item = Result<BaseName>> {
        let (mut newest, mut last) = (head.base, None);
        std::iter::from_fn(move || {
            let previous =
                |base| self.manifest(&base).map(|manifest| manifest.previous).transpose();
            let next = newest.take().map(Ok).or_else(|| previous(last.take()?))?;
            last = next.as_ref().ok().copied();
            last.take_if(|base| base.entry < floor.entry).is_none().then_some(next)
        })
    }

    pub fn no_base(&self) -> Error {
        ErrorKind::NoArchive.error(format_args!(
            "{} has no base yet; its primary must ship until the first one is finished",
            self.url
        ))
    }

    /// The fences, newest first.
    pub fn fences(&self, head: &Head) -> Result<Vec<Head>> {
        let (mut fences, mut number) = (Vec::new(), head.term_start());
        loop {
            let fence = self.head_of(number)?.ok_or_else(|| self.missing(&entry_name(number)))?;
            let previous = fence.fence;
            fences.push(fence);
            if number == 0 {
                return Ok(fences);
            }
            number = previous;
        }
    }
}
