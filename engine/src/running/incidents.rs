//! Remembering damage and ROLLFAILs until someone has dealt with them.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use log::Level;
use tlevel_disk::Damage;
use tlevel_disk::codec::{Fields, put_bytes};
use tlevel_disk::sync::Mutex;
use tlevel_journal::{DatabaseId, Timestamp};

use super::Engine;
use super::home::{DATA, Home};
use super::sealed::Format;
use crate::data::error::{Error, Result, RollFail};
use crate::data::report::status::{Incident, IncidentKind};

const FILE: &str = "incidents";
const FORMAT: Format = Format { magic: b"tlevel-i", version: 1 };
const KINDS: [IncidentKind; 3] =
    [IncidentKind::DamagedData, IncidentKind::DamagedFile, IncidentKind::RollFail];
const MOST_KEPT: usize = 32;
const MOST_TEXT_BYTES: usize = 1024;

/// Damage can be met under the latch, so it is noted here and written later.
#[derive(Default)]
pub(crate) struct Incidents {
    /// Never held across a wait, so a simulation need not know of it.
    unsaved: parking_lot::Mutex<Vec<Incident>>,
    has_unsaved: AtomicBool,
    saving: Mutex<()>,
    /// Whether a read-only database writes them all the same.
    pub are_written_through: bool,
}

/// False if it is known already.
fn add(list: &mut Vec<Incident>, new: &Incident) -> bool {
    // Each process may spell the database's path in its own way.
    let gist =
        |it: &'_ Incident| it.description.rsplit(std::path::is_separator).next().map(str::to_owned);
    let is_new = !list.iter().any(|known| known.kind == new.kind && gist(known) == gist(new));
    if is_new {
        // A flood of one kind must not push out the last of another.
        let alike = list.iter().position(|known| known.kind == new.kind).unwrap_or(0);
        if list.len() >= MOST_KEPT {
            list.remove(alike);
        }
        list.push(new.clone());
    }
    is_new
}

fn decode(mut fields: Fields<'_>, database: DatabaseId) -> Option<Vec<Incident>> {
    let mut list = Vec::new();
    let is_ours = fields.u128()? == database.get();
    while is_ours && !fields.rest().is_empty() {
        let time = Timestamp::from_unix_micros(fields.u64()? as i64);
        let kind = *KINDS.get(usize::from(fields.byte()?))?;
        list.push(Incident { time, kind, description: fields.text()?.into() });
    }
    Some(list)
}

/// If the file itself is damaged, that is the one incident.
pub(crate) fn read(home: &Home, database: DatabaseId) -> Result<Vec<Incident>> {
    let path = home.path.join(FILE);
    let bytes = home.read_small_if_own(FILE)?.filter(|bytes| bytes.starts_with(FORMAT.magic));
    let Some(bytes) = bytes else { return Ok(Vec::new()) };
    Ok(FORMAT.open(&bytes, &path)?.and_then(|it| decode(it, database)).unwrap_or_else(|| {
        let description = Damage::new(&path, 0, "it is unreadable").to_string();
        vec![Incident { time: home.now(), kind: IncidentKind::DamagedFile, description }]
    }))
}

/// Writes the file if `edit` changes the list.
pub(crate) fn change(
    home: &Home,
    database: DatabaseId,
    edit: impl FnOnce(&mut Vec<Incident>),
) -> Result<()> {
    let before = read(home, database)?;
    let mut list = before.clone();
    edit(&mut list);
    if list == before {
        return Ok(());
    }
    let bytes = FORMAT.seal(|out| {
        out.extend_from_slice(&database.get().to_le_bytes());
        for Incident { time, kind, description } in &list {
            out.extend_from_slice(&time.unix_micros().to_le_bytes());
            out.push(KINDS.iter().take_while(|known| *known != kind).count() as u8);
            put_bytes(out, description.as_bytes());
        }
    });
    FORMAT.replace(home, FILE, &bytes)
}

impl Engine {
    fn note_incident(&self, kind: IncidentKind, mut description: String) {
        while description.len() > MOST_TEXT_BYTES {
            description.pop();
        }
        add(
            &mut self.incidents.unsaved.lock(),
            &Incident { time: self.home.now(), kind, description },
        );
        self.incidents.has_unsaved.store(true, Relaxed);
    }

    /// Notes the error if it is damage to a file of this database, and gives what to report for it.
    #[cold]
    pub fn noted(&self, error: impl Into<Error>) -> Error {
        match error.into() {
            error @ Error::Io(_) => self.unless_closed(error),
            Error::Damaged(damage) => {
                self.note_damage(&damage);
                self.unless_closed(damage)
            }
            error => error,
        }
    }

    pub fn note_damage(&self, damage: &Damage) {
        let is_in = |directory: &std::path::Path| damage.path().parent() == Some(directory);
        // After a close or a stop, the files may rightly differ from what was expected of them.
        if self.check_open().is_err() || self.journal.has_stopped() {
        } else if damage.path() == self.file.path {
            self.note_incident(IncidentKind::DamagedData, damage.to_string());
        } else if is_in(&self.home.path) || is_in(&self.journal.directory().path) {
            self.note_incident(IncidentKind::DamagedFile, damage.to_string());
        }
    }

    /// For one that has been logged, and has ended its transaction.
    pub fn note_rollfail(&self, failure: &RollFail) {
        if !self.is_read_only() {
            self.note_incident(IncidentKind::RollFail, failure.to_string());
            self.save_incidents();
        }
    }

    pub fn list_incidents(&self) -> Result<Vec<Incident>> {
        // In this order, since each is written before it is taken from there.
        let unsaved = self.incidents.unsaved.lock().clone();
        let mut list = read(&self.home, self.id())?;
        unsaved.iter().for_each(|incident| _ = add(&mut list, incident));
        Ok(list)
    }

    /// Writes what has been noted, and logs what is new. A failure must not fail the caller's own work.
    pub fn save_incidents(&self) {
        if self.incidents.has_unsaved.swap(false, Relaxed)
            && let Err(error) = self.change_incidents(|_| {})
        {
            log::warn!("cannot record an incident: {error}");
        }
    }

    /// For a check that began at `time` and found nothing.
    pub fn forget_damaged_data(&self, time: Timestamp) {
        let is_stale = |it: &Incident| it.kind == IncidentKind::DamagedData && it.time <= time;
        let forget = |known: Vec<Incident>| match known.iter().any(is_stale) {
            true => self.change_incidents(|all| all.retain(|it| !is_stale(it))),
            false => Ok(()),
        };
        // A repair's draft says nothing of the file that is still in use.
        if (self.file.path.ends_with(DATA) || self.archiving.is_standby)
            && let Err(error) = self.list_incidents().and_then(forget)
        {
            log::warn!("cannot record that the data file is sound: {error}");
        }
    }

    pub fn change_incidents(&self, edit: impl FnOnce(&mut Vec<Incident>)) -> Result<()> {
        let _saving = self.incidents.saving.lock();
        let mut outer = None;
        if self.is_read_only() && self.incidents.are_written_through {
            outer.insert(Home::new(self.home.outer_disk.clone(), &self.home.path)).hold()?;
        }
        let (home, unsaved) =
            (outer.as_ref().unwrap_or(&self.home), self.incidents.unsaved.lock().clone());
        change(home, self.id(), |list| {
            let new = Vec::from_iter(unsaved.iter().filter(|incident| add(list, incident)));
            let damage = new.into_iter().filter(|incident| incident.kind != IncidentKind::RollFail);
            damage.for_each(|incident| home.log(Level::Error, &incident.description));
            edit(list);
        })?;
        self.incidents.unsaved.lock().retain(|incident| !unsaved.contains(incident));
        Ok(())
    }
}
