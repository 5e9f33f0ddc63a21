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

impl Floor {
    /// A floor that raises nothing is a promotion's call for a pause.
    pub fn has_called_since(&self, before: Self) -> bool {
        self.generation > before.generation && self.entry == before.entry
    }
}

/// What came of adding an entry.
pub(crate) enum Slot {
    Ours,
    /// Another entry is there, or the log had gone past it long ago.
    Lost,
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

    /// An entry that says whose archive this is. `None` if there is no log.
    pub fn identity(&self) -> Result<Option<Head>> {
        match unless_damaged(self.head_of(0))?.flatten() {
            None if self.newest_listed(None)?.is_none() => Ok(None),
            None => Ok(Some(self.newest_sound(0, &mut self.floor()?)?.0)),
            first => Ok(first),
        }
    }

    pub fn no_archive(&self) -> Error {
        ErrorKind::NoArchive.error(format_args!("there is no archive at {}", self.url))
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
        let (head, floor, last) = self.survey_past_damage()?;
        self.check_is_last(head, last).map(|head| (head, floor))
    }

    /// The newest entry that can be read, the floor, and the number of the very newest.
    pub fn survey_past_damage(&self) -> Result<(Head, Floor, u64)> {
        self.identity()?.ok_or_else(|| self.no_archive())?;
        let mut floor = self.floor()?;
        self.newest_sound(0, &mut floor).map(|(head, last)| (head, floor, last))
    }

    /// The search starts at the entry `hint`, which need not exist.
    pub fn newest(&self, hint: u64, floor: &mut Floor) -> Result<Head> {
        let (head, last) = self.newest_sound(hint, floor)?;
        self.check_is_last(head, last)
    }

    fn check_is_last(&self, head: Head, last: u64) -> Result<Head> {
        match head.number == last {
            true => Ok(head),
            false => Err(self.flawed(&entry_name(last), Flaw::Damaged)),
        }
    }

    fn newest_sound(&self, hint: u64, floor: &mut Floor) -> Result<(Head, u64)> {
        loop {
            let last = self.newest_number(hint, floor.entry)?;
            let mut found = self.head_of(last);
            for number in (floor.entry..last).rev().take(LISTED_AT_ONCE) {
                if !found.as_ref().is_err_and(Error::is_damage) {
                    break;
                }
                found = unless_damaged(self.head_of(number))?.flatten().map(Some).map_or(found, Ok);
            }
            self.raise(floor)?;
            if last >= floor.entry {
                return Ok((found?.ok_or_else(|| self.missing(&entry_name(last)))?, last));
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
        let is_taken = found.is_some_and(|found| found.hash != head.hash);
        Ok(if is_taken || head.number < floor.entry { Slot::Lost } else { Slot::Ours })
    }

    /// Writes the next floor. Someone else's may take its place.
    pub fn put_floor(&self, floor: &mut Floor, entry: u64) -> Result<()> {
        self.put(&floor_name(floor.generation + 1), &format::encode_floor(entry))?;
        self.raise(floor)
    }

    /// Fails unless the store refuses to create an object that it has.
    pub fn check_refuses(&self, newest: Option<&Head>) -> Result<()> {
        // A fence is short and never pruned, so it can be written again just as it is.
        if let Some(name) = newest.map(|head| entry_name(head.term_start()))
            && let Some(bytes) = self.read(&name, HEAD_BYTES)?
        {
            return self.create_again(&name, &bytes);
        }
        let name = format!("{}{:016x}", format::PROBE, self.store.random()?);
        let bytes = b"tlevel tests whether an object can be created twice\n";
        self.put(&name, bytes)?;
        let checked = self.create_again(&name, bytes);
        self.discard(&[name]);
        checked
    }

    fn create_again(&self, name: &str, bytes: &[u8]) -> Result<()> {
        if !self.retry(|| self.store.create(name, bytes))? {
            return Ok(());
        }
        Err(ErrorKind::UnsafeStore.error(format_args!(
            "the store of {} ignores conditional writes, so it could not keep two primaries apart; use another",
            self.url
        )))
    }

    /// For objects that nothing refers to. A primary may be allowed only to add objects.
    pub fn discard(&self, names: &[String]) {
        if let Err(error) = self.store.delete(names) {
            log::info!("unused objects stay in the archive: {error}");
        }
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

    fn lacks(&self, base: &BaseName, name: &str) -> Error {
        match self.floor() {
            Ok(floor) if floor.entry > base.entry => self.pruned(),
            Ok(_) => self.missing(name),
            Err(error) => error,
        }
    }

    /// The bases that are kept, newest first. Each is found through the one after it.
    pub fn bases(&self, head: &Head, floor: Floor) -> impl Iterator<Item = Result<BaseName>> {
        let (mut newest, mut last) = (head.base, None);
        std::iter::from_fn(move || {
            let next =
                newest.take().map(Ok).or_else(|| self.base_before(last.take()?).transpose())?;
            last = next.as_ref().ok().copied();
            last.take_if(|base| base.entry < floor.entry).is_none().then_some(next)
        })
    }

    /// Its manifest names it, and so does the entry at which it was begun.
    fn base_before(&self, base: BaseName) -> Result<Option<BaseName>> {
        match self.manifest(&base) {
            Err(error) if error.is_damage() => {
                Ok(unless_damaged(self.head_of(base.entry))?.flatten().ok_or(error)?.base)
            }
            manifest => Ok(manifest?.previous),
        }
    }

    pub fn no_base(&self) -> Error {
        ErrorKind::NoArchive.error(format_args!(
            "{} has no base yet; its primary must ship until the first one is finished",
            self.url
        ))
    }

    /// The fences, newest first. Those before a damaged one cannot be found.
    pub fn fences(&self, head: &Head) -> impl Iterator<Item = Result<Head>> {
        let mut next = Some(head.term_start());
        std::iter::from_fn(move || {
            let number = next.take()?;
            let missing = || self.missing(&entry_name(number));
            let fence = self.head_of(number).and_then(|fence| fence.ok_or_else(missing));
            next = fence.as_ref().ok().filter(|_| number > 0).map(|fence| fence.fence);
            Some(fence)
        })
    }
}

/// For work that can do without an object.
pub(crate) fn unless_damaged<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.is_damage() => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// What comes before the first damage.
pub(crate) fn up_to_damage<T>(items: impl Iterator<Item = Result<T>>) -> Result<Vec<T>> {
    items.map_while(|item| unless_damaged(item).transpose()).collect()
}
