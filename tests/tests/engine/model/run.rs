//! One seed's work.

use fastrand::Rng;
use tlevel::{Connection, Database, Durability, Error, Settings, Snapshot};

use super::dice::Dice;
use super::place::Place;
use super::plain::{Part, Path, Plain, key};
use super::reads::{compare_all, compare_one_read};
use crate::rig::{PAGE_BYTES, checked};

const MAX_ROUNDS: u32 = 2000;
const MAX_COPIED_NODES: usize = 150;

struct Run {
    dice: Dice,
    db: Database,
    place: Place,
    plain: Plain,
    /// The data as each open level found it.
    levels: Vec<Plain>,
    snapshots: Vec<(Snapshot, Plain)>,
    growing: bool,
}

/// Grows the tree until it is three deep, and then shrinks it to nothing.
pub fn grow_and_shrink(seed: u64, place: fn(u64, Settings) -> Place) {
    let mut rng = Rng::with_seed(seed);
    let mut settings = Settings::default();
    settings.cache_size = rng.u64(1..12) * PAGE_BYTES;
    settings.journal_file_size = 4096 << rng.u8(..8);
    settings.checkpoint_size = 16_384 << rng.u8(..8);
    settings.keep_journal_size = 0;
    settings.durability =
        rng.choice([Durability::Sync, Durability::Os, Durability::Buffered]).unwrap();
    let place = place(seed, settings);
    let most_nodes = rng.usize(300..1500);
    let (db, plain, levels, snapshots) = (place.open(), Plain::default(), Vec::new(), Vec::new());
    let mut run = Run { dice: Dice(rng), db, place, plain, levels, snapshots, growing: true };

    run.work_until(|run| run.plain.0.len() >= most_nodes && checked(&run.db).depth >= 3);
    run.growing = false;
    run.work_until(|run| run.plain.0.len() < 5);

    let mut conn = run.db.connect();
    run.plain.0.keys().for_each(|path| conn.zkill(&key(path)).unwrap());
    run.release_snapshots();
    let report = checked(&run.db);
    assert_eq!((report.nodes, report.branch_pages, report.overflow_pages), (0, 0, 0));
    assert!(report.leaf_pages <= 1, "{report:?}");
}

impl Run {
    fn work_until(&mut self, is_done: impl Fn(&Self) -> bool) {
        for _ in 0..MAX_ROUNDS {
            self.round();
            if is_done(self) {
                return;
            }
        }
        panic!("the tree never reached its size; it has {} nodes", self.plain.0.len());
    }

    /// The life of one connection, which may end with levels open.
    fn round(&mut self) {
        let mut conn = self.db.connect();
        for _ in 0..self.dice.0.u8(1..12) {
            self.bare_command(&mut conn);
            self.steps(&mut conn);
        }
        if self.dice.0.u8(..6) == 0 {
            self.release_snapshots();
            self.db.clone().close().unwrap();
            self.db = self.place.open();
            assert!(self.db.recovery().is_none());
        }
        drop(conn);
        self.roll_back_to(0);
        if self.dice.0.u8(..4) == 0 {
            compare_all(self.db.connect().range(..), &self.plain, &mut self.dice);
        }
    }

    fn bare_command(&mut self, conn: &mut Connection) {
        let level = self.levels.len();
        match self.dice.0.u8(..12) {
            0..=2 => {
                conn.savepoint(&format!("level{level}")).unwrap();
                self.levels.push(self.plain.clone());
            }
            3..=6 => match self.levels.pop() {
                Some(_) => conn.tcommit().unwrap(),
                None => assert!(matches!(conn.tcommit(), Err(Error::NoTransaction))),
            },
            7 => {
                conn.trollback_one().unwrap();
                self.roll_back_to(level.saturating_sub(1));
            }
            8 => {
                conn.trollback().unwrap();
                self.roll_back_to(0);
            }
            9 if level > 0 => {
                let target = self.dice.0.usize(..level);
                conn.rollback_to_savepoint(&format!("LEVEL{target}")).unwrap();
                self.roll_back_to(target);
            }
            _ => {
                conn.commit_all().unwrap();
                self.levels.clear();
            }
        }
    }

    fn roll_back_to(&mut self, level: usize) {
        if let Some(before) = self.levels.drain(level..).next() {
            self.plain = before;
        }
    }

    fn steps(&mut self, conn: &mut Connection) {
        for _ in 0..self.dice.0.u8(..24) {
            assert_eq!(usize::from(conn.tlevel()), self.levels.len());
            match self.dice.0.u8(..100) {
                0..=54 => self.update(conn),
                55..=77 => compare_one_read!(conn, &self.plain, &mut self.dice),
                78..=82 if self.levels.len() < 6 => self.nest(conn),
                78..=90 => self.use_snapshot(),
                91..=97 if self.db.is_attached() => {}
                91..=97 => drop(self.db.step_background().unwrap()),
                98 => self.db.checkpoint().unwrap(),
                _ => assert_eq!(checked(&self.db).nodes, self.plain.0.len() as u64),
            }
        }
    }

    /// One more level: as a closure, as a guard or as bare commands.
    fn nest(&mut self, conn: &mut Connection) {
        let (level, commits) = (self.levels.len(), self.dice.0.u8(..3) > 0);
        self.levels.push(self.plain.clone());
        match self.dice.0.u8(..3) {
            0 => {
                let outcome = conn.transact(|inner| {
                    self.steps(inner);
                    if commits { Ok(()) } else { Err(Error::Interrupted) }
                });
                assert!(matches!(
                    (commits, outcome),
                    (true, Ok(())) | (false, Err(Error::Interrupted))
                ));
            }
            1 => {
                let mut guard = conn.begin().unwrap();
                self.steps(&mut guard);
                if commits {
                    guard.commit().unwrap();
                } else if self.dice.0.bool() {
                    guard.rollback().unwrap();
                }
            }
            _ => {
                conn.tstart().unwrap();
                self.steps(conn);
                if commits { conn.tcommit() } else { conn.trollback_one() }.unwrap();
            }
        }
        if commits { self.levels.truncate(level) } else { self.roll_back_to(level) }
    }

    fn update(&mut self, conn: &mut Connection) {
        let path = self.dice.path(&self.plain);
        match (self.growing, self.dice.0.u8(..40)) {
            (_, 0) => self.fill(conn, &path),
            (_, 1..=2) => self.merge(conn, &path),
            (true, 3..=33) | (false, 3..=8) => self.set(conn, path),
            (true, 34..=36) | (false, 9..=24) => {
                let path = if self.dice.0.bool() { path } else { self.dice.existing(&self.plain) };
                conn.zkill(&key(&path)).unwrap();
                self.plain.0.remove(&path);
            }
            // Most big kills are passed over: they would keep the tree small, or empty it at once.
            _ if self.plain.subtree(&path).count() > 40 && self.dice.0.u8(..12) > 0 => {}
            _ => {
                conn.kill(&key(&path)).unwrap();
                self.plain.kill(&path);
            }
        }
    }

    fn set(&mut self, conn: &mut Connection, path: Path) {
        let (at, value) = (key(&path), self.dice.value(&path));
        let outcome = conn.set(&at, &*value);
        if at.validate().is_ok() {
            outcome.unwrap();
            self.plain.0.insert(path, value);
        } else {
            assert!(matches!(outcome, Err(Error::Key(_))), "{outcome:?}");
        }
    }

    /// Children in ascending or descending order, which pages split differently for.
    fn fill(&mut self, conn: &mut Connection, parent: &[Part]) {
        let stride = self.dice.0.choice([1000, -1000]).unwrap();
        for index in 0..self.dice.0.i128(0..if self.growing { 60 } else { 4 }) {
            self.set(conn, [parent, &[Part::Thousandths(index * stride)]].concat());
        }
    }

    fn merge(&mut self, conn: &mut Connection, to: &[Part]) {
        let from = self.dice.path(&self.plain);
        let copies = self.plain.copies(to, &from);
        if copies.len() > if self.growing { MAX_COPIED_NODES } else { 5 } {
            return;
        }
        let outcome = conn.merge(&key(to), &key(&from));
        if to != from && (to.starts_with(&from) || from.starts_with(to)) {
            assert!(matches!(outcome, Err(Error::MergeOverlap)), "{outcome:?}");
        } else if copies.iter().any(|(path, _)| key(path).validate().is_err()) {
            assert!(matches!(outcome, Err(Error::Key(_))), "{outcome:?}");
        } else {
            outcome.unwrap();
            self.plain.0.extend(copies);
        }
    }

    fn use_snapshot(&mut self) {
        let index = self.dice.0.usize(..3);
        let Some((snapshot, plain)) = self.snapshots.get(index) else {
            let committed = self.levels.first().unwrap_or(&self.plain).clone();
            return self.snapshots.push((self.db.snapshot().unwrap(), committed));
        };
        compare_one_read!(snapshot, plain, &mut self.dice);
        if self.dice.0.u8(..8) == 0 {
            compare_all(snapshot.range(..), plain, &mut self.dice);
            self.snapshots.swap_remove(index);
        }
    }

    fn release_snapshots(&mut self) {
        for (snapshot, plain) in self.snapshots.drain(..) {
            compare_all(snapshot.range(..), &plain, &mut self.dice);
        }
    }
}
