//! A real process that is killed while its journaling is suspended.

use std::io::{self, BufRead, BufReader};
use std::process::{Command, Stdio};
use std::{env, thread};

use tlevel::{Database, Result, key};

use crate::common::Scratch;

/// Set only in the child: the step after which it waits to be killed.
const LAST_STEP: &str = "TLEVEL_TEST_LAST_STEP";
const READY: &str = "ready to be killed";

fn work_until_killed(last_step: &str) -> Result<()> {
    let db = Database::open("db")?;
    let mut conn = db.connect();
    conn.set(&key!("Journaled"), "old")?;
    conn.tstart()?;
    conn.set(&key!("Journaled"), "new")?;
    conn.suspend_journaling();
    conn.set(&key!("Unjournaled"), "new")?;
    match last_step {
        "commit" => conn.tcommit()?,
        "checkpoint" => db.checkpoint()?,
        _ => {}
    }
    println!("{READY}");
    // Returns only if the parent has died.
    io::stdin().read_line(&mut String::new()).unwrap();
    Ok(())
}

/// Runs the calling test again as a child, and kills that. In the child it does not return.
fn killed_after(last_step: &str) -> Scratch {
    if let Ok(last_step) = env::var(LAST_STEP) {
        panic!("the child was not killed: {:?}", work_until_killed(&last_step));
    }
    let scratch = Scratch::new();
    let mut child = Command::new(env::current_exe().unwrap())
        .args([thread::current().name().unwrap(), "--exact", "--nocapture"])
        .env(LAST_STEP, last_step)
        .current_dir(scratch.path(""))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let ready = lines.any(|line| line.unwrap().ends_with(READY));
    child.kill().unwrap();
    assert_eq!((ready, child.wait().unwrap().code()), (true, None));
    scratch
}

#[test]
fn a_kill_inside_the_transaction_is_a_rollfail_with_the_journaled_part_undone() {
    for (last_step, left) in [("update", &[][..]), ("checkpoint", &[r#"^Unjournaled="new""#])] {
        let scratch = killed_after(last_step);
        let (report, error) = scratch.run(3, &["recover", "db"]);
        let report = String::from_utf8(report).unwrap();
        assert!(report.contains("<ROLLFAIL> transaction "), "{report}");
        assert!(report.contains("in doubt: ^Unjournaled") && error.contains("<ROLLFAIL>"));
        assert_eq!(scratch.nodes("db"), [&[r#"^Journaled="old""#], left].concat());
        scratch.ok(&["check", "db"]);
    }
}

#[test]
fn a_kill_just_after_the_commit_keeps_all_of_it() {
    let scratch = killed_after("commit");
    assert_eq!(scratch.json(0, &["recover", "db"])["needed"], true);
    assert_eq!(scratch.nodes("db"), [r#"^Journaled="new""#, r#"^Unjournaled="new""#]);
}
