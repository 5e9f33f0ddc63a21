//! A report as a table and as JSON.

use indicatif::HumanCount;
use serde_json::{Map, Value, json};

use super::{Report, Schedules, Section};

/// A section's JSON field and its heading.
fn titles(section: Section) -> (&'static str, &'static str) {
    match section {
        Section::Crashes => ("crashes_by_kind", "Crashes"),
        Section::Faults => ("faults_by_kind", "Disk faults"),
        Section::CrashedDuring => ("crashes_during", "Crashes during"),
        Section::Paths => ("paths", "Paths reached"),
    }
}

impl Report {
    /// The counts, and then the verdict unless it is a failure.
    pub fn table(&self) -> String {
        let mut lines = Vec::new();
        for section in Section::ALL {
            lines.push(titles(section).1.to_owned());
            lines.extend(self.tally.rows(section).into_iter().map(|(name, count)| {
                format!("  {:<28}{:>12}", name.replace('_', " "), HumanCount(count).to_string())
            }));
        }
        if let Some(Schedules { switches, digest }) = self.tally.schedules {
            lines.push(format!("\n{} thread switches, digest {digest:016x}", HumanCount(switches)));
        }
        lines.push(format!(
            "\n{} crashes in {}, with {}{}",
            HumanCount(self.tally.crashes()),
            tlevel_formats::text::count(self.tally.seeds, "seed"),
            tlevel_formats::text::count(self.tally.commits, "commit"),
            if self.failure.is_none() { ": every promise held" } else { "" }
        ));
        lines.join("\n")
    }

    /// The same as one object.
    pub fn to_json(&self) -> Value {
        let failure = self.failure.as_ref();
        let mut object = json!({
            "passed": failure.is_none(),
            "failure": failure.map(|failure| json!({ "seed": failure.seed, "problem": failure.problem, "trace": failure.trace })),
            "seeds": self.tally.seeds,
            "crashes": self.tally.crashes(),
            "commits": self.tally.commits,
        });
        if let Some(Schedules { switches, digest }) = self.tally.schedules {
            object["thread_switches"] = switches.into();
            object["digest"] = format!("{digest:016x}").into();
        }
        for section in Section::ALL {
            let rows = self.tally.rows(section).into_iter();
            let rows = rows.map(|(name, count)| (name.to_owned(), count.into()));
            object[titles(section).0] = Map::from_iter(rows).into();
        }
        object
    }
}
