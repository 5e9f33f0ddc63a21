//! Commands that meet on a database which nobody serves.

use tlevel::Database;

use super::Process;
use crate::common::Scratch;

#[test]
fn commands_started_together_create_one_database_and_all_succeed() {
    let scratch = Scratch::new();
    let start = |arguments: &[&str]| {
        Process::start(scratch.command(&[arguments, &["--wait", "1m"]].concat()))
    };
    let sets = (0..12).map(|n| start(&["set", "db", &format!("^A({n})"), "1"]));
    let counts = (0..4).map(|_| start(&["run", "db", "-c", "set ^N=$get(^N)+1"]));
    for mut process in Vec::from_iter(sets.chain(counts)) {
        process.ends(0, "");
    }
    let nodes = scratch.nodes("db");
    assert_eq!((nodes.len(), nodes[12].as_str()), (13, "^N=\"4\""));
}

#[test]
fn a_shell_that_leaves_at_once_fails_no_command_that_was_started_with_it() {
    let scratch = Scratch::new();
    for _ in 0..8 {
        let started = (0..4).flat_map(|_| {
            let mut shell = Process::start(scratch.command(&["shell", "db"]));
            shell.send("set n=$increment(^N)\nhalt");
            [shell, Process::start(scratch.command(&["set", "db", "^A", "1"]))]
        });
        Vec::from_iter(started).iter_mut().for_each(|process| process.ends(0, ""));
    }
    assert_eq!(scratch.ok(&["get", "db", "^N"]), "32\n");
}

#[test]
fn a_command_says_whom_it_waits_for_and_goes_on_when_they_close() {
    let scratch = Scratch::new();
    let held = Database::open(scratch.path("db")).unwrap();
    let mut waiters = [&["set", "db", "^A", "1"][..], &["recover", "db", "--dry-run"]]
        .map(|arguments| Process::start(scratch.command(arguments)));
    for waiter in &waiters {
        waiter.expect(&format!("in use by process {}; waiting up to 30s", std::process::id()));
    }
    held.close().unwrap();
    waiters.iter_mut().for_each(|waiter| waiter.ends(0, ""));
    assert_eq!(scratch.nodes("db"), ["^A=\"1\""]);
}

#[test]
fn the_wait_is_bounded_and_ends_with_advice() {
    let scratch = Scratch::new();
    let _held = Database::open(scratch.path("db")).unwrap();
    for command in ["status", "connections", "serve"] {
        scratch.fails(1, &[command, "db", "--wait", "50ms"], &["does not serve", "Options::serve"]);
    }
    scratch.fails(2, &["status", "db", "--wait", "soon"], &["500ms"]);
}
