//! Connections that take turns on one thread, each turn one [`Action`].
//!
//! A feature joins with a file of its own, whose `ACTIONS` go in [`actions`].

mod accidents;
mod backups;
mod client;
mod counters;
mod levels;
mod reads;
mod switches;
mod undo;
mod updates;
mod upkeep;

use std::collections::BTreeSet;

use tlevel::sim::Trigger;
use tlevel::{Database, Error, Snapshot};

use self::client::Client;
use super::history::History;
use super::node::Global;
use super::trial::Trial;
use super::{Trouble, hazards};

const CLIENTS: usize = 3;
const AIMED_CRASHES: u8 = 12;
/// A database that has stopped gets a few more calls, to see that it acknowledges none.
const STEPS_AFTER_STOP: u8 = 4;
/// The feed's consumer runs this often, which now and then lets a purge overtake it.
const STEPS_PER_FOLLOW: u64 = 5;

type Outcome = Result<(), Trouble>;

/// One thing that a connection or an operator does. It tells the history what was promised.
pub struct Action {
    /// What the report calls a crash in it.
    pub during: &'static str,
    pub weight: u32,
    run: fn(&mut Workload<'_>) -> Outcome,
}

pub fn actions() -> impl Iterator<Item = &'static Action> {
    [
        updates::ACTIONS,
        levels::ACTIONS,
        counters::ACTIONS,
        reads::ACTIONS,
        switches::ACTIONS,
        backups::ACTIONS,
        upkeep::ACTIONS,
        undo::ACTIONS,
        accidents::ACTIONS,
    ]
    .into_iter()
    .flatten()
}

pub struct Workload<'t> {
    pub trial: &'t mut Trial,
    db: Database,
    clients: Vec<Client>,
    /// Whose turn it is.
    turn: usize,
    /// With the history as it was when it was taken.
    snapshot: Option<(Snapshot, History)>,
    sequence_numbers: BTreeSet<i64>,
    /// How many commits there were at each step of the background work.
    ticks: Vec<usize>,
    undoable: Vec<undo::Undoable>,
}

impl<'t> Workload<'t> {
    pub fn new(trial: &'t mut Trial, db: Database) -> Self {
        Self {
            clients: Vec::new(),
            turn: 0,
            snapshot: None,
            sequence_numbers: BTreeSet::new(),
            ticks: Vec::new(),
            undoable: Vec::new(),
            trial,
            db,
        }
    }

    /// Takes turns until a crash. If none comes in `steps` turns, it crashes or closes.
    pub fn run(&mut self, steps: u64) -> Result<(), String> {
        for _ in 0..CLIENTS {
            let client = Client::connect(&self.db, &mut self.trial.rng);
            self.clients.push(client.map_err(|error| format!("connecting failed: {error}"))?);
        }
        let mut refusals = 0;
        for step in 1..=steps {
            if !self.trial.disk.is_running() || refusals > STEPS_AFTER_STOP {
                break;
            }
            refusals += u8::from(matches!(self.step()?, Some(Error::Stopped(_))));
            if step.is_multiple_of(STEPS_PER_FOLLOW) {
                self.trial.follow()?;
            }
        }
        if self.trial.disk.is_running() && self.trial.rng.u8(..6) == 0 {
            return self.close();
        }
        if self.trial.aims && refusals == 0 {
            self.aim_crashes()?;
        }
        if self.trial.disk.is_running() {
            self.trial.crash_now();
        }
        let open = self.clients.iter().filter(|client| !client.must_roll_back);
        let nodes = open.flat_map(Client::pending).map(|(node, _)| *node);
        self.trial.left_unjournaled = nodes.filter(|node| node.0 == Global::Unjournaled).collect();
        Ok(())
    }

    fn step(&mut self) -> Result<Option<Error>, String> {
        // Runs of turns let a transaction get somewhere.
        if self.trial.rng.u8(..3) == 0 {
            self.turn = self.trial.rng.usize(..CLIENTS);
        }
        let action = match self.client().must_roll_back && self.trial.rng.bool() {
            true => &levels::MEND,
            false if self.client().must_roll_back => &upkeep::BACKGROUND,
            false => self.pick(),
        };
        self.perform(action)
    }

    /// A crash at a random I/O would seldom hit a call that makes few, such as a commit.
    fn aim_crashes(&mut self) -> Result<(), String> {
        for _ in 0..AIMED_CRASHES {
            self.turn = self.trial.rng.usize(..CLIENTS);
            if !self.trial.disk.is_running() || self.client().must_roll_back {
                break;
            }
            let has_updates = self.client().pending().next().is_some();
            let action = match has_updates && self.trial.rng.bool() {
                true => &levels::ACTIONS[self.trial.rng.usize(..levels::ACTIONS.len())],
                false => self.pick(),
            };
            let (disk, rng) = (&self.trial.disk, &mut self.trial.rng);
            let ios = [2, 4, 16][rng.usize(..3)];
            disk.disarm();
            disk.arm(hazards::any_crash(rng), Trigger::after(rng.u64(..ios)));
            self.perform(action)?;
        }
        Ok(())
    }

    /// Returns the error that the action met, if a fault excuses it.
    fn perform(&mut self, action: &Action) -> Result<Option<Error>, String> {
        let (turn, level) = (self.turn, self.client().levels.len());
        self.trial.trace(format_args!("connection {turn}, level {level}: {}", action.during));
        let outcome = (action.run)(self);
        self.trial.note_hazards(action.during);
        let error = match outcome {
            Ok(()) => return Ok(None),
            Err(Trouble::Broken(problem)) => return Err(problem),
            Err(Trouble::Engine(error)) => error,
        };
        self.trial.trace(format_args!("  {error}"));
        if matches!(error, Error::LockTimeout) && self.others().any(Client::may_hold_locks) {
            self.trial.reach_if(true, "lock_conflict");
            self.client().end_operation();
            return Ok(None);
        }
        self.excuse(&error, action.during)?;
        self.trial.reach_if(matches!(error, Error::OutcomeUnknown(_)), "outcome_unknown");
        self.trial.reach_if(matches!(error, Error::RollFail(_)), "rollback_held_up");
        self.client().must_roll_back = true;
        Ok(Some(error))
    }

    fn excuse(&self, error: &Error, during: &str) -> Result<(), String> {
        match self.trial.harm.excuses(error) {
            true => Ok(()),
            false => Err(format!("no fault explains this error in {during}: {error}")),
        }
    }

    fn pick(&mut self) -> &'static Action {
        let mut left = self.trial.rng.u32(..=self.trial.weights.iter().sum::<u32>());
        let picked = actions().zip(&self.trial.weights).find(|&(_, &weight)| {
            let is_it = left < weight;
            left = left.saturating_sub(weight);
            is_it
        });
        picked.map_or(&upkeep::BACKGROUND, |(action, _)| action)
    }

    fn close(&mut self) -> Result<(), String> {
        self.trial.trace(format_args!("close"));
        let closed = self.db.clone().close();
        self.trial.note_hazards("close");
        match closed {
            Ok(()) => self.promise_everything(),
            Err(Error::RollFail(_)) if self.trial.may_rollfail => {}
            Err(error) => self.excuse(&error, "close")?,
        }
        if self.trial.disk.is_running() && self.trial.rng.bool() {
            self.trial.crash_now();
        }
        Ok(())
    }

    /// After a checkpoint.
    fn promise_everything(&mut self) {
        let history = &mut self.trial.history;
        history.promise_synced(history.commits());
        history.promise_unjournaled();
    }

    fn client(&mut self) -> &mut Client {
        &mut self.clients[self.turn]
    }

    fn others(&self) -> impl Iterator<Item = &Client> {
        self.clients[..self.turn].iter().chain(&self.clients[self.turn + 1..])
    }
}
