//! Histories, undos and reads of the past, over one huge transaction and over many scattered ones.

use tlevel::journal::Filter;
use tlevel::{Database, UndoChoice, UndoOptions, When, key};

use crate::trial::Trial;

/// It writes each node once, in no order.
fn one_transaction(trial: &Trial) -> (Database, When) {
    let db = trial.open();
    let (before, count) = (db.mark("before").unwrap(), u64::from(trial.count));
    db.transact(|tx| (0..count).try_for_each(|n| tx.set(&key!("A", n * 7919 % count), n))).unwrap();
    db.sync().unwrap();
    (db, before.into())
}

/// A hundred connections take turns, and others overwrite a tenth of their nodes.
fn scattered(trial: &Trial) -> (Database, When) {
    let db = trial.open();
    let (before, mut other) = (db.mark("before").unwrap(), db.connect());
    let mut jobs = [(); 100].map(|()| db.connect());
    jobs.iter_mut().for_each(|job| job.set_label("job"));
    for n in 0..trial.count {
        let job = &mut jobs[n as usize % 100];
        job.commit_all()
            .and_then(|()| job.tstart())
            .and_then(|()| job.set(&key!("A", n), n))
            .unwrap();
        if n % 10 == 0 && n >= 200 {
            other.set(&key!("A", n - 200), "later").unwrap();
        }
    }
    jobs.iter_mut().try_for_each(|job| job.commit_all()).and_then(|()| db.sync()).unwrap();
    (db, before.into())
}

fn history(trial: &Trial, (db, _): (Database, When)) {
    let changes = db.journal().unwrap().history(&key!("A"), &Filter::new());
    trial.measure(|| assert!(changes.count() >= trial.count as usize));
}

fn undo(trial: &Trial, db: &Database, choice: &UndoChoice) {
    let (journal, options) = (db.journal().unwrap(), UndoOptions::new().skip_conflicts(true));
    trial.measure(|| db.connect().undo_many(&journal, choice, &options, drop).unwrap());
}

fn diff(trial: &Trial, (db, before): (Database, When)) {
    trial
        .measure(|| assert_eq!(db.diff(&[], &before, None).unwrap().count(), trial.count as usize));
}

pub fn history_of_one(trial: &Trial) {
    history(trial, one_transaction(trial));
}

pub fn history_of_many(trial: &Trial) {
    history(trial, scattered(trial));
}

pub fn undo_one(trial: &Trial) {
    let (db, before) = one_transaction(trial);
    undo(trial, &db, &UndoChoice::new().since(before));
}

pub fn undo_many(trial: &Trial) {
    undo(trial, &scattered(trial).0, &UndoChoice::new().label("job"));
}

pub fn diff_of_one(trial: &Trial) {
    diff(trial, one_transaction(trial));
}

pub fn diff_of_many(trial: &Trial) {
    diff(trial, scattered(trial));
}

pub fn scrub(trial: &Trial) {
    let (db, _) = one_transaction(trial);
    db.transact(|tx| (0..trial.count).step_by(2).try_for_each(|n| tx.kill(&key!("A", n)))).unwrap();
    trial.measure(|| db.scrub().unwrap());
}
