//! The table at the end.

use std::path::Path;
use std::time::Duration;

use indicatif::HumanCount;
use serde_json::{Value, json};
use tlevel_crashtest::kill::audit::Tally;
use tlevel_formats::json;

#[derive(Clone, Copy, Default)]
pub struct Kills {
    pub at_work: u64,
    pub in_recovery: u64,
    /// The open transactions that the recoveries before the audits undid.
    pub rolled_back: u64,
}

pub struct Report<'a> {
    pub kills: Kills,
    pub tally: Tally,
    pub time: Duration,
    /// What went wrong, and the directory that was kept.
    pub failure: Option<(&'a str, &'a Path)>,
}

impl Report<'_> {
    /// Each count with its label and its name in JSON.
    fn counts(&self) -> [(&'static str, &'static str, u64); 11] {
        let Self { kills, tally, .. } = self;
        let [sync, os, buffered] = tally.acknowledged;
        [
            ("kills", "kills", kills.at_work + kills.in_recovery),
            ("  at work", "kills_at_work", kills.at_work),
            ("  in recovery", "kills_in_recovery", kills.in_recovery),
            ("commits acknowledged", "commits", sync + os + buffered),
            ("  sync", "sync_commits", sync),
            ("  os", "os_commits", os),
            ("  buffered", "buffered_commits", buffered),
            ("    lost, as they may be", "buffered_commits_lost", tally.lost_as_allowed),
            ("audits passed", "audits", tally.audits),
            ("  open transactions undone", "rolled_back", kills.rolled_back),
            ("  nodes compared", "nodes_compared", tally.nodes_compared),
        ]
    }

    pub fn table(&self) -> String {
        let counts = self.counts().map(|(label, _, count)| (label, HumanCount(count).to_string()));
        let verdict = if self.failure.is_some() { "FAILED" } else { "passed" };
        let last =
            [("time", format!("{:.1} s", self.time.as_secs_f64())), ("result", verdict.into())];
        let rows = counts.into_iter().chain(last);
        Vec::from_iter(rows.map(|(label, value)| format!("{label:<28}{value:>12}"))).join("\n")
    }

    pub fn json(&self) -> Value {
        let mut object = Value::from_iter(self.counts().map(|(_, name, count)| (name, count)));
        object["seconds"] = self.time.as_secs_f64().into();
        object["failure"] = (self.failure)
            .map(|(problem, kept)| json!({ "problem": problem, "kept_in": json::path(kept) }))
            .into();
        object
    }
}
