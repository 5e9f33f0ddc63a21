//! What an undo did and found, as text and as JSON.

use std::io::{self, Write};

use serde_json::{Value, json};
use tlevel::{Conflict, UndoFinding, UndoReport};
use tlevel_formats::{json, text};

use super::Args;
use crate::commands::describe;
use crate::commands::journal::render;
use crate::console::output;

const VALUE_BYTES: usize = 40;

/// Prints findings as they come, since there may be more than memory holds. In JSON they are arrays at
/// the start of the one object.
pub struct Printer {
    is_json: bool,
    dry_run: bool,
    out: Box<dyn Write>,
    /// How many of the arrays have been begun.
    begun: usize,
    outcome: io::Result<()>,
}

const ARRAYS: [&str; 2] = ["conflicts", "left_out"];

impl Printer {
    pub fn new(is_json: bool, dry_run: bool) -> Self {
        Self { is_json, dry_run, out: Box::new(output::stdout()), begun: 0, outcome: Ok(()) }
    }

    pub fn add(&mut self, finding: UndoFinding) {
        if self.outcome.is_ok() {
            self.outcome = self.print(&finding);
        }
    }

    fn print(&mut self, finding: &UndoFinding) -> io::Result<()> {
        let (id, reason, words, by) = match finding {
            UndoFinding::Conflict(conflict) if self.is_json => {
                return self.push(0, &conflict_json(conflict));
            }
            UndoFinding::Skipped(id) => (id, "conflict", "a node has changed since", None),
            UndoFinding::NotJournaled(id) => {
                (id, "not_journaled", "it made unjournaled updates", None)
            }
            UndoFinding::AlreadyUndone { transaction, by, .. } if self.is_json => {
                (transaction, "already_undone", "", Some(by.get()))
            }
            _ => return Ok(()),
        };
        match self.is_json {
            true => self.push(1, &json!({ "txn": id.get(), "reason": reason, "undone_by": by })),
            false if self.dry_run => writeln!(self.out, "would skip {id}: {words}"),
            false => writeln!(self.out, "skipped {id}: {words}"),
        }
    }

    fn begin_up_to(&mut self, array: usize) -> io::Result<()> {
        for name in ARRAYS.iter().take(array + 1).skip(self.begun) {
            write!(self.out, "{}\"{name}\":[", if self.begun == 0 { "{" } else { "]," })?;
            self.begun += 1;
        }
        Ok(())
    }

    fn push(&mut self, array: usize, item: &Value) -> io::Result<()> {
        if self.begun > array {
            self.out.write_all(b",")?;
        }
        self.begin_up_to(array)?;
        let mut line = Vec::new();
        json::write_line(&mut line, item)?;
        self.out.write_all(line.trim_ascii_end())
    }

    pub fn finish(self, report: &UndoReport, args: &Args) -> io::Result<()> {
        let last = match self.is_json {
            true => to_json(report, self.dry_run, false),
            false => to_text(report, args),
        };
        self.end_with(&last)
    }

    pub fn finish_refused(self, report: &UndoReport) -> io::Result<()> {
        let last = to_json(report, self.dry_run, true);
        if self.is_json { self.end_with(&last) } else { Ok(()) }
    }

    /// If standard output has failed, so does the last line, which then goes with the error.
    fn end_with(mut self, last: &str) -> io::Result<()> {
        if self.is_json && self.outcome.is_ok() {
            self.outcome = self.begin_up_to(ARRAYS.len() - 1);
        }
        let flushed = self.outcome.and_then(|()| self.out.flush());
        let said = match last.strip_prefix('{').filter(|_| self.is_json && flushed.is_ok()) {
            Some(fields) => output::say(format_args!("],{fields}")),
            None => output::say(last),
        };
        said.and(
            flushed.or_else(|error| if output::stdout_is_closed() { Ok(()) } else { Err(error) }),
        )
    }
}

fn to_text(report: &UndoReport, args: &Args) -> String {
    let (undid, overwrote) =
        if args.dry_run { ("would undo", "would overwrite") } else { ("undid", "overwrote") };
    let (time, nodes) = (describe::time(report.time), text::count(report.nodes, "node"));
    let mut lines = vec![match report.transactions {
        0 => format!("{undid} nothing"),
        1 => format!("{undid} {}, committed {time}: {nodes}", report.target),
        count => format!(
            "{undid} {count} transactions, committed {time} to {}: {nodes}",
            describe::time(report.latest_time)
        ),
    }];
    if report.already_undone > 0 {
        let count = text::count(report.already_undone, "transaction");
        lines.push(format!("left out {count} as already undone"));
    }
    if report.skipped > 0 {
        let verb = if args.dry_run { "would skip" } else { "skipped" };
        lines.push(format!("{verb} {}", text::count(report.skipped, "transaction")));
    }
    if report.changed_nodes > 0 && args.skip_conflicts {
        lines.push(conflicts(report));
    } else if report.changed_nodes > 0 {
        let nodes = text::count(report.changed_nodes, "node");
        lines.push(format!("{overwrote} later changes to {nodes}:"));
        lines.extend(report.changed.iter().map(|key| format!("    {key}")));
        lines.extend(unlisted(report));
    }
    lines.extend(
        report.dropped_indexes.iter().map(|index| describe::dropped_index(index, args.dry_run)),
    );
    lines.join("\n")
}

fn unlisted(report: &UndoReport) -> Option<String> {
    let more = report.changed_nodes - report.changed.len() as u64;
    (more > 0).then(|| format!("    and {more} more"))
}

/// The first few, with their values and who changed them.
pub fn conflicts(report: &UndoReport) -> String {
    let value = |value: &Option<Vec<u8>>| {
        value.as_ref().map_or("none".into(), |value| render::shortened(value, VALUE_BYTES))
    };
    let lines = report.conflicts.iter().map(|Conflict { transaction, key, bit, before, after, now, changed_by, .. }| {
        let bit = bit.map_or(String::new(), |position| format!(" bit {position}"));
        let changer = changed_by.as_ref().map_or("a change that the journal does not show".into(), |it| {
            let (time, who) = (describe::time(it.time), render::who(it.who.as_ref()));
            format!("{} at {time}, connection {}, {who}", it.transaction, it.connection)
        });
        let [before, after, now] = [before, after, now].map(value);
        format!("    {key}{bit}: {transaction} changed {before} to {after}, and it is now {now}\n      changed by {changer}")
    });
    Vec::from_iter(lines.chain(unlisted(report))).join("\n")
}

fn conflict_json(conflict: &Conflict) -> Value {
    let changed_by = conflict.changed_by.as_ref().map(|changer| {
        let mut object = json!({
            "txn": changer.transaction.get(),
            "time": render::utc(changer.time),
            "connection": changer.connection.get(),
        });
        render::add_who(&mut object, changer.who.as_ref());
        object
    });
    json!({
        "txn": conflict.transaction.get(),
        "ref": conflict.key.to_string(),
        "bit": conflict.bit,
        "before": json::optional_bytes(conflict.before.as_deref()),
        "after": json::optional_bytes(conflict.after.as_deref()),
        "now": json::optional_bytes(conflict.now.as_deref()),
        "changed_by": changed_by,
    })
}

fn to_json(report: &UndoReport, dry_run: bool, is_refused: bool) -> String {
    json!({
        "target": report.target.get(),
        "time": render::utc(report.time),
        "dry_run": dry_run,
        "undone": !dry_run && !is_refused && report.transactions > 0,
        "transactions": report.transactions,
        "skipped_count": report.skipped,
        "already_undone_count": report.already_undone,
        "undone_by": report.undone_by.map(|undo| undo.get()),
        "nodes": report.nodes,
        "changed_nodes": report.changed_nodes,
        "changed": describe::keys_json(&report.changed),
        "dropped_indexes": describe::keys_json(&report.dropped_indexes),
    })
    .to_string()
}
