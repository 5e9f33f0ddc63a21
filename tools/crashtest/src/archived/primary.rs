//! A primary's life: it commits, ships, and waits for the archive.

use std::time::Duration;

use tlevel::{Connection, Database, Durability, Error, Key, Timestamp, key};

use super::machine::{Ending, Origin, Process};
use super::moments::{self, Moment, Nodes};
use super::world::Landmark;
use crate::campaign::hazards::DATABASE;

pub fn live(process: &mut Process<'_>) -> Result<(), Ending> {
    let db = process.options.open(DATABASE)?;
    let mut writer = Writer::new(process, &db)?;
    process.tell(format_args!("is a primary at {:?}", Moment::of(&writer.nodes)));
    let shipping = match process.rng.u8(..8) {
        0 => None,
        _ => Some(process.archive.ship(&db)?),
    };
    for _ in 0..process.rng.u8(5..40) {
        if !process.goes_on() {
            break;
        }
        shipping.iter().try_for_each(|shipping| shipping.check())?;
        match process.rng.u8(..40) {
            0..16 => writer.commit(process)?,
            16..22 => writer.go_on_with_long(process)?,
            22 if !process.world.is_always_journaled => writer.update_unjournaled(process)?,
            23 if writer.long.is_empty() && shipping.is_some() && process.rng.u8(..4) == 0 => {
                process.scrub(&db)?
            }
            24..29 => process.upkeep(&db)?,
            29..36 if shipping.is_some() => writer.await_archive(process, &db)?,
            29 | 30 => {
                process.archive.ship_once(&db)?;
                process.world.reach("shipped_once");
                writer.acknowledge(process)?;
            }
            _ => process.pause(40),
        }
        process.pause(4);
    }
    drop(writer);
    if process.rng.bool() {
        drop(shipping);
    }
    Ok(db.close()?)
}

pub struct Writer {
    /// What has been committed.
    pub nodes: Nodes,
    short: Connection,
    /// Its transaction stays open while others commit.
    slow: Connection,
    long: Vec<(Key, Vec<u8>)>,
}

impl Writer {
    pub fn new(process: &Process<'_>, db: &Database) -> Result<Self, Ending> {
        let nodes = moments::read(&db.snapshot()?)?;
        process.world.identify(&nodes)?;
        Ok(Self { nodes, short: db.connect(), slow: db.connect(), long: Vec::new() })
    }

    fn value(process: &mut Process<'_>) -> Vec<u8> {
        let length = [10, 10, 10, 300, 1500, 12_000][process.rng.usize(..6)];
        process.world.serial().to_le_bytes().into_iter().cycle().take(length).collect()
    }

    /// Ends the transaction of one connection, which has made `changes`.
    fn end(
        &mut self,
        process: &mut Process<'_>,
        is_slow: bool,
        changes: Vec<(Key, Option<Vec<u8>>)>,
    ) -> tlevel::Result<()> {
        let connection = if is_slow { &mut self.slow } else { &mut self.short };
        let (serial, mut after) = (process.world.serial(), self.nodes.clone());
        connection.set(&key!("Head"), serial)?;
        if process.rng.u8(..8) == 0 {
            return connection.trollback();
        }
        for (key, value) in
            changes.into_iter().chain([(key!("Head"), Some(serial.to_string().into()))])
        {
            after.remove(&key);
            after.extend(value.map(|value| (key, value)));
        }
        process.world.moments.borrow_mut().add(&self.nodes, after.clone());
        connection.set_durability(
            [Durability::Sync, Durability::Os, Durability::Buffered][process.rng.usize(..3)],
        );
        connection.tcommit()?;
        process.world.tally.borrow_mut().commits += 1;
        process.tell(format_args!("committed {:?}", Moment::of(&after)));
        self.nodes = after;
        Ok(())
    }

    pub fn commit(&mut self, process: &mut Process<'_>) -> tlevel::Result<()> {
        self.short.tstart()?;
        let mut changes = Vec::new();
        for _ in 0..process.rng.u8(1..4) {
            let key = key!("Data", process.rng.u8(..8));
            let value = (process.rng.u8(..5) > 0).then(|| Self::value(process));
            match &value {
                Some(value) => self.short.set(&key, value)?,
                None => self.short.kill(&key)?,
            }
            changes.push((key, value));
        }
        self.end(process, false, changes)
    }

    fn go_on_with_long(&mut self, process: &mut Process<'_>) -> tlevel::Result<()> {
        if self.long.is_empty() {
            self.slow.tstart()?;
        } else if process.rng.u8(..3) == 0 {
            let changes = self.long.drain(..).map(|(key, value)| (key, Some(value))).collect();
            return self.end(process, true, changes);
        }
        let (key, value) = (key!("Long", process.rng.u8(..8)), Self::value(process));
        self.slow.set(&key, &value).map(|()| self.long.push((key, value)))
    }

    fn update_unjournaled(&mut self, process: &Process<'_>) -> tlevel::Result<()> {
        let (serial, mut after) = (process.world.serial(), self.nodes.clone());
        after.insert(key!("Unjournaled"), serial.to_string().into());
        process.world.moments.borrow_mut().add(&self.nodes, after.clone());
        process.tell(format_args!("goes to {:?} without the journal", Moment::of(&after)));
        self.short.suspend_journaling();
        self.short.set(&key!("Unjournaled"), serial)?;
        self.nodes = after;
        self.short.resume_journaling()
    }

    fn await_archive(&self, process: &mut Process<'_>, db: &Database) -> Result<(), Ending> {
        let marker = (process.rng.u8(..3) == 0).then(|| process.world.serial().to_string());
        marker.iter().try_for_each(|text| db.mark(text).map(drop))?;
        let address = match db.wait_until_archived(Duration::from_millis(process.rng.u64(..100))) {
            Err(Error::ArchiveTimeout) => {
                process.world.reach("archive_wait_timed_out");
                return Ok(());
            }
            waited => waited?,
        };
        let time = Timestamp::from_unix_micros(process.machine.disk.now_micros());
        process.world.landmarks.borrow_mut().push(Landmark {
            moment: Moment::of(&self.nodes),
            address,
            time,
            marker,
        });
        self.acknowledge(process)
    }

    pub fn acknowledge(&self, process: &Process<'_>) -> Result<(), Ending> {
        let (world, moment) = (process.world, Moment::of(&self.nodes));
        process.tell(format_args!("is told that {moment:?} is archived"));
        world.reach("commit_archived");
        if process.machine.origin == Origin::Rival
            && !world.moments.borrow().includes(world.archived(), moment)
        {
            world.reach("rival_won");
        }
        Ok(world.moments.borrow_mut().acknowledge(moment)?)
    }
}
