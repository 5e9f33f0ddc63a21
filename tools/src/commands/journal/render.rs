//! Journal records as a table and as JSON.

use std::io::{self, Write};

use jiff::tz::TimeZone;
use serde_json::{Value, json};
use tlevel::Timestamp;
use tlevel::journal::{Kind, Record};

use crate::{json, text};

/// How much of a value the table shows.
const VALUE_BYTES: usize = 64;
/// Deeper levels are not indented further, or a row would leave the screen.
const MAX_INDENT_LEVELS: u8 = 16;

/// Writes aligned rows, with a heading before the first.
pub struct Table {
    zone: TimeZone,
    has_heading: bool,
}

impl Table {
    pub fn new() -> Self {
        Self { zone: TimeZone::system(), has_heading: false }
    }

    pub fn write(&mut self, out: &mut impl Write, record: &Record<'_>) -> io::Result<()> {
        if !std::mem::replace(&mut self.has_heading, true) {
            writeln!(
                out,
                "{:>12}  {:23}  {:>5}  {:>12}  LVL  RECORD",
                "ADDRESS", "TIME", "CONN", "TXN"
            )?;
        }
        let time = self.zone.to_datetime(instant(record.time())).strftime("%Y-%m-%d %H:%M:%S%.3f");
        let transaction = record.transaction().map_or("-".into(), |id| id.to_string());
        let (address, connection, level) = (record.address(), record.connection(), record.level());
        writeln!(
            out,
            "{address:>12}  {time}  {connection:>5}  {transaction:>12}  {level:>3}  {}",
            indented(record)
        )
    }
}

pub fn instant(time: Timestamp) -> jiff::Timestamp {
    jiff::Timestamp::from_microsecond(time.unix_micros()).unwrap_or_default()
}

/// The record's type and content. What begins or ends a level stands to the left of what is in it.
pub fn indented(record: &Record<'_>) -> String {
    let depth = match record.kind() {
        Kind::Begin | Kind::BeginLevel | Kind::Commit | Kind::CommitLevel => {
            record.level().saturating_sub(1)
        }
        _ => record.level(),
    };
    let indent = 2 * usize::from(depth.min(MAX_INDENT_LEVELS));
    format!("{:indent$}{:<5} {}", "", record.kind(), content(record)).trim_end().to_owned()
}

fn content(record: &Record<'_>) -> String {
    let key = record.key().map(|key| key.to_string()).unwrap_or_default();
    let was = || record.old_value().map(|old| format!("  was {}", short(old))).unwrap_or_default();
    let note = match (record.is_compensation(), record.is_increment()) {
        (true, _) => "  (undo)",
        (_, true) => "  (increment)",
        _ => "",
    };
    if let Some(who) = record.who() {
        let label = if who.label.is_empty() { String::new() } else { format!(": {}", who.label) };
        text::printable(format!("process {}, user {}{label}", who.process, who.user))
    } else if let Some(marker) = record.marker() {
        text::printable(marker)
    } else if let Some(bit) = record.bit() {
        format!(
            "{key} bit {} = {}  was {}{note}",
            bit.position,
            u8::from(bit.new),
            u8::from(bit.old)
        )
    } else if let Some(new) = record.new_value() {
        format!("{key} = {}{}{note}", short(new), was())
    } else if record.kind() == Kind::Rollback {
        format!("to level {}", record.level())
    } else {
        format!("{key}{}{note}", was())
    }
}

fn short(value: &[u8]) -> String {
    if value.len() <= VALUE_BYTES {
        return text::literal(value);
    }
    let is_continuation = |at: &usize| value[*at] & 0xc0 == 0x80;
    let end =
        (VALUE_BYTES - 3..=VALUE_BYTES).rfind(|at| !is_continuation(at)).unwrap_or(VALUE_BYTES);
    format!("{}... ({})", text::literal(&value[..end]), text::count(value.len() as u64, "byte"))
}

pub fn json(record: &Record<'_>) -> Value {
    let mut object = json!({
        "address": record.address().get(),
        "time": format!("{:.6}", instant(record.time())),
        "type": record.kind().name(),
        "connection": record.connection().get(),
        "txn": record.transaction().map(|id| id.get()),
        "level": record.level(),
    });
    if let Some(key) = record.key() {
        object["ref"] = key.to_string().into();
    }
    if let Some(bit) = record.bit() {
        object["bit"] = bit.position.into();
        (object["old"], object["new"]) =
            (u8::from(bit.old).to_string().into(), u8::from(bit.new).to_string().into());
    } else if record.is_update() {
        object["old"] = json::optional_bytes(record.old_value());
        object["new"] = json::optional_bytes(record.new_value());
    }
    if record.is_update() {
        object["compensation"] = record.is_compensation().into();
        object["increment"] = record.is_increment().into();
    }
    if let Some(marker) = record.marker() {
        object["text"] = marker.into();
    }
    if let Some(who) = record.who() {
        object["process"] = who.process.into();
        object["user"] = who.user.into();
        object["label"] = who.label.into();
    }
    object
}
