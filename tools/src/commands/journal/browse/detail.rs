//! All that there is to say about the record under the cursor.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use tlevel::journal::{Filter, Item, Kind, Record, Who};
use tlevel::{Address, ConnectionId, Result};
use tlevel_formats::text;

use super::window::{Row, Window, after, step_up, within};
use crate::commands::journal::render;

/// How much of a value is shown. `dump --json` has the whole.
const VALUE_BYTES: usize = 32 << 10;
const MAX_CONNECTIONS: usize = 4096;

#[derive(Default)]
pub struct Detail {
    address: Option<Address>,
    /// Where the search for its `CONN` stands, until that has ended.
    unsearched_below: Option<Address>,
    /// Each with its name.
    pub fields: Vec<(&'static str, String)>,
    /// Who each connection is, and between which addresses that is known to hold.
    connections: HashMap<ConnectionId, (RangeInclusive<Address>, Option<Who>)>,
}

impl Detail {
    /// Describes the row under the cursor, and says if it is still looking for who wrote that.
    pub fn show(&mut self, window: &Window) -> Result<bool> {
        let (row, address) = (window.current(), window.current().map(|row| row.address));
        if std::mem::replace(&mut self.address, address) != address {
            self.unsearched_below = address.map(after);
            self.fields = Vec::from_iter(row.map(|row| ("gap", row.text.clone())));
        }
        let (Some(&Row { address, head: Some(head), .. }), Some(below)) =
            (row, self.unsearched_below.take())
        else {
            return Ok(false);
        };
        let who = self.look_for_who(window, head.connection, address, below)?;
        let mut reader = window.journal.select(&Filter::new().from(address).to(address))?;
        self.fields = match reader.next_item()? {
            Some(Item::Record(record)) => fields(&record, &who),
            _ => vec![("gap", "the record is no longer in the journal".into())],
        };
        Ok(self.unsearched_below.is_some())
    }

    /// Takes one step back towards the connection's `CONN`, which may be a whole file away.
    fn look_for_who(
        &mut self,
        window: &Window,
        id: ConnectionId,
        at: Address,
        below: Address,
    ) -> Result<String> {
        if self.connections.len() >= MAX_CONNECTIONS {
            self.connections.clear();
        }
        let known = self.connections.get(&id).filter(|(range, _)| *range.start() <= at).cloned();
        let floor = known.as_ref().map_or(Address::new(0), |(range, _)| after(*range.end()));
        let (mut range, mut who) = known.unwrap_or((floor..=at, None));
        if floor < below {
            let step = step_up(below, &window.bounds);
            let filter = Filter::new().kind(Kind::Connection).connection(id).from(floor);
            let mut reader = window.journal.select(&within(&filter, &step).last(1))?;
            self.unsearched_below = Some(step.start).filter(|start| floor < *start);
            range = *range.start()..=at;
            while let Some(item) = reader.next_item()? {
                if let Item::Record(record) = item {
                    (range, who, self.unsearched_below) =
                        (record.address()..=at, record.who(), None);
                }
            }
        }
        if self.unsearched_below.is_some() {
            return Ok("...".into());
        }
        let text = render::who(who.as_ref());
        self.connections.insert(id, (range, who));
        Ok(text)
    }
}

fn fields(record: &Record<'_>, who: &str) -> Vec<(&'static str, String)> {
    let time = render::local(record.time(), &tlevel_formats::zone::shown());
    let (kind, address, note) = (record.kind(), record.address(), render::origin(record));
    let place = match record.transaction() {
        Some(id) => format!("in transaction {id} at level {}", record.level()),
        None => "in no transaction".into(),
    };
    let mut fields = vec![
        ("record", format!("{kind} at {address}, {place}{note}")),
        ("by", format!("connection {}, {who}, at {time}", record.connection())),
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
