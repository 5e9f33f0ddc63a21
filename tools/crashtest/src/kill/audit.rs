//! Knows which commits were acknowledged, and holds a recovered database to them.

use anyhow::{Result, bail, ensure};
use tlevel::{Database, Durability};
use tlevel_formats::text;

use super::script::{self, DOOMED, DURABILITIES, Nodes, Script, WRITERS};
use super::writers::News;

/// What an audit has seen.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// The commits acknowledged as `Sync`, as `Os` and as `Buffered`.
    pub acknowledged: [u64; DURABILITIES.len()],
    /// Acknowledged commits that were lost, and had not asked to survive such a crash.
    pub lost_as_allowed: u64,
    /// How often the whole database was compared.
    pub audits: u64,
    /// The nodes in all those comparisons.
    pub nodes_compared: u64,
}

/// Numbers of one writer's commits.
#[derive(Clone, Copy, Default)]
struct Account {
    /// These must survive.
    owed: u64,
    acknowledged: u64,
    /// These had returned, if only during the crash.
    made: u64,
    /// These are in the expected nodes.
    predicted: u64,
}

/// The checker of [`writers`](super::writers).
pub struct Audit {
    seed: u64,
    survives: Durability,
    accounts: [Account; WRITERS],
    expected: Nodes,
    /// What it has seen so far.
    pub tally: Tally,
}

impl Audit {
    /// For a new database, and crashes that commits of the durability `survives` must survive.
    pub fn new(seed: u64, survives: Durability) -> Self {
        let (accounts, expected, tally) = Default::default();
        Self { seed, survives, accounts, expected, tally }
    }

    /// Takes note of what a writer said. Each writer's news must come in order.
    pub fn hear(&mut self, News { writer, commits, durability }: News) -> Result<()> {
        let Some(durability) = durability else { return self.settle(writer, commits) };
        let account = &mut self.accounts[writer];
        (account.acknowledged, account.made) = (commits, commits);
        if durability >= self.survives {
            account.owed = commits;
        }
        for (count, kind) in self.tally.acknowledged.iter_mut().zip(DURABILITIES) {
            *count += u64::from(kind == durability);
        }
        Ok(())
    }

    /// Takes note of a commit that returned only once the crash had begun. It may be there or not.
    pub fn hear_too_late(&mut self, news: News) {
        self.accounts[news.writer].made = news.commits;
    }

    /// Judges how many of a writer's commits a recovery has kept. From now on they are all owed.
    fn settle(&mut self, writer: usize, found: u64) -> Result<()> {
        let account = &mut self.accounts[writer];
        let Account { owed, acknowledged, made, .. } = *account;
        ensure!(
            found >= owed,
            "a commit is lost: writer {writer} was promised {owed}, and the database has {found}"
        );
        // One may have been in flight.
        ensure!(
            found <= made + 1,
            "a commit was never made: writer {writer} made {made}, and the database has {found}"
        );
        self.tally.lost_as_allowed += acknowledged.saturating_sub(found);
        (account.owed, account.acknowledged, account.made) = (found, found, found);
        Ok(())
    }

    /// Compares every node with what the surviving commits wrote, and checks every page.
    pub fn verify(&mut self, db: &Database) -> Result<()> {
        let snapshot = db.snapshot()?;
        let mut sum = 0;
        for writer in 0..WRITERS {
            let found = snapshot.get_as(&script::counter(writer))?.unwrap_or(0);
            self.settle(writer, found)?;
            self.predict(writer, found);
            sum += found;
        }
        let total: u64 = snapshot.get_as(&script::total())?.unwrap_or(0);
        ensure!(total == sum, "the commits are not a prefix: {sum} of the first {total} are there");
        if total > 0 {
            self.expected.insert(script::total(), total.to_string().into());
        }
        let nodes = snapshot.range(..).map(|node| node.map(|node| (node.key, node.value)));
        compare(&nodes.collect::<Result<_, _>>()?, &self.expected)?;

        let report = db.check()?;
        if let Some(first) = report.problems.first() {
            bail!("check found {}: {first}", text::count(report.problem_count, "problem"));
        }
        self.tally.audits += 1;
        self.tally.nodes_compared += self.expected.len() as u64;
        Ok(())
    }

    fn predict(&mut self, writer: usize, commits: u64) {
        let predicted = std::mem::replace(&mut self.accounts[writer].predicted, commits);
        for number in predicted + 1..=commits {
            script::predict(Script::new(self.seed, writer, number).steps, &mut self.expected);
            self.expected.insert(script::counter(writer), number.to_string().into());
        }
    }
}

fn compare(found: &Nodes, expected: &Nodes) -> Result<()> {
    for (key, value) in found {
        ensure!(!value.starts_with(DOOMED.as_bytes()), "a rolled-back update shows in {key}");
        match expected.get(key) {
            Some(wanted) => {
                ensure!(value == wanted, "a commit is partial: {key} has a wrong value")
            }
            None => bail!("a commit is partial: {key} should not be there"),
        }
    }
    match expected.keys().find(|key| !found.contains_key(key)) {
        Some(key) => bail!("a commit is partial: {key} is missing"),
        None => Ok(()),
    }
}
