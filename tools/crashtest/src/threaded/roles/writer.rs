//! Transactions and lone updates, at each isolation and durability.
//!
//! `ReadUncommitted` promises nothing about reads, or between two such writers of one node. So each
//! of those writes only its own group, and its reads need only give values that somebody wrote.

use std::time::Duration;

use tlevel::{Connection, Durability, Error, Isolation, LockMode};

use super::{Actor, Outcome, locker};
use crate::campaign::Trouble;
use crate::threaded::history::{Call, Change};
use crate::threaded::nodes::{self, Contents, Slot, Version, group_key, members};
use crate::threaded::plan::any;

struct Writer<'a> {
    actor: &'a mut Actor,
    conn: &'a mut Connection,
    /// The only group that it writes, if it is `ReadUncommitted`.
    own_group: Option<usize>,
    call: Call,
    /// The transaction's writes so far.
    written: Vec<(Slot, Version)>,
}

pub fn run(actor: &mut Actor, index: usize) -> Outcome {
    let (own_group, mut kept) = ((actor.rng.u8(..4) == 0).then_some(index), None);
    actor.repeat(|actor| {
        let mut conn = kept.take().map_or_else(|| connect(actor, own_group), Ok)?;
        let durability = any(&mut actor.rng, actor.plan.durabilities);
        conn.set_durability(durability);
        let call = Call { durability, ..actor.begin("transaction") };
        let mut writer = Writer { actor, conn: &mut conn, own_group, call, written: Vec::new() };
        let outcome = if writer.actor.rng.u8(..4) == 0 { writer.lone() } else { writer.transact() };
        let rolled_back = writer.record(&outcome);
        let was_terminated = actor.scene.borrow().terminated.contains(&conn.id());
        match outcome.and_then(|_| rolled_back.map_err(Trouble::from)) {
            Err(Trouble::Engine(Error::Terminated)) if was_terminated => {
                actor.reach_if(true, "connection_terminated");
                return Ok(());
            }
            Err(Trouble::Engine(Error::Deadlock)) => actor.reach_if(true, "deadlock"),
            Err(Trouble::Engine(Error::LockTimeout)) if conn.lock_timeout().is_some() => {
                actor.reach_if(true, "lock_timeout");
                locker::check_queue(actor)?;
            }
            outcome => outcome?,
        }
        kept = Some(conn).filter(|conn| conn.tlevel() == 0);
        Ok(())
    })
}

fn connect(actor: &mut Actor, own_group: Option<usize>) -> tlevel::Result<Connection> {
    let mut conn = actor.db.connect();
    if let Some(group) = own_group {
        conn.set_isolation(Isolation::ReadUncommitted)?;
        // Its last connection may have left a rollback that is held up.
        conn.lock(&group_key(group), LockMode::Exclusive, None)?;
    }
    let timeout = Duration::from_micros(actor.rng.u64(..20_000));
    conn.set_lock_timeout((actor.rng.u8(..4) == 0).then_some(timeout));
    actor.scene.borrow_mut().writers.push(conn.id());
    Ok(conn)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum End {
    Committed,
    ToRollBack,
}

impl Writer<'_> {
    /// Rolls back what has not committed, and puts the call in the history.
    fn record(mut self, outcome: &Result<End, Trouble>) -> tlevel::Result<()> {
        let puts = self.written.iter().map(|&(slot, version)| Change::Put(slot, version));
        self.call.changes.extend(puts);
        let rolled_back = match outcome {
            Err(Trouble::Engine(Error::OutcomeUnknown(_))) => {
                self.actor.scene.borrow_mut().record(self.call);
                return Ok(());
            }
            Ok(End::Committed) => Ok(()),
            _ => {
                self.call.what = "rolled-back call";
                (self.call.changes, self.call.durability) = (Vec::new(), Durability::Buffered);
                self.conn.trollback()
            }
        };
        let is_reader = self.call.changes.is_empty() && !self.call.reads.is_empty();
        self.call.waits_for_writers = is_reader && outcome.is_ok() && rolled_back.is_ok();
        self.actor.end(self.call);
        rolled_back
    }

    fn group_to_write(&mut self) -> usize {
        self.own_group.unwrap_or_else(|| self.actor.any_group())
    }

    fn lone(&mut self) -> Result<End, Trouble> {
        self.call.what = "lone update";
        let (to, from) = (self.group_to_write(), self.actor.any_group());
        match self.actor.rng.u8(..6) {
            0 | 1 => {
                self.call.changes.push(Change::Increment);
                let count = self.conn.increment(&Slot::COUNTER.key(), 1)?.to_string();
                let count = Slot::COUNTER.version_of(Some(count.as_bytes()))?;
                self.call.reads.push((Slot::COUNTER, count.wrapping_sub(1)));
            }
            2 if to != from && self.own_group.is_none() => {
                let copies = members(to).zip(members(from));
                self.call.changes.extend(copies.map(|(to, from)| Change::Copy { to, from }));
                self.conn.merge(&group_key(to), &group_key(from))?;
            }
            3 => self.kill(to)?,
            _ => self.set(to)?,
        }
        Ok(End::Committed)
    }

    fn transact(&mut self) -> Result<End, Trouble> {
        self.conn.tstart()?;
        for _ in 0..self.actor.rng.u8(1..5) {
            match self.actor.rng.u8(..12) {
                0 => self.nest()?,
                _ => self.step()?,
            }
            if self.actor.rng.u8(..6) == 0 {
                self.actor.pause();
            }
        }
        if self.actor.rng.u8(..6) == 0 {
            return Ok(End::ToRollBack);
        }
        self.conn.tcommit()?;
        Ok(End::Committed)
    }

    fn nest(&mut self) -> Outcome {
        let outer_writes = self.written.len();
        self.conn.tstart()?;
        (0..2).try_for_each(|_| self.step())?;
        if self.actor.rng.bool() {
            return Ok(self.conn.tcommit()?);
        }
        self.written.truncate(outer_writes);
        Ok(self.conn.trollback_one()?)
    }

    fn step(&mut self) -> Outcome {
        let (to, from) = (self.group_to_write(), self.actor.any_group());
        match self.actor.rng.u8(..16) {
            0 => self.kill(to),
            1 => {
                let slot = self.actor.any_slot_of(to);
                self.written.push((slot, 0));
                Ok(self.conn.zkill(&slot.key())?)
            }
            2 | 3 => {
                let found = Contents::read(self.conn.scan(&group_key(from)))?;
                members(from).try_for_each(|slot| self.saw(slot, found.versions[slot.0]))
            }
            4..9 => {
                let is_for_update = self.actor.rng.u8(..4) == 0;
                let slot = self.actor.any_slot_of(if is_for_update { to } else { from });
                let value = match is_for_update {
                    true => self.conn.get_for_update::<Vec<u8>>(&slot.key())?,
                    false => self.conn.get(&slot.key())?,
                };
                self.saw(slot, slot.version_of(value.as_deref())?)
            }
            _ => self.set(to),
        }
    }

    fn saw(&mut self, slot: Slot, version: Version) -> Outcome {
        match self.written.iter().rfind(|(written, _)| *written == slot) {
            Some(&(_, own)) if own != version => {
                return Err(format!("{slot} was set to {own}, and read as {version}").into());
            }
            None if self.own_group.is_none() => self.call.reads.push((slot, version)),
            _ => {}
        }
        Ok(())
    }

    fn set(&mut self, group: usize) -> Outcome {
        let (slot, rng) = (self.actor.any_slot_of(group), &mut self.actor.rng);
        let longest = self.actor.plan.longest_value;
        let longest = if rng.u8(..4) == 0 { longest } else { longest.min(2600) };
        let version = self.actor.scene.borrow_mut().new_version();
        self.written.push((slot, version));
        Ok(self.conn.set(&slot.key(), nodes::value(version, rng.usize(16..longest)))?)
    }

    fn kill(&mut self, group: usize) -> Outcome {
        self.written.extend(members(group).map(|slot| (slot, 0)));
        Ok(self.conn.kill(&group_key(group))?)
    }
}
