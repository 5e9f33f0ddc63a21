//! The ordinary work: levels, updates and increments, and updates without the journal.

use tlevel::{Error, Key, key};

use super::{GLOBALS, State, Update, World, put};

pub fn with_bit(value: Option<&Vec<u8>>, index: usize, bit: bool) -> Vec<u8> {
    let mut value = value.cloned().unwrap_or_default();
    value.resize(value.len().max(index / 8 + 1), 0);
    value[index / 8] = value[index / 8] & !(1 << (index % 8)) | u8::from(bit) << (index % 8);
    value
}

pub fn number(value: Option<&Vec<u8>>) -> i64 {
    value.map_or(0, |value| str::from_utf8(value).unwrap().parse().unwrap())
}

impl World {
    pub fn any_key(&mut self, global: &str) -> Key {
        (0..[0, 1, 1, 1, 2, 2][self.rng.usize(..6)])
            .fold(key!(global), |key, _| key.child(self.rng.u8(..3)))
    }

    fn seen_by(&self, client: usize) -> State {
        let mut state = self.state.clone();
        let own = self.clients[client].levels.iter().flatten();
        own.for_each(|update| put(&mut state, &update.key, update.new.clone()));
        state
    }

    pub fn work(&mut self) {
        let client = self.rng.usize(..self.clients.len());
        let depth = self.clients[client].levels.len();
        match self.rng.u8(..20) {
            0..3 if depth < 3 => {
                self.clients[client].conn.tstart().unwrap();
                self.clients[client].levels.push(Vec::new());
            }
            3..6 if depth > 0 => self.end_level(client),
            6 if depth > 0 => {
                self.clients[client].conn.trollback_one().unwrap();
                self.clients[client].levels.pop();
            }
            _ => self.update(client),
        }
    }

    pub fn end_level(&mut self, client: usize) {
        let (before, client) = (self.journal_end(), &mut self.clients[client]);
        client.conn.tcommit().unwrap();
        let (updates, id) = (client.levels.pop().unwrap(), client.conn.id());
        match client.levels.last_mut() {
            Some(outer) => outer.extend(updates),
            None => _ = self.commit(before, id, updates),
        }
    }

    fn update(&mut self, client: usize) {
        let global = GLOBALS[self.rng.usize(..GLOBALS.len())];
        let (key, seen, choice) = (self.any_key(global), self.seen_by(client), self.rng.u8(..8));
        let (amount, index, is_set) = (self.rng.i64(-9..10), self.rng.usize(..20), self.rng.bool());
        let length = if self.rng.u8(..16) == 0 { 9000 } else { self.rng.usize(..4) };
        let change = |key: &Key, new, bit| Update {
            key: key.clone(),
            old: seen.get(key).cloned(),
            new,
            bit,
        };
        let before = self.journal_end();
        let client = &mut self.clients[client];
        let (conn, mut is_alone) = (&mut client.conn, client.levels.is_empty());
        let (outcome, updates) = match (global, choice) {
            (_, 0) => {
                let killed = seen.keys().filter(|node| key.contains(node));
                (conn.kill(&key), killed.map(|node| change(node, None, None)).collect())
            }
            ("N", 1..5) => {
                is_alone = client.levels.iter().flatten().all(|update| update.key != key);
                let sum = (number(seen.get(&key)) + amount).to_string().into_bytes();
                (conn.increment(&key, amount).map(drop), vec![change(&key, Some(sum), None)])
            }
            ("N", _) => {
                (conn.set(&key, amount), vec![change(&key, Some(amount.to_string().into()), None)])
            }
            ("Bits", 2..) => {
                let new = with_bit(seen.get(&key), index, is_set);
                (
                    conn.set_bit(&key, index as u64 + 1, is_set),
                    vec![change(&key, Some(new), Some(index))],
                )
            }
            _ => {
                let value = vec![amount as u8; length];
                (conn.set(&key, &value), vec![change(&key, Some(value), None)])
            }
        };
        let id = conn.id();
        match (outcome, client.levels.last_mut()) {
            (Err(Error::LockTimeout), _) => {}
            (Err(error), _) => panic!("{error}"),
            (Ok(()), Some(level)) if !is_alone => level.extend(updates),
            (Ok(()), _) => _ = self.commit(before, id, updates),
        }
    }

    /// A few lone updates, or a transaction of them.
    pub fn work_unjournaled(&mut self) {
        let global = if self.rng.u8(..8) == 0 { "A" } else { "U" };
        let (mut conn, is_transaction) = (crate::trail::impatient(&self.db), self.rng.bool());
        let before = self.journal_end();
        conn.suspend_journaling();
        if is_transaction {
            conn.tstart().unwrap();
        }
        let mut has_updated = false;
        for _ in 0..self.rng.u8(1..4) {
            let (key, value) = (self.any_key(global), vec![self.rng.u8(..)]);
            if conn.set(&key, &value).is_ok() {
                self.state.insert(key, value);
                self.known_from.insert(key!(global), self.log.len());
                has_updated = true;
            }
        }
        conn.commit_all().unwrap();
        // A lone stretch is in the log by its `NJ`, which comes before the updates.
        if has_updated && self.commit(before, conn.id(), Vec::new()) {
            self.log.last_mut().unwrap().is_journaled = false;
            if !is_transaction {
                let after = tlevel::Address::new(self.db.status().unwrap().last_address.get() + 1);
                self.log.last_mut().unwrap().moment.0 = after;
            }
        }
    }
}
