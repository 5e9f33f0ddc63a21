//! What must hold of a database that has just been opened.

use tlevel::{Database, Error, RecoveryReport};

use super::Trouble;
use super::hazards::DATABASE;
use super::hazards::Loss;
use super::history::History;
use super::node::{self, Global, Nodes};
use super::trial::Trial;

impl Trial {
    /// Judges `db`, and starts a new history from what it holds. `interrupted` says that an earlier
    /// attempt to open it did not finish.
    pub fn verify(&mut self, db: Database, interrupted: bool) -> Result<Database, Trouble> {
        self.disk.disarm();
        self.disk.set_capacity(None);
        let found = self.inspect(&db, interrupted).inspect_err(|_| self.disk.kill())?;
        self.verify_unfinished_copies().inspect_err(|_| self.disk.kill())?;
        self.verify_feed(&found).inspect_err(|_| self.disk.kill())?;
        self.count_paths(db.recovery());
        let finished = std::mem::replace(&mut self.history, History::starting_with(found));
        if self.lying {
            self.earlier.push(finished);
        }
        if self.harm.loss != Loss::Any {
            self.harm.loss = Loss::Unwritten;
        }
        self.may_rollfail = false;
        self.left_unjournaled.clear();
        Ok(db)
    }

    fn inspect(&mut self, db: &Database, interrupted: bool) -> Result<Nodes, Trouble> {
        let found = node::read(db.connect().range(..))?;
        let loss = self.harm.loss;
        let in_earlier_history =
            || self.earlier.iter().any(|history| history.judge(&found, loss).is_ok());
        let kept = match self.history.judge(&found, loss) {
            Err(_) if loss == Loss::Any && in_earlier_history() => 0,
            judged => judged?,
        };
        let commits = self.history.commits();
        self.trace(format_args!("found {kept} of {commits} commits"));
        if loss != Loss::Any {
            self.reach_if(kept < commits, "unsynced_commits_lost");
            self.expect_rollfail(db.recovery(), &found, interrupted)?;
        }
        match db.check()?.problems.first() {
            Some(damage) => Err(Error::Damaged(damage.clone()).into()),
            None => Ok(found),
        }
    }

    /// An uncommitted update may outlive a recovery only with a ROLLFAIL that names its global.
    fn expect_rollfail(
        &self,
        report: Option<&RecoveryReport>,
        found: &Nodes,
        interrupted: bool,
    ) -> Result<(), String> {
        let failed = report.map_or(&[][..], |report| &report.failed);
        if let Some(failure) = failed.first().filter(|_| !self.may_rollfail) {
            return Err(format!("every transaction was journaled, yet: {failure}"));
        }
        let Some(node) = self.left_unjournaled.iter().find(|node| found.contains_key(node)) else {
            return Ok(());
        };
        let name = Global::Unjournaled.name();
        let reported = failed.iter().flat_map(|failure| &failure.globals).any(|g| g.name() == name);
        // The report of a recovery that finished its work and then died is only in the log.
        let logged = || {
            let log = self.disk.read_file(format!("{DATABASE}/messages.log")).unwrap_or_default();
            String::from_utf8_lossy(&log).contains(name)
        };
        if reported || interrupted && logged() {
            return Ok(());
        }
        Err(format!("{node:?} was never committed, and is there without a ROLLFAIL"))
    }

    fn count_paths(&mut self, report: Option<&RecoveryReport>) {
        let is_first = self.earlier.is_empty() && self.history.opened().is_empty();
        let Some(report) = report else { return self.reach_if(!is_first, "clean_reopen") };
        let undone = || report.rolled_back.iter().filter(|undone| undone.updates > 0);
        self.reach_if(report.committed + report.lone_updates > 0, "redo");
        self.reach_if(undone().next().is_some(), "undo");
        let behind = undone().any(|undone| undone.transaction < report.from);
        self.reach_if(behind, "undo_behind_checkpoint");
        self.reach_if(report.torn.is_some(), "torn_tail");
        self.reach_if(!report.failed.is_empty(), "rollfail_in_recovery");
    }
}
