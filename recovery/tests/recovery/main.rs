//! Redo, undo and the survey, over a map that journals its updates.

#![cfg(test)]

mod bits;
mod crashes;
mod damage;
mod fuzz;
mod ledger;
mod rollback;

use std::collections::BTreeMap;
use std::sync::Arc;

use tlevel_disk::SimDisk;
use tlevel_journal::{
    Address, Author, Body, ConnectionId, DatabaseId, Directory, Entry, Error, Header,
    JournalWriter, Kind, Lineage, Origin, Result, Sizes,
};
use tlevel_recovery::{
    Compensation, Effect, Ledger, Start, Store, Survey, Walk, redo, survey, undo,
};

const LINEAGE: Lineage = Lineage { database: DatabaseId::new(7), parent: None };
const SIZES: Sizes = Sizes { file_bytes: 3 << 10 };
const FIRST_FILE: &str = "/journal/000001";
const REMOVE: Effect<'_> = Effect::Remove(Kind::ZKill);

/// A store that journals nothing.
#[derive(Clone, Debug, Default, PartialEq)]
struct Map(BTreeMap<Vec<u8>, Vec<u8>>);

impl Map {
    fn of(pairs: &[(&str, &str)]) -> Self {
        Self(pairs.iter().map(|&(key, value)| (key.into(), value.into())).collect())
    }

    fn get(&self, key: &[u8]) -> Option<&[u8]> {
        self.0.get(key).map(Vec::as_slice)
    }
}

impl Store for Map {
    type Error = Error;

    fn apply(&mut self, key: &[u8], effect: Effect<'_>, _: Option<Compensation>) -> Result<()> {
        match effect.outcome(self.get(key)) {
            Some(value) => self.0.insert(key.to_vec(), value.into_owned()),
            None => self.0.remove(key),
        };
        Ok(())
    }
}

fn accepts(key: &[u8], effect: &Effect<'_>) -> bool {
    match *effect {
        Effect::Bit { index, length, .. } => index < 8000 && length <= Some(1000),
        _ => !key.is_empty(),
    }
}

fn directory(disk: &SimDisk) -> Directory {
    Directory { disk: Arc::new(disk.clone()), path: "/journal".into() }
}

/// What a data file would hold.
#[derive(Clone)]
struct Checkpoint {
    start: Start,
    map: Map,
}

impl Checkpoint {
    fn survey(&self, disk: &SimDisk) -> Result<Survey> {
        survey(&directory(disk), &self.start, |_| false)
    }

    fn redo(&self, disk: &SimDisk, survey: &Survey) -> Result<Map> {
        let (mut map, mut scanner) =
            (self.map.clone(), self.start.scan(&directory(disk), &survey.chain)?);
        redo(&mut scanner, survey.tail.end, &mut map).map(|()| map)
    }

    fn recover(&self, disk: &SimDisk) -> Result<Db> {
        let survey = self.survey(disk)?;
        match &survey.loss {
            Some(loss) => Err(loss.damage.clone().into()),
            None => self.salvage(disk, survey),
        }
    }

    /// Recovers up to where the survey ended.
    fn salvage(&self, disk: &SimDisk, survey: Survey) -> Result<Db> {
        let open = survey.ledger.open().to_vec();
        for transaction in &open {
            survey.rehearse_undo(&directory(disk), &self.start, transaction)?;
        }
        let map = self.redo(disk, &survey)?;
        let journal = JournalWriter::restart(
            directory(disk),
            survey.chain,
            &survey.tail,
            SIZES,
            Default::default(),
        )?;
        let mut db = Db::over(journal, survey.ledger, map);
        undo(&mut db.journal.lookup()?, open.iter().map(Walk::whole), &mut db)?;
        for transaction in &open {
            db.append(&db.entry(Some(transaction.id), 0, Body::Rollback))?;
        }
        db.journal.sync().map(|()| db)
    }
}

/// The least database that can use this crate.
struct Db {
    journal: JournalWriter,
    author: Author,
    ledger: Ledger,
    map: Map,
    compensations: usize,
}

impl Db {
    fn create() -> (SimDisk, Self, Checkpoint) {
        let disk = SimDisk::new(1);
        disk.create_dir_all("/journal").unwrap();
        let journal =
            JournalWriter::create(directory(&disk), LINEAGE, 1, Header::FIRST_ADDRESS, SIZES);
        let db = Self::over(journal.unwrap(), Ledger::default(), Map::default());
        let checkpoint = db.checkpoint();
        (disk, db, checkpoint)
    }

    fn over(journal: JournalWriter, ledger: Ledger, map: Map) -> Self {
        let author = Author::new(ConnectionId::new(9), 1, "ada".into(), "test".into());
        Self { journal, author, ledger, map, compensations: 0 }
    }

    fn checkpoint(&self) -> Checkpoint {
        self.journal.sync().unwrap();
        let address = self.journal.boundary();
        let oldest = self.ledger.open().first().map_or(address, |oldest| oldest.id);
        let start = Start {
            database: LINEAGE.database,
            first_file: self.journal.file_holding(oldest).number,
            salt: self.journal.file_holding(address).salt,
            address,
            ledger: self.ledger.clone(),
            accepts,
        };
        Checkpoint { start, map: self.map.clone() }
    }

    fn entry<'a>(&self, transaction: Option<Address>, level: u8, body: Body<'a>) -> Entry<'a> {
        let previous = transaction.and_then(|id| self.ledger.get(id)).map(|open| open.last);
        Entry { transaction, previous, level, origin: Origin::Plain, body }
    }

    fn append(&mut self, entry: &Entry<'_>) -> Result<Address> {
        let address = self.journal.append(&mut self.author, entry)?;
        self.ledger.observe(address, self.author.id(), entry);
        Ok(address)
    }

    fn note(&mut self, transaction: Address, level: u8, body: Body<'_>) -> Address {
        self.append(&self.entry(Some(transaction), level, body)).unwrap()
    }

    fn begin(&mut self) -> Address {
        self.append(&self.entry(None, 1, Body::Begin)).unwrap()
    }

    fn commit(&mut self, transaction: Address) {
        let address = self.note(transaction, 1, Body::Commit);
        self.journal.sync_record(address).unwrap();
    }

    /// Applies an effect, and journals it in the place of `place`'s body.
    fn change(&mut self, key: &[u8], effect: Effect<'_>, place: Entry<'_>) -> Result<Address> {
        let old = self.map.get(key).map(<[u8]>::to_vec);
        let new = effect.outcome(old.as_deref());
        let body = effect.body(key, old.as_deref(), new.as_deref());
        let address = self.append(&Entry { body, ..place })?;
        self.map.apply(key, effect, None).map(|()| address)
    }

    fn update(
        &mut self,
        within: impl Into<Option<Address>>,
        key: &str,
        effect: Effect<'_>,
    ) -> Address {
        let place = self.entry(within.into(), 1, Body::Begin);
        self.change(key.as_bytes(), effect, place).unwrap()
    }

    fn set(&mut self, within: impl Into<Option<Address>>, key: &str, value: &str) -> Address {
        self.update(within, key, Effect::Put(value.as_bytes()))
    }

    /// Takes back what follows the record at `keep`, and returns to `level`.
    fn roll_back_to(&mut self, transaction: Address, keep: Address, level: u8) -> Result<()> {
        let walk = Walk::after(self.ledger.get(transaction).unwrap(), keep);
        undo(&mut self.journal.lookup()?, [walk], self)?;
        self.append(&self.entry(Some(transaction), level, Body::Rollback)).map(drop)
    }

    fn roll_back(&mut self, transaction: Address) -> Result<()> {
        self.roll_back_to(transaction, transaction, 0)
    }
}

impl Store for Db {
    type Error = Error;

    fn apply(&mut self, key: &[u8], effect: Effect<'_>, place: Option<Compensation>) -> Result<()> {
        self.change(key, effect, place.unwrap().entry(Body::Begin))?;
        self.compensations += 1;
        Ok(())
    }
}

/// The same cases on every run.
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
