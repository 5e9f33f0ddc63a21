//! Holds: named positions that keep the journal for a reader that is away. They are in one small
//! file, which is read for each use, so an open database and a closed one see the same.

use std::collections::BTreeMap;

use tlevel_disk::Damage;
use tlevel_disk::codec::{Fields, put_bytes};
use tlevel_journal::frame::HEAD_BYTES;
use tlevel_journal::{Address, DatabaseId, FileInfo, Header, Timestamp};

use super::Engine;
use super::archive::note::Note;
use super::home::Home;
use super::sealed;
use crate::data::error::{Error, Result};
use crate::data::limits::ARCHIVE_HOLD;
use crate::data::position::Position;
use crate::data::report::status::Hold;

const FILE: &str = "holds";
const FORMAT: sealed::Format = sealed::Format { magic: b"tlevel-h", version: 1 };
/// With the next limit, this keeps the file small.
const MOST_HOLDS: usize = 256;
const MOST_NAME_BYTES: usize = 64;

/// Each name's position, and when that was set.
#[derive(Default)]
pub(crate) struct Holds(BTreeMap<String, (Position, Timestamp)>);

impl Holds {
    /// With the archive's, which is wherever its note says.
    pub fn read(home: &Home, database: DatabaseId) -> Result<Self> {
        let mut holds = Self::read_file(home, database)?;
        if let Some(note) = Note::read(home, Some(database))?.filter(|note| !note.is_standby) {
            let position = Position { database, next: note.held, witness: None };
            holds.0.insert(ARCHIVE_HOLD.into(), (position, note.as_of));
        }
        Ok(holds)
    }

    fn read_file(home: &Home, database: DatabaseId) -> Result<Self> {
        let Some(bytes) = home.read_small_if_own(FILE)? else { return Ok(Self::default()) };
        let path = home.path.join(FILE);
        let problem = "it does not list holds; set them again, or remove it";
        let holds = FORMAT.open(&bytes, &path)?.and_then(Self::decode);
        let mut holds = holds.ok_or_else(|| Damage::new(&path, 0, problem))?;
        holds.0.retain(|_, (position, _)| position.database == database);
        Ok(holds)
    }

    fn decode(mut fields: Fields<'_>) -> Option<Self> {
        let mut holds = Self::default();
        while !fields.rest().is_empty() {
            let (name, position) = (fields.text()?.into(), fields.text()?.parse().ok()?);
            holds.0.insert(name, (position, Timestamp::from_unix_micros(fields.u64()? as i64)));
        }
        Some(holds)
    }

    fn save(&self, home: &Home) -> Result<()> {
        let bytes = FORMAT.seal(|out| {
            for (name, (position, time)) in &self.0 {
                put_bytes(out, name.as_bytes());
                put_bytes(out, position.to_string().as_bytes());
                out.extend_from_slice(&time.unix_micros().to_le_bytes());
            }
        });
        FORMAT.replace(home, FILE, &bytes)
    }

    /// For each hold that is not lost: its name, the file of its position, and the oldest file with
    /// a transaction that was open there. Both are places in `files`.
    pub fn needs<'a>(
        &'a self,
        files: &'a [FileInfo],
    ) -> impl Iterator<Item = (&'a str, [usize; 2])> {
        self.0.iter().filter_map(|(name, (position, _))| {
            let own = place_of(files, position.next)?;
            let oldest_open = files[own].header.and_then(|header| header.past.oldest_open);
            Some((&name[..], [own, oldest_open.map_or(own, |id| place_of(files, id).unwrap_or(0))]))
        })
    }

    pub fn describe(&self, files: &[FileInfo], end: Address) -> Vec<Hold> {
        let describe = |(name, (position, time)): (&String, &(Position, _))| Hold {
            name: name.clone(),
            position: *position,
            time: *time,
            lag_bytes: end.get().saturating_sub(position.next.get()),
            is_lost: place_of(files, position.next).is_none(),
        };
        self.0.iter().map(describe).collect()
    }
}

/// The file that holds `address`. `None` if it has been purged.
fn place_of(files: &[FileInfo], address: Address) -> Option<usize> {
    let starts_by = |file: &FileInfo| file.header.is_some_and(|header| header.start <= address);
    // If the first file's header is unreadable, nothing shows that the address is not in it.
    files.iter().rposition(starts_by).or(files.first().filter(|it| it.header.is_none()).map(|_| 0))
}

/// Moves a purged position to the oldest file, if there was nothing to read between. A scrub moves a
/// hold in that way without its follower's knowledge.
fn past_quiet_purges(files: &[FileInfo], position: Position) -> Position {
    let is_quiet = |oldest: &Header| {
        oldest.past.quiet_from.is_some_and(|from| (from..oldest.start).contains(&position.next))
    };
    let oldest = files.first().and_then(|file| file.header).filter(is_quiet);
    oldest.map_or(position, |oldest| Position { next: oldest.start, witness: None, ..position })
}

fn refuse_the_archives(name: &str) -> Result<()> {
    let problem = "that hold moves with the archive, and only `tlevel archive leave` drops it";
    if name == ARCHIVE_HOLD { Err(Error::Archive(problem)) } else { Ok(()) }
}

impl Engine {
    pub fn set_hold(&self, name: &str, position: Position) -> Result<()> {
        refuse_the_archives(name)?;
        if name.starts_with("tlevel ") {
            return Err(Error::BadHold(
                "names that start with \"tlevel \" are kept for tlevel's own",
            ));
        }
        if !(1..=MOST_NAME_BYTES).contains(&name.len()) || name.contains(char::is_control) {
            return Err(Error::BadHold(
                "its name must have 1 to 64 bytes, and no control character",
            ));
        }
        self.change_holds(|holds, database| {
            let files = self.journal.directory().files()?;
            let (end, position) = (self.journal.end(), past_quiet_purges(&files, position));
            let problem = if position.database != database {
                "the position belongs to another database"
            } else if position.next.get() > end.get() + HEAD_BYTES as u64 {
                "the position is beyond the end of the journal"
            } else if place_of(&files, position.next).is_none() {
                "the journal at that position has been purged"
            } else if holds.0.len() >= MOST_HOLDS && !holds.0.contains_key(name) {
                "there are 256 holds already"
            } else {
                holds.0.insert(name.into(), (position, self.home.now()));
                return Ok(true);
            };
            Err(Error::BadHold(problem))
        })
        .map(drop)
    }

    /// Moves a hold that is still at `from` on to `next`. Its follower must have nothing to read between.
    pub fn advance_hold(&self, name: &str, from: Position, next: Address) -> Result<()> {
        let advance = |holds: &mut Holds, _| {
            let held = holds.0.get_mut(name).filter(|(position, _)| *position == from);
            Ok(held
                .map(|(position, _)| *position = Position { next, witness: None, ..from })
                .is_some())
        };
        self.change_holds(advance).map(drop)
    }

    pub fn drop_hold(&self, name: &str) -> Result<bool> {
        refuse_the_archives(name)?;
        self.change_holds(|holds, _| Ok(holds.0.remove(name).is_some()))
    }

    /// Saves them if `change` gives true.
    fn change_holds(
        &self,
        change: impl FnOnce(&mut Holds, DatabaseId) -> Result<bool>,
    ) -> Result<bool> {
        // No purge comes between the look at the files and the save, and no close.
        let _purging = self.purging.lock();
        self.check_running().and_then(|()| self.check_upkeep())?;
        let mut holds = match Holds::read_file(&self.home, self.id()) {
            Err(error) if error.is_damage() => Holds::default(),
            read => read?,
        };
        let is_changed = change(&mut holds, self.id())?;
        if is_changed {
            self.with_reserve(|| holds.save(&self.home))?;
        }
        Ok(is_changed)
    }

    pub fn id(&self) -> DatabaseId {
        self.journal.file_holding(self.journal.written()).lineage.database
    }
}
