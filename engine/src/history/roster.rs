//! Who the connections are, for a pass that may start after their `CONN` records.

use std::collections::HashMap;

use tlevel_journal::{Address, ConnectionId};

use super::select::{FIRST_WINDOW_BYTES, minus};
use super::{Filter, Item, Journal, Kind, Record, Who};
use crate::data::error::Result;

/// Past this many, all are forgotten and looked up again as needed.
const MAX_CONNECTIONS: usize = 1 << 16;

#[derive(Debug)]
pub(crate) struct Roster {
    journal: Journal,
    known: HashMap<ConnectionId, Option<Who>>,
    /// Every `CONN` from here up to the pass is in `known`.
    complete_from: Address,
}

impl Roster {
    pub fn new(journal: &Journal, from: Address) -> Self {
        Self { journal: journal.clone(), known: HashMap::new(), complete_from: from }
    }

    /// Takes account of the pass's next record.
    #[inline]
    pub fn observe(&mut self, record: &Record<'_>) {
        if record.kind() != Kind::Connection {
            return;
        }
        if self.known.len() >= MAX_CONNECTIONS {
            self.known.clear();
            self.complete_from = record.address();
        }
        self.known.insert(record.connection(), record.who());
    }

    /// What the connection last said about itself, if that can still be read.
    pub fn who(&mut self, connection: ConnectionId) -> Result<Option<Who>> {
        Ok(self.look_up(connection)?.cloned())
    }

    #[inline]
    pub fn look_up(&mut self, connection: ConnectionId) -> Result<Option<&Who>> {
        if !self.known.contains_key(&connection) {
            self.look_back_for(connection)?;
        }
        Ok(self.known.entry(connection).or_default().as_ref())
    }

    /// Notes the others that it meets too, so that many connections cost one search.
    fn look_back_for(&mut self, wanted: ConnectionId) -> Result<()> {
        let (start, mut below) = (self.journal.start()?, self.complete_from);
        let mut width = FIRST_WINDOW_BYTES;
        while below > start && !self.known.contains_key(&wanted) {
            let window = Filter::new().from(minus(below, width)).to(minus(below, 1));
            let mut reader = self.journal.select(&window.kind(Kind::Connection))?;
            let (mut found, mut has_all) = (HashMap::new(), below == self.complete_from);
            while let Some(item) = reader.next_item()? {
                let Item::Record(record) = item else { continue };
                has_all &= self.known.len() + found.len() < MAX_CONNECTIONS;
                if has_all || record.connection() == wanted {
                    found.insert(record.connection(), record.who());
                }
            }
            found.retain(|connection, _| has_all || *connection == wanted);
            for (connection, who) in found {
                self.known.entry(connection).or_insert(who);
            }
            (below, width) = (minus(below, width), width.saturating_mul(2));
            if has_all {
                self.complete_from = below;
            }
        }
        Ok(())
    }
}
