//! Many records, followers and journal files.

use tlevel::journal::{Event, Follower, Journal};
use tlevel::{Database, Options, PurgeOptions, PurgeScope, RestoreOptions, key};

use crate::trial::Trial;

/// The nodes are few, so that the tree's memory does not hide the recovery's.
fn update(db: &Database, count: u32) {
    let mut conn = db.connect();
    (0..count).try_for_each(|n| conn.set(&key!("A", n % 1000), n)).unwrap();
}

fn count_commits(follower: &mut Follower) -> u32 {
    let mut commits = 0;
    while let Some(event) = follower.next_event().unwrap() {
        commits += u32::from(matches!(event, Event::Commit(_)));
    }
    commits
}

pub fn recover_records(trial: &Trial) {
    let db = trial.open();
    update(&db, trial.count);
    trial.measure_recovery(db);
}

pub fn followers(trial: &Trial) {
    const COMMITS: u32 = 5_000;
    let db = trial.open();
    update(&db, COMMITS);
    db.close().unwrap();
    let journal = Journal::open(trial.path()).unwrap();
    trial.measure(|| {
        let mut all = Vec::from_iter((0..trial.count).map(|_| journal.follow().unwrap()));
        all.iter_mut().for_each(|follower| assert_eq!(count_commits(follower), COMMITS));
    });
}

/// Each has one commit.
fn add_files(db: &Database, count: u32) {
    let mut conn = db.connect();
    for n in 0..count {
        conn.transact(|tx| tx.set(&key!("A"), n)).and_then(|()| db.switch_journal()).unwrap();
    }
}

fn with_files(trial: &Trial) -> Database {
    let db = trial.open();
    add_files(&db, trial.count);
    db
}

pub fn write(trial: &Trial) {
    let db = trial.open();
    trial.measure(|| add_files(&db, trial.count));
}

pub fn verify(trial: &Trial) {
    with_files(trial).close().unwrap();
    trial.measure(|| assert!(Journal::open(trial.path()).unwrap().verify().unwrap().is_clean()));
}

pub fn follow(trial: &Trial) {
    with_files(trial).close().unwrap();
    let journal = Journal::open(trial.path()).unwrap();
    trial.measure(|| assert_eq!(count_commits(&mut journal.follow().unwrap()), trial.count));
}

/// The same new commits, after more old files.
pub fn follow_new(trial: &Trial) {
    let db = with_files(trial);
    let mut follower = Journal::open(trial.path()).unwrap().follow_new().unwrap();
    let mut conn = db.connect();
    trial.measure(|| {
        for n in 0..100 {
            conn.transact(|tx| tx.set(&key!("A"), n)).and_then(|()| db.sync()).unwrap();
            count_commits(&mut follower);
        }
    });
}

pub fn recover(trial: &Trial) {
    trial.measure_recovery(with_files(trial));
}

pub fn restore(trial: &Trial) {
    let (db, backup) = (trial.open(), trial.directory.join("backup"));
    db.backup(&backup).unwrap();
    add_files(&db, trial.count);
    db.close().unwrap();
    let (what, to) = (RestoreOptions::new().journal(trial.path()), trial.directory.join("new"));
    trial.measure(|| Options::new().restore(&backup, &to, &what).unwrap());
}

pub fn purge(trial: &Trial) {
    let db = with_files(trial);
    db.checkpoint().unwrap();
    trial.measure(|| {
        let report = db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded)).unwrap();
        assert_eq!(report.removed.len(), trial.count as usize);
    });
}
