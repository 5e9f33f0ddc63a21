//! What an undo and a revert should do.

use std::collections::BTreeSet;

use tlevel::{
    Error, Key, RevertOptions, UndoChoice, UndoFinding, UndoObstacle, UndoOptions, UndoReport, key,
};

use super::work::{number, with_bit};
use super::{GLOBALS, State, Update, World, put};
use crate::past::refusal;

#[derive(Clone, Copy, Debug)]
struct Manner {
    skips: bool,
    forces: bool,
    sums: bool,
}

#[derive(Debug, Default)]
struct Forecast {
    undone: Vec<usize>,
    updates: Vec<Update>,
    /// Each with its commit's place.
    conflicts: BTreeSet<(usize, Key)>,
    skipped: u64,
    already_undone: u64,
    meets_unjournaled: bool,
    has_summed: bool,
}

fn bit_of(value: &Option<Vec<u8>>, index: usize) -> bool {
    value
        .as_ref()
        .and_then(|value| value.get(index / 8))
        .is_some_and(|it| it >> (index % 8) & 1 == 1)
}

/// The reverse of a bit's update, on a value that may have changed since.
fn reverse_bit(Update { key, old, .. }: &Update, index: usize, now: Option<Vec<u8>>) -> Update {
    let mut value = with_bit(now.as_ref(), index, bit_of(old, index));
    let (whole_length, old_length) = (value.len(), old.as_ref().map_or(0, Vec::len));
    let in_use = value.iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1);
    value.resize(in_use.max(old_length), 0);
    let new = Some(value).filter(|_| old.is_some() || in_use > 0);
    let bit = Some(index).filter(|_| new.as_ref().is_some_and(|new| new.len() == whole_length));
    Update { key: key.clone(), old: now, new, bit }
}

impl World {
    fn end_all_levels(&mut self) {
        for client in 0..self.clients.len() {
            while !self.clients[client].levels.is_empty() {
                self.end_level(client);
            }
        }
    }

    /// `also` are being undone now.
    fn is_undone(&self, place: usize, also: &[usize]) -> bool {
        let undoes_it = |undo: &usize| self.log[*undo].undoes.contains(&place);
        also.contains(&place)
            || (place..self.log.len()).filter(undoes_it).any(|it| !self.is_undone(it, also))
    }

    /// Gives the nodes that have changed since, and whether any total was kept.
    fn reverse(
        &self,
        place: usize,
        sums: bool,
        state: &mut State,
        done: &mut Vec<Update>,
    ) -> (BTreeSet<Key>, bool) {
        let (mut changed, mut replaced, mut has_summed) = (BTreeSet::new(), BTreeSet::new(), false);
        for update @ Update { key, old, new, bit } in self.log[place].updates.iter().rev() {
            let now = state.get(key).cloned();
            let is_total = sums && key.name() == "N";
            let whole = |new| Update { key: key.clone(), old: now.clone(), new, bit: None };
            let (agrees, reversal) = match *bit {
                Some(index) => {
                    let agrees = now.is_some() && bit_of(&now, index) == bit_of(new, index);
                    (agrees, reverse_bit(update, index, now.clone()))
                }
                None if is_total && now.is_some() && now != *new => {
                    has_summed = true;
                    let total = number(now.as_ref()) - number(new.as_ref()) + number(old.as_ref());
                    (true, whole(Some(total.to_string().into_bytes())))
                }
                None => (now == *new, whole(old.clone())),
            };
            if !agrees && (is_total || !replaced.contains(key)) {
                changed.insert(key.clone());
            }
            replaced.extend(bit.is_none().then_some(key));
            put(state, key, reversal.new.clone());
            done.extend(Some(reversal).filter(|it| it.old.is_some() || it.new.is_some()));
        }
        (changed, has_summed)
    }

    fn forecast(&self, chosen: &BTreeSet<usize>, manner: Manner, heeds_undos: bool) -> Forecast {
        let (mut forecast, mut state) = (Forecast::default(), self.state.clone());
        for &place in chosen.iter().rev() {
            if heeds_undos && self.is_undone(place, &forecast.undone) {
                forecast.already_undone += 1;
                continue;
            }
            let (mut after, mut updates) = (state.clone(), Vec::new());
            let (changed, has_summed) = self.reverse(place, manner.sums, &mut after, &mut updates);
            let is_journaled = self.log[place].is_journaled;
            forecast.meets_unjournaled |= !is_journaled;
            if manner.skips && !(changed.is_empty() && is_journaled) {
                forecast.skipped += 1;
            } else {
                forecast.undone.push(place);
                forecast.updates.extend(updates);
                forecast.has_summed |= has_summed;
                state = after;
            }
            forecast.conflicts.extend(changed.into_iter().map(|key| (place, key)));
        }
        // Several are written as one change for each node, unless they have changed bits.
        let mut undone = forecast.undone.iter().flat_map(|place| &self.log[*place].updates);
        if forecast.undone.len() > 1 && undone.clone().all(|update| update.bit.is_none()) {
            let keys = BTreeSet::from_iter(undone.by_ref().map(|update| &update.key));
            let update = |key: &Key| {
                let (old, new) = (self.state.get(key).cloned(), state.get(key).cloned());
                Update { key: key.clone(), old, new, bit: None }
            };
            forecast.updates = keys.into_iter().map(update).collect();
            forecast.updates.retain(|update| update.old.is_some() || update.new.is_some());
        }
        forecast
    }

    /// A choice, the places that it stands for, and whether it is just one id.
    fn any_choice(&mut self) -> (UndoChoice, BTreeSet<usize>, bool) {
        let since = self.log.len().saturating_sub(self.rng.usize(2..12));
        let (recent, by_time) =
            (since + 1..self.log.len(), UndoChoice::new().since(self.when(since)));
        match self.rng.u8(..3) {
            0 => {
                let is_undo_within = |place: &usize| {
                    let oldest = self.log[*place].undoes.iter().min_by_key(|it| self.log[**it].id);
                    oldest.is_some_and(|oldest| *oldest > since)
                };
                (by_time, recent.filter(|place| !is_undo_within(place)).collect(), false)
            }
            1 => {
                let connection = self.log[self.rng.usize(since..self.log.len())].connection;
                let places = recent.filter(|place| self.log[*place].connection == connection);
                (by_time.connection(connection), places.collect(), false)
            }
            _ => {
                let mut places =
                    BTreeSet::from_iter((0..3).map(|_| self.rng.usize(since..self.log.len())));
                places.retain(|place| self.log[*place].is_journaled && self.rng.bool());
                let choice =
                    places.iter().fold(UndoChoice::new(), |it, at| it.id(self.log[*at].id));
                let is_one_id = places.len() == 1;
                (choice, places, is_one_id)
            }
        }
    }

    pub fn undo(&mut self) {
        self.end_all_levels();
        let (choice, chosen, is_one_id) = self.any_choice();
        let [skips, forces, sums] = [3, 4, 2].map(|odds| self.rng.u8(..odds) == 0);
        let manner = Manner { skips, forces, sums };
        let mut forecast = self.forecast(&chosen, manner, !is_one_id || skips || sums);
        if !forces && forecast.conflicts.is_empty() {
            forecast = self.forecast(&chosen, manner, true);
        }
        let options = UndoOptions::new().skip_conflicts(skips).force(forces);
        let options = if sums { options.sums(key!("N")) } else { options };

        let (before, mut conn) = (self.journal_end(), self.db.connect());
        let journal = self.db.journal().unwrap();
        let preview = conn.undo_many(&journal, &choice, &options.clone().dry_run(true), drop);
        let mut conflicts = Vec::new();
        let outcome = conn.undo_many(&journal, &choice, &options, |finding| {
            if let UndoFinding::Conflict(conflict) = finding {
                conflicts.push(*conflict);
            }
        });
        assert_eq!(format!("{preview:?}"), format!("{outcome:?}"));
        let outcome = outcome.map_err(|error| match error {
            Error::CannotUndo(refusal) => refusal.obstacle,
            other => panic!("{other}"),
        });
        let is_compared = matches!(outcome, Ok(_) | Err(UndoObstacle::Changed(_)));
        if is_compared {
            self.compare_conflicts(&conflicts, &forecast, manner);
        }
        let met = self.judge(outcome, &chosen, &forecast, manner);
        self.meet(met);
        if matches!(met, "undone" | "forced" | "skipped") {
            if forecast.has_summed {
                self.meet("summed");
            }
            if forecast.undone.iter().any(|place| !self.log[*place].undoes.is_empty()) {
                self.meet("undo undone");
            }
            if self.commit(before, conn.id(), forecast.updates) {
                self.log.last_mut().unwrap().undoes = forecast.undone;
            }
        }
        self.compare_present();
    }

    fn judge(
        &self,
        outcome: Result<UndoReport, UndoObstacle>,
        chosen: &BTreeSet<usize>,
        forecast: &Forecast,
        manner: Manner,
    ) -> &'static str {
        let Forecast { skipped, already_undone, .. } = *forecast;
        let has_conflicts = !forecast.conflicts.is_empty() && !manner.skips;
        let is_unjournaled = forecast.meets_unjournaled && !manner.skips;
        let is_all_undone = already_undone == chosen.len() as u64;
        match outcome {
            Err(UndoObstacle::NothingChosen) if chosen.is_empty() => "nothing chosen",
            Err(UndoObstacle::NotJournaled(_)) if is_unjournaled => "unjournaled",
            Err(UndoObstacle::AlreadyUndone(_)) if is_all_undone => "already undone",
            Err(UndoObstacle::Changed(report))
                if has_conflicts && !manner.forces && !is_unjournaled =>
            {
                let is_undone = chosen.len() == 1 && self.is_undone(*chosen.first().unwrap(), &[]);
                assert_eq!(report.undone_by.is_some(), is_undone || already_undone > 0);
                "conflict"
            }
            Ok(report) if !(has_conflicts && !manner.forces || is_unjournaled || is_all_undone) => {
                let counts = (report.transactions, report.skipped, report.already_undone);
                assert_eq!(counts, (forecast.undone.len() as u64, skipped, already_undone));
                if has_conflicts {
                    "forced"
                } else if skipped > 0 {
                    "skipped"
                } else {
                    "undone"
                }
            }
            outcome => panic!("{outcome:?} for {chosen:?} and {manner:?}, and not {forecast:?}"),
        }
    }

    fn compare_conflicts(&self, found: &[tlevel::Conflict], forecast: &Forecast, manner: Manner) {
        let place_of = |id| self.log.iter().position(|commit| commit.id == id).unwrap();
        let named = found.iter().map(|it| (place_of(it.transaction), it.key.clone()));
        assert_eq!(BTreeSet::from_iter(named), forecast.conflicts, "{manner:?}");
        assert_eq!(found.len(), forecast.conflicts.len());
        for conflict in found.iter().filter(|it| it.key.name() == "A" || it.key.name() == "U") {
            let of_node =
                |place: usize| self.log[place].updates.iter().filter(|it| it.key == conflict.key);
            let place = place_of(conflict.transaction);
            assert_eq!(conflict.before, of_node(place).next().unwrap().old);
            assert_eq!(conflict.after, of_node(place).next_back().unwrap().new);
            if self.is_known(&conflict.key.global(), place) {
                let changer = place_of(conflict.changed_by.as_ref().unwrap().transaction);
                assert!(changer > place, "{conflict:?}");
                assert_eq!(conflict.now, of_node(changer).next_back().unwrap().new, "{conflict:?}");
            }
        }
    }

    pub fn revert(&mut self) {
        self.end_all_levels();
        let subtrees = [(); 2].map(|()| {
            let global = GLOBALS[self.rng.usize(..GLOBALS.len())];
            self.any_key(global)
        });
        let place = self.rng.usize(..self.log.len());
        let (when, before, mut conn) = (self.when(place), self.journal_end(), self.db.connect());
        let outcome = conn.revert(&subtrees, &when, &RevertOptions::new());
        if subtrees.iter().all(|top| self.is_known(&top.global(), place)) {
            let updates = Self::differences(&self.state, &self.log[place].state, &subtrees);
            let report = outcome.unwrap();
            assert_eq!(report.changed + report.restored + report.removed, updates.len() as u64);
            let has_committed = self.commit(before, conn.id(), updates);
            assert_eq!(
                report.transaction,
                self.log.last().map(|it| it.id).filter(|_| has_committed)
            );
            self.meet("reverted");
        } else {
            refusal(outcome);
            self.meet("revert refused");
        }
        self.compare_present();
    }

    fn compare_present(&self) {
        let nodes = self.db.snapshot().unwrap().range(..).map(Result::unwrap);
        assert_eq!(State::from_iter(nodes.map(|node| (node.key, node.value))), self.state);
    }
}
