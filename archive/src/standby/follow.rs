//! Applying the log to a standby, entry by entry.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use tlevel::Database;
use tlevel::shipping::{self, Feed, Note, Receiver};
use tlevel_disk::sync::now;

use super::seed;
use crate::Archive;
use crate::bookmark::Bookmark;
use crate::catalog::{Catalog, Floor};
use crate::download::{Entries, Entry, Rejects, check_follows};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{Head, Kind, entry_name};
use crate::worker::Stop;

/// After this many entries in a row, it finds the newest and downloads several at once.
const BACKLOG_ENTRIES: u32 = 4;
/// A step ends after this long, so that the note keeps up.
const LONGEST_STEP: Duration = Duration::from_millis(200);

pub(super) enum Step {
    More,
    /// It has all that there is, or all that is due.
    Idle,
    /// Only a later base can take it further, and there is none yet.
    Blocked(Error),
    /// It has downloaded a base, and must be opened again.
    Seeded,
}

pub(super) struct Follower {
    archive: Archive,
    path: PathBuf,
    pub catalog: Catalog,
    pub database: Database,
    pub receiver: Receiver,
    pub note: Note,
    saved: Note,
    /// The note's, except in a promotion.
    pub delay: Duration,
    rejects: Rejects,
    pub bookmark: Bookmark,
    /// `None` until the archive has been greeted.
    floor: Option<Floor>,
    /// The next entry, if it has been read and is not due yet.
    waiting: Option<Entry>,
    backlog: Option<Entries>,
    /// How many entries have been there as soon as they were asked for.
    streak: u32,
    /// Why the next entry will never be applied.
    obstacle: Option<Error>,
    /// The newest entry that is known to exist.
    newest: u64,
    last_check: Option<Instant>,
}

impl Follower {
    pub fn start(archive: &Archive, path: &Path, delay: Option<Duration>) -> Result<Self> {
        let (catalog, options) = (&archive.catalog, &archive.options);
        if !shipping::is_standby(options, path)? {
            let ((head, floor, _), delay) =
                (catalog.survey_past_damage()?, delay.unwrap_or_default());
            Rejects::fall_back(|rejects| {
                let (due, too_young) =
                    seed::choose(catalog, (&head, floor), (delay, rejects), |_| true)?;
                let base = due.or(too_young).ok_or_else(|| catalog.no_base())?;
                let receive =
                    |feed: &mut dyn Feed, note: &Note| shipping::seed(options, feed, path, note);
                seed::download(
                    catalog,
                    (&head, floor),
                    (base, rejects),
                    (delay, &Stop::default()),
                    receive,
                )
            })?;
        }
        Self::open(archive, path, delay)
    }

    /// Without a `delay` it keeps its own.
    pub fn open(archive: &Archive, path: &Path, delay: Option<Duration>) -> Result<Self> {
        let database = archive.options.clone().create(false).attach(false).open(path)?;
        let (receiver, saved) = Receiver::of(&database)?;
        let delay = delay.unwrap_or(saved.delay);
        // A promotion that was cut short may have said otherwise.
        let note = Note { is_standby: true, delay, ..saved.clone() };
        Ok(Self {
            archive: archive.clone(),
            path: path.to_owned(),
            catalog: archive.catalog.clone(),
            database,
            receiver,
            bookmark: Bookmark::of(&note)?,
            note,
            saved,
            delay,
            rejects: Rejects::default(),
            floor: None,
            waiting: None,
            backlog: None,
            streak: 0,
            obstacle: None,
            newest: 0,
            last_check: None,
        })
    }

    pub fn close(self) -> Result<()> {
        Ok(self.database.close()?)
    }

    pub fn reopen(self) -> Result<Self> {
        let (archive, path, catalog) =
            (self.archive.clone(), self.path.clone(), self.catalog.clone());
        let (delay, url) = (self.delay, self.note.url.clone());
        self.close()?;
        let mut follower = Self::open(&archive, &path, None)?;
        (follower.catalog, follower.note.url, follower.delay) = (catalog, url, delay);
        Ok(follower)
    }

    /// A refusal changes nothing.
    pub fn greet(&mut self) -> Result<Floor> {
        let catalog = &self.catalog;
        let first = catalog.identity()?.ok_or_else(|| catalog.no_archive())?;
        catalog.check_owner(&first, self.note.database)?;
        if first.archive != self.bookmark.archive {
            return Err(ErrorKind::Diverged.error(format_args!(
                "the standby follows {}, and {} is another archive of that database; start one in a new directory",
                self.note.url, catalog.url
            )));
        }
        self.note.url = catalog.url.to_string();
        Ok(*self.floor.insert(catalog.floor()?))
    }

    pub fn floor(&mut self) -> Result<Floor> {
        self.floor.map_or_else(|| self.greet(), Ok)
    }

    pub fn newest(&mut self) -> Result<Head> {
        let mut floor = self.floor()?;
        let head = self.catalog.newest(self.newest.max(self.bookmark.entry), &mut floor)?;
        (self.floor, self.newest) = (Some(floor), head.number);
        Ok(head)
    }

    /// Goes on until the entry `last` is applied, or the next is not due. Also gives what blocks it.
    pub fn catch_up(mut self, last: u64) -> Result<(Self, Option<Error>)> {
        self.newest = self.newest.max(last);
        loop {
            match self.step(last, &Stop::default())? {
                Step::More => {}
                Step::Seeded => self = self.reopen()?,
                Step::Idle => return Ok((self, None)),
                Step::Blocked(obstacle) => {
                    return self.complain(&obstacle).map(|()| (self, Some(obstacle)));
                }
            }
        }
    }

    /// Applies some entries, none of them after `last`.
    pub fn step(&mut self, last: u64, stop: &Stop) -> Result<Step> {
        if self.note.has_lost_journal && self.obstacle.is_none() {
            self.obstacle =
                Some(ErrorKind::Diverged.error("the standby has lost a part of its journal"));
        }
        // A promotion that was cut short has moved the bookmark past what it could not apply.
        if self.bookmark.is_adrift && self.obstacle.is_none() {
            self.obstacle = Some(self.broken());
        }
        if let Some(obstacle) = self.obstacle.clone() {
            return self.start_anew(obstacle, stop);
        }
        let step = match self.apply_some(last) {
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::Broken | ErrorKind::Pruned | ErrorKind::Damaged
                ) =>
            {
                self.obstacle = Some(error);
                Ok(Step::More)
            }
            step => step.inspect(|_| self.note.problem = None),
        };
        if step.is_err() || self.obstacle.is_some() {
            (self.backlog, self.streak) = (None, 0);
        }
        let saved = self.save();
        step.and_then(|step| saved.map(|()| step))
    }

    fn apply_some(&mut self, last: u64) -> Result<Step> {
        let started = now();
        while self.bookmark.entry < last {
            let asked = self.catalog.now();
            let Some((head, run)) =
                self.waiting.take().map_or_else(|| self.fetch(last), |it| Ok(Some(it)))?
            else {
                self.note.as_of = asked;
                break;
            };
            self.note.as_of = head.time;
            if self.catalog.age_of(head.time) < self.delay {
                self.waiting = Some((head, run));
                break;
            }
            let end = run.as_ref().map_or(Ok(self.note.held), |run| self.receiver.apply(run))?;
            (self.note.held, self.note.sent, self.note.reached) = (end, end, end);
            if head.kind == Kind::Gap || run.is_some_and(|run| end < run.end) {
                return Err(self.broken());
            }
            self.note.term = head.term;
            self.bookmark.move_to(&head);
            if self.backlog.is_none() || now() - started >= LONGEST_STEP {
                return Ok(Step::More);
            }
        }
        Ok(Step::Idle)
    }

    fn broken(&self) -> Error {
        ErrorKind::Broken.error(format_args!(
            "updates after address {} never got into {}, so the standby needs a later base",
            self.note.held, self.catalog.url
        ))
    }

    /// The next entry. `None` if it has not been written yet.
    fn fetch(&mut self, last: u64) -> Result<Option<Entry>> {
        let (mut floor, after) = (self.floor()?, (self.bookmark.entry, self.bookmark.hash));
        if self.backlog.is_none() && self.streak >= BACKLOG_ENTRIES {
            let newest = self.newest()?.number.min(last);
            (self.backlog, self.streak) =
                (Some(Entries::after(&self.catalog, floor, after, newest)?), 0);
        }
        if let Some(entry) = self.backlog.as_mut().map_or(Ok(None), Entries::next)? {
            return Ok(Some(entry));
        }
        self.backlog = None;
        let entry = self.catalog.entry(after.0 + 1);
        let is_due = self.last_check.is_none_or(|at| now() - at >= self.catalog.pace.seldom);
        if matches!(entry, Ok(None)) && !is_due && self.newest <= after.0 {
            self.streak = 0;
            return Ok(None);
        }
        self.catalog.raise(&mut floor)?;
        self.floor = Some(floor);
        if floor.entry > after.0 + 1 {
            return Err(ErrorKind::Pruned.error(format_args!(
                "{} has been pruned past the standby, which needs a later base",
                self.catalog.url
            )));
        }
        match entry? {
            None if self.newest > after.0 => Err(self.catalog.missing(&entry_name(after.0 + 1))),
            None => {
                // An entry that is lost looks like one that is still to come, unless a later one shows.
                let later = self.catalog.newest_listed(Some(after.0))?;
                (self.last_check, self.streak) = (Some(now()), 0);
                self.newest = later.map_or(self.newest, |(newest, _)| newest);
                if later.is_some() { self.fetch(last) } else { Ok(None) }
            }
            entry => {
                (self.last_check, self.streak) = (Some(now()), self.streak + 1);
                check_follows(&self.catalog, after, entry).map(Some)
            }
        }
    }

    fn start_anew(&mut self, obstacle: Error, stop: &Stop) -> Result<Step> {
        let (head, floor) = (self.newest()?, self.floor()?);
        let (entry, end, is_lost) =
            (self.bookmark.entry, self.receiver.end(), self.note.has_lost_journal);
        let (base, _) = seed::choose(
            &self.archive.catalog,
            (&head, floor),
            (self.delay, &self.rejects),
            |base| is_lost || base.entry > entry || base.address > end,
        )?;
        let Some(base) = base else {
            // Someone may put the object back.
            self.obstacle.take_if(|obstacle| obstacle.is_damage());
            return Ok(Step::Blocked(obstacle));
        };
        self.complain(&obstacle)?;
        let seeded = seed::download(
            &self.archive.catalog,
            (&head, floor),
            (base, &mut self.rejects),
            (self.note.delay, stop),
            |feed, note| self.receiver.download(feed, note),
        );
        match seeded {
            Err(damage) if self.rejects.has(&base) => self.start_anew(damage, stop),
            seeded => seeded.map(|()| Step::Seeded),
        }
    }

    pub fn complain(&mut self, error: &Error) -> Result<()> {
        self.note.problem = Some(error.to_string());
        match self.save() {
            // It is tried again with the next step.
            Err(error) if !error.ends_database() => Ok(()),
            saved => saved,
        }
    }

    /// A note that differs only in its time is not worth a write.
    pub fn save(&mut self) -> Result<()> {
        self.note.bookmark = self.bookmark.encode();
        let is_changed = self.note != Note { as_of: self.note.as_of, ..self.saved.clone() };
        self.receiver.keep(self.note.clone(), is_changed)?;
        self.saved = self.note.clone();
        Ok(())
    }
}
