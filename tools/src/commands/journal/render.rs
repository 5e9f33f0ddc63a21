//! Journal records as a table and as JSON.

use std::io::{self, Write};
use std::time::Duration;

use jiff::tz::TimeZone;
use serde_json::{Value, json};
use tlevel::journal::{BitUpdate, Kind, Record, Who};
use tlevel::{Key, Timestamp};
use tlevel_formats::{json, list, text};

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
        Self { zone: tlevel_formats::zone::shown(), has_heading: false }
    }

    pub fn write(&mut self, out: &mut impl Write, record: &Record<'_>) -> io::Result<()> {
        if !std::mem::replace(&mut self.has_heading, true) {
            writeln!(
                out,
                "{:>12}  {:23}  {:>5}  {:>12}  LVL  RECORD",
                "ADDRESS", "TIME", "CONN", "TXN"
            )?;
        }
        let time = local(record.time(), &self.zone);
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

/// A time as tables show it.
pub fn local(time: Timestamp, zone: &TimeZone) -> String {
    tlevel_formats::zone::show(instant(time), zone, true)
}

/// A time as JSON has it.
pub fn utc(time: Timestamp) -> String {
    format!("{:.6}", instant(time))
}

/// `0.4ms`, `2.5s`, `3m 20s`, `5h 12m` or `2d 4h`.
pub fn duration(duration: Duration) -> String {
    match duration.as_secs() {
        0 => format!("{:.1}ms", duration.as_secs_f64() * 1e3),
        1..60 => format!("{:.1}s", duration.as_secs_f64()),
        seconds @ 60..3600 => format!("{}m {}s", seconds / 60, seconds % 60),
        seconds @ 3600..86_400 => format!("{}h {}m", seconds / 3600, seconds / 60 % 60),
        seconds => format!("{}d {}h", seconds / 86_400, seconds / 3600 % 24),
    }
}

/// `user[process] label`.
pub fn who(who: Option<&Who>) -> String {
    let Some(Who { user, process, label, .. }) = who else { return "unknown".into() };
    text::printable(format!("{user}[{process}] {label}").trim_end())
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

/// Why an update was made, if not by a plain set or kill.
pub fn origin(record: &Record<'_>) -> &'static str {
    match (record.is_compensation(), record.is_increment()) {
        (true, _) => "  (undo)",
        (_, true) => "  (increment)",
        _ => "",
    }
}

fn content(record: &Record<'_>) -> String {
    if let Some(who) = record.who() {
        let label = if who.label.is_empty() { String::new() } else { format!(": {}", who.label) };
        text::printable(format!("process {}, user {}{label}", who.process, who.user))
    } else if let Some(marker) = record.marker() {
        text::printable(marker)
    } else if let Some(key) = record.key() {
        update(&key, record.old_value(), record.new_value(), record.bit()) + origin(record)
    } else if record.kind() == Kind::Rollback {
        format!("to level {}", record.level())
    } else {
        String::new()
    }
}

/// A node, with what it became and what it was.
pub fn update(key: &Key, old: Option<&[u8]>, new: Option<&[u8]>, bit: Option<BitUpdate>) -> String {
    if let Some(BitUpdate { position, old, new, .. }) = bit {
        return format!("{key} bit {position} = {}  was {}", u8::from(new), u8::from(old));
    }
    let part = |words: &str, value: Option<&[u8]>| {
        value.map(|value| format!("{words}{}", shortened(value, VALUE_BYTES))).unwrap_or_default()
    };
    format!("{key}{}{}", part(" = ", new), part("  was ", old))
}

/// A value as `$lb(...)` or an M string, cut short after about `most` bytes.
pub fn shortened(value: &[u8], most: usize) -> String {
    let cut = |start: &str| format!("{start}... ({})", text::count(value.len() as u64, "byte"));
    if let Some(list) = list::literal(value) {
        return match list.char_indices().nth(most) {
            Some((end, _)) => cut(&list[..end]),
            None => list,
        };
    }
    if value.len() <= most {
        return text::literal(value);
    }
    let is_continuation = |at: &usize| value[*at] & 0xc0 == 0x80;
    let end = (most.saturating_sub(3)..=most).rfind(|at| !is_continuation(at)).unwrap_or(most);
    cut(&text::literal(&value[..end]))
}

pub fn json(record: &Record<'_>) -> Value {
    let mut object = json!({
        "address": record.address().get(),
        "time": utc(record.time()),
        "type": record.kind().name(),
        "connection": record.connection().get(),
        "txn": record.transaction().map(|id| id.get()),
        "level": record.level(),
    });
    if let Some(key) = record.key() {
        object["ref"] = key.to_string().into();
    }
    if record.is_update() {
        add_values(&mut object, record.old_value(), record.new_value(), record.bit());
        object["compensation"] = record.is_compensation().into();
        object["increment"] = record.is_increment().into();
    }
    if let Some(marker) = record.marker() {
        object["text"] = marker.into();
    }
    if let Some(who) = record.who() {
        add_who(&mut object, Some(&who));
    }
    object
}

/// Adds `old` and `new`. For a `bit` they are its own.
pub fn add_values(
    object: &mut Value,
    old: Option<&[u8]>,
    new: Option<&[u8]>,
    bit: Option<BitUpdate>,
) {
    let digit = |set| Value::from(if set { "1" } else { "0" });
    if let Some(bit) = bit {
        object["bit"] = bit.position.into();
    }
    object["old"] = bit.map_or_else(|| json::optional_bytes(old), |bit| digit(bit.old));
    object["new"] = bit.map_or_else(|| json::optional_bytes(new), |bit| digit(bit.new));
}

/// Adds `process`, `user` and `label`, which are null if it is not known.
pub fn add_who(object: &mut Value, who: Option<&Who>) {
    object["process"] = who.map(|who| who.process).into();
    object["user"] = who.map(|who| who.user.as_str()).into();
    object["label"] = who.map(|who| who.label.as_str()).into();
}
