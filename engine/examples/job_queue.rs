//! A queue whose jobs are each done exactly once, by several workers, though some attempts fail.
//!
//! `cargo run -p tlevel --example job_queue`

use std::thread;

use tlevel::{Connection, Database, Direction, LockMode, Result, Unlock, key};

const JOBS: i64 = 30;
const NO_WAIT: Option<std::time::Duration> = Some(std::time::Duration::ZERO);

fn enqueue(conn: &mut Connection, input: i64) -> Result<()> {
    // An increment holds no lock, so producers do not wait for each other's transactions.
    let id = conn.increment(&key!("LastJob"), 1)?;
    conn.set(&key!("Queue", id), input)
}

/// Does the oldest job that no other worker has. False if there is none.
fn work_once(db: &Database, conn: &mut Connection) -> Result<bool> {
    // A snapshot, since walking the live queue would wait for every job in progress.
    for job in db.snapshot()?.scan(&key!("Queue")) {
        let job = job?.key;
        // The lock is the claim. It goes with its connection, so a dead worker's job is free again.
        if !conn.lock(&job, LockMode::Exclusive, NO_WAIT)? {
            continue;
        }
        let mut tx = conn.begin()?;
        // Another worker may have finished it since the snapshot.
        if let Some(input) = tx.get_for_update::<i64>(&job)? {
            tx.kill(&job)?;
            tx.set(&key!("Square", input), input * input)?;
            // The count of attempts outlives a rollback. Every fifth job fails the first time.
            let attempt = tx.increment(&key!("Attempts", input), 1)?;
            if input % 5 == 0 && attempt == 1.into() { tx.rollback()? } else { tx.commit()? }
        } else {
            tx.rollback()?;
        }
        conn.unlock(&job, LockMode::Exclusive, Unlock::Immediate)?;
        return Ok(true);
    }
    Ok(false)
}

fn work(db: &Database) -> Result<()> {
    let mut conn = db.connect();
    while work_once(db, &mut conn)? {}
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let dir = tempfile::tempdir()?;
    let db = Database::open(dir.path().join("jobs.db"))?;
    let mut conn = db.connect();
    conn.transact(|tx| (1..=JOBS).try_for_each(|input| enqueue(tx, input)))?;

    for outcome in thread::scope(|scope| {
        [(); 3].map(|()| scope.spawn(|| work(&db))).map(|worker| worker.join())
    }) {
        outcome.map_err(|_| "a worker panicked")??;
    }

    assert_eq!(conn.first_child(&key!("Queue"), Direction::Forward)?, None);
    for input in 1..=JOBS {
        assert_eq!(conn.get_as(&key!("Square", input))?, Some(input * input));
        let attempts = if input % 5 == 0 { 2 } else { 1 };
        assert_eq!(conn.get_as(&key!("Attempts", input))?, Some(attempts));
    }
    println!("{JOBS} jobs were each done once");
    Ok(())
}

#[test]
fn each_job_is_done_once() -> Result<(), Box<dyn std::error::Error>> {
    main()
}
