//! All that there is to say about the record under the cursor.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use jiff::tz::TimeZone;
use tlevel::journal::{Filter, Item, Journal, Kind, Record, Who};
use tlevel::{Address, ConnectionId, Result};

use super::window::{Row, after};
use crate::commands::journal::render;
use crate::text;

/// How much of a value is shown. `dump --json` has the whole.
const VALUE_BYTES: usize = 32 << 10;
const MAX_CONNECTIONS: usize = 4096;

#[derive(Default)]
pub struct Detail {
    address: Option<Address>,
    /// Each with its name.
    pub fields: Vec<(&'static str, String)>,
    /// Who each connection is, and between which addresses that is known to hold.
    connections: HashMap<ConnectionId, (RangeInclusive<Address>, Option<Who>)>,
}

impl Detail {
    pub fn show(&mut self, journal: &Journal, row: Option<&Row>) -> Result<()> {
        let address = row.map(|row| row.address);
        if std::mem::replace(&mut self.address, address) == address {
            return Ok(());
        }
        self.fields.clear();
        let Some(row) = row else { return Ok(()) };
        let Some(head) = row.head else {
            self.fields.push(("gap", row.text.clone()));
            return Ok(());
        };
        let who = self.who(journal, head.connection, row.address)?;
        let mut reader = journal.select(&Filter::new().from(row.address).to(row.address))?;
        self.fields = match reader.next_item()? {
            Some(Item::Record(record)) => fields(&record, who.as_ref()),
            _ => vec![("gap", "the record is no longer in the journal".into())],
        };
        Ok(())
    }

    fn who(&mut self, journal: &Journal, id: ConnectionId, at: Address) -> Result<Option<Who>> {
        if self.connections.len() >= MAX_CONNECTIONS {
            self.connections.clear();
        }
        let known = self.connections.remove(&id).filter(|(range, _)| *range.start() <= at);
        let unsearched = known.as_ref().map_or(Address::new(0), |(range, _)| after(*range.end()));
        let mut known = known.unwrap_or((Address::new(0)..=at, None));
        if unsearched <= at {
            known.0 = *known.0.start()..=at;
            let filter = Filter::new().kind(Kind::Connection).connection(id);
            let mut reader = journal.select(&filter.from(unsearched).to(at).last(1))?;
            while let Some(item) = reader.next_item()? {
                if let Item::Record(record) = item {
                    known = (record.address()..=at, record.who());
                }
            }
        }
        Ok(self.connections.entry(id).or_insert(known).1.clone())
    }
}

fn fields(record: &Record<'_>, who: Option<&Who>) -> Vec<(&'static str, String)> {
    let time = render::local(record.time(), &TimeZone::system());
    let (kind, address, note) = (record.kind(), record.address(), render::origin(record));
    let place = match record.transaction() {
        Some(id) => format!("in transaction {id} at level {}", record.level()),
        None => "in no transaction".into(),
    };
    let mut fields = vec![
        ("record", format!("{kind} at {address}, {place}{note}")),
        ("by", format!("connection {}, {}, at {time}", record.connection(), render::who(who))),
    ];
    fields.extend(record.key().map(|key| ("node", key.to_string())));
    fields.extend(record.marker().map(|marker| ("text", text::printable(marker))));
    let value = |value: Option<&[u8]>| {
        value.map_or("no value".into(), |value| render::shortened(value, VALUE_BYTES))
    };
    if let Some(bit) = record.bit() {
        let state = |set| format!("bit {} = {}", bit.position, u8::from(set));
        fields.extend([("old", state(bit.old)), ("new", state(bit.new))]);
    } else if record.is_update() {
        fields.extend([("old", value(record.old_value())), ("new", value(record.new_value()))]);
    }
    fields
}
