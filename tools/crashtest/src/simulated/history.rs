//! The checker: a list of the commits in their order, and of what was promised about them.
//!
//! It has no journal and undoes nothing. An update joins the list when its transaction commits, so
//! a database that equals some prefix of the list has no partial commit and no rolled-back update.

use std::collections::{BTreeMap, BTreeSet};

use tlevel::Durability;

use super::node::{Global, Node, Nodes, Update, Value, number};
use crate::campaign::hazards::Loss;

#[derive(Clone, Default)]
pub struct History {
    /// What the database held when it was opened.
    opened: Nodes,
    commits: Vec<Vec<Update>>,
    /// `opened` with every commit.
    latest: Nodes,
    /// How many commits must survive a power cut, and how many a kill.
    synced: usize,
    written: usize,
    /// Unjournaled updates that no commit accounts for, which may be there or not.
    doubtful: Nodes,
    /// Those of them that were made outside transactions, and whether a checkpoint has them.
    lone_unjournaled: BTreeMap<Node, bool>,
}

impl History {
    pub fn starting_with(nodes: Nodes) -> Self {
        Self { opened: nodes.clone(), latest: nodes, ..Self::default() }
    }

    pub fn opened(&self) -> &Nodes {
        &self.opened
    }

    pub fn latest(&self) -> &Nodes {
        &self.latest
    }

    pub fn commits(&self) -> usize {
        self.commits.len()
    }

    /// Adds a commit. One whose outcome is unknown promises as little as a `Buffered` one.
    pub fn commit(&mut self, updates: Vec<Update>, durability: Durability) {
        if updates.is_empty() {
            return;
        }
        updates.iter().for_each(|(node, change)| change.apply(*node, &mut self.latest));
        self.commits.push(updates);
        match durability {
            Durability::Sync => self.promise_synced(self.commits()),
            Durability::Os => self.written = self.commits(),
            _ => {}
        }
    }

    pub fn promise_synced(&mut self, commits: usize) {
        self.synced = self.synced.max(commits);
        self.written = self.written.max(commits);
    }

    pub fn doubt(&mut self, node: Node, value: Value) {
        self.doubtful.insert(node, value);
    }

    pub fn await_checkpoint(&mut self, node: Node) {
        self.lone_unjournaled.insert(node, false);
    }

    pub fn promise_unjournaled(&mut self) {
        self.lone_unjournaled.values_mut().for_each(|saved| *saved = true);
    }

    /// Checks that `found` has every commit, as a snapshot must.
    pub fn expect_latest(&self, found: &Nodes) -> Result<(), String> {
        match self.differences(&self.latest, found, Loss::Unwritten).first() {
            Some(&node) => Err(describe(node, &self.latest, found)),
            None => Ok(()),
        }
    }

    /// As [`Self::expect_latest`], for a replay of the journal, which may lack what was not journaled.
    /// If the disk has just lied about the journal, a prefix will do, as it would after a crash.
    pub fn expect_journaled(&self, mut found: Nodes, loss: Loss) -> Result<(), String> {
        let mut journaled = self.clone();
        for nodes in [&mut journaled.opened, &mut journaled.latest, &mut found] {
            nodes.retain(|node, _| node.0 != Global::Unjournaled);
        }
        for updates in &mut journaled.commits {
            updates.retain(|(node, _)| node.0 != Global::Unjournaled);
        }
        journaled.lone_unjournaled.clear();
        match loss {
            Loss::Any => journaled.judge(&found, loss).map(drop),
            _ => journaled.expect_latest(&found),
        }
    }

    /// Checks that `found` is a prefix with all that was promised, and returns its length.
    pub fn judge(&self, found: &Nodes, loss: Loss) -> Result<usize, String> {
        let mut expected = self.opened.clone();
        let mut wrong = self.differences(&expected, found, loss);
        let (mut nearest, mut fewest) = (0, wrong.len());
        for (index, updates) in self.commits.iter().enumerate() {
            for (node, change) in updates {
                change.apply(*node, &mut expected);
                match self.agrees(*node, &expected, found, loss) {
                    true => wrong.remove(node),
                    false => wrong.insert(*node),
                };
            }
            if wrong.len() <= fewest {
                (nearest, fewest) = (index + 1, wrong.len());
            }
        }
        let promised = match loss {
            Loss::Unwritten => self.written,
            Loss::Unsynced => self.synced,
            Loss::Any => 0,
        };
        match fewest {
            0 if nearest >= promised => Ok(nearest),
            0 => Err(format!("commits were lost: {promised} were durable, and {nearest} are left")),
            _ => Err(self.explain(nearest, found, loss)),
        }
    }

    fn explain(&self, nearest: usize, found: &Nodes, loss: Loss) -> String {
        let mut expected = self.opened.clone();
        for (node, change) in self.commits[..nearest].iter().flatten() {
            change.apply(*node, &mut expected);
        }
        let wrong = self.differences(&expected, found, loss);
        let examples = wrong.iter().take(3).map(|&node| describe(node, &expected, found));
        format!(
            "the data is no prefix of the {} commits; the first {nearest} come nearest, but {}",
            self.commits(),
            Vec::from_iter(examples).join("; ")
        )
    }

    fn differences(&self, expected: &Nodes, found: &Nodes, loss: Loss) -> BTreeSet<Node> {
        let extra = found.keys().filter(|node| !expected.contains_key(node));
        let all = expected.keys().chain(extra).chain(self.lone_unjournaled.keys());
        all.copied().filter(|&node| !self.agrees(node, expected, found, loss)).collect()
    }

    fn agrees(&self, node: Node, expected: &Nodes, found: &Nodes, loss: Loss) -> bool {
        let (expected, found) = (expected.get(&node), found.get(&node));
        match (node.0, expected, found) {
            (Global::Sequence, _, Some(found)) => {
                number(found) >= expected.map_or(Some(1), |value| number(value))
            }
            (Global::Unjournaled, None, Some(_)) => found == self.doubtful.get(&node),
            (Global::Unjournaled, None, None) => {
                loss == Loss::Any || self.lone_unjournaled.get(&node) != Some(&true)
            }
            _ => expected == found,
        }
    }
}

pub fn describe(node: Node, expected: &Nodes, found: &Nodes) -> String {
    let show = |nodes: &Nodes| {
        nodes.get(&node).map_or("nothing".into(), |value| {
            format!("{} bytes \"{}\"", value.len(), value[..value.len().min(8)].escape_ascii())
        })
    };
    format!("{node:?} holds {} instead of {}", show(found), show(expected))
}
