//! How an owner ends, and what its clients see of that.

use std::io::Write;

use nix::sys::signal::Signal;

use super::{Process, listed, until, until_one_waits};
use crate::common::Scratch;

const OPEN_WORK: &str = "set ^Kept=1  lock +^A  tstart  set ^Lost=1";
const KEPT: [&str; 1] = ["^Kept=\"1\""];

#[test]
fn a_signal_rolls_the_clients_back_and_closes_cleanly() {
    for signal in [Signal::SIGTERM, Signal::SIGINT] {
        let scratch = Scratch::new();
        let mut owner = Process::serve(&scratch);
        let mut client = Process::shell(&scratch, OPEN_WORK);
        owner.signal(signal);
        owner.ends(0, &format!("[{}] tlevel shell", client.id()));
        client.send("tcommit").expect("error: ");
        client.ends(1, "");
        assert_eq!(scratch.json(0, &["recover", "db"])["needed"], false);
        assert_eq!(scratch.nodes("db"), KEPT);
    }
}

#[test]
fn a_killed_owner_fails_its_clients_and_the_next_one_recovers() {
    let scratch = Scratch::new();
    let owner = Process::serve(&scratch);
    let mut client = Process::shell(&scratch, &format!("{OPEN_WORK}  zsync"));
    let mut waiter = Process::start(scratch.command(&["run", "db", "-c", "lock +^A"]));
    until_one_waits(&scratch);
    drop(owner);
    waiter.ends(1, "owner");
    client.send("set ^Lost=2").expect("owner");
    client.ends(1, "");

    let owner = Process::start(scratch.command(&["serve", "db"]));
    owner.expect("has been recovered");
    owner.expect("serving db");
    assert_eq!(scratch.run(0, &["check", "db"]).1, "");
    assert_eq!(scratch.nodes("db"), KEPT);
}

/// Lowers its limit on a file's size, which fails writes even into space that is reserved.
#[allow(unsafe_code)]
fn fail_writes_of(process: &Process) {
    let (id, limit) = (process.id().cast_signed(), libc::rlimit { rlim_cur: 1, rlim_max: 1 });
    // SAFETY: the new limit outlives the call, and the old one is not asked for.
    assert_eq!(unsafe { libc::prlimit(id, libc::RLIMIT_FSIZE, &limit, std::ptr::null_mut()) }, 0);
}

#[test]
fn serve_fails_when_a_write_has_stopped_the_database() {
    let scratch = Scratch::new();
    let script = r#"trap '' XFSZ; exec "$0" serve db"#;
    let mut command = std::process::Command::new("sh");
    command.args(["-c", script, env!("CARGO_BIN_EXE_tlevel")]).current_dir(scratch.path(""));
    let mut owner = Process::start(command);
    owner.expect("serving db");
    scratch.ok(&["set", "db", "^Kept", "1"]);
    fail_writes_of(&owner);
    scratch.fails(1, &["journal", "mark", "db", "noon"], &["journal/000001"]);
    owner.ends(1, "the database has stopped");
    assert_eq!(scratch.nodes("db"), KEPT);
}

#[test]
fn a_shell_on_a_pipe_serves_until_its_clients_are_done() {
    let scratch = Scratch::new();
    let mut owner = Process::shell(&scratch, "lock +^A  tstart  set ^Lost=1");
    let mut client = Process::shell(&scratch, "tstart  set ^Kept=1");
    owner.send("halt").expect("still serving 1 other");
    client.send("lock +^A  tcommit");
    client.ends(0, "");
    owner.ends(0, "");
    assert_eq!(scratch.nodes("db"), KEPT);
}

#[test]
fn a_shell_that_can_make_no_socket_says_so_and_works_alone() {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A", "1"]);
    scratch.write("db/socket", "in the way");
    let mut shell = Process::start(scratch.command(&["shell", "db"]));
    shell.send("set ^A=^A+1");
    shell.ends(0, "other processes must wait");
    assert_eq!(scratch.nodes("db"), ["^A=\"2\""]);
    scratch.fails(1, &["serve", "db"], &["cannot listen on"]);
}

#[test]
fn an_import_that_is_cut_off_says_how_much_of_it_stayed() {
    let scratch = Scratch::new();
    let mut owner = Process::serve(&scratch);
    let mut import = Process::start(scratch.command(&["import", "db", "-", "--batch", "1000"]));
    // The importer reads ahead, so it gets more than the batch.
    for n in 0..1999 {
        import.send(&format!("^A({n})=\"{:200}\"", ""));
    }
    let is_open = |it: &serde_json::Value| it["txn"].is_u64();
    until("the second batch has begun", || {
        scratch.nodes("db").len() == 1000 && listed(&scratch, "connections").iter().any(is_open)
    });
    owner.signal(Signal::SIGTERM);
    owner.ends(0, "cutting off");
    import.ends(1, "--batch had committed the first 1,000 nodes");
}

#[test]
fn a_terminated_import_does_not_deny_the_nodes_that_no_rollback_could_undo() {
    let scratch = Scratch::new();
    let _owner = Process::serve(&scratch);
    scratch.ok(&["journal", "stop", "db"]);
    let mut import = Process::start(scratch.command(&["import", "db", "-"]));
    for n in 0..1000 {
        import.send(&format!("^A({n})=\"{:200}\"", ""));
    }
    let at_work = || listed(&scratch, "connections").into_iter().find(|it| it["txn"].is_u64());
    until("the import has begun", || at_work().is_some());
    let id = at_work().unwrap()["connection"].to_string();
    scratch.fails(3, &["terminate", "db", &id], &["<ROLLFAIL>"]);
    // An unfinished last line. The import may have ended already.
    drop(write!(import.child.stdin.as_ref().unwrap(), "^A("));
    let (status, said) = import.finish();
    assert!(!scratch.nodes("db").is_empty());
    assert!(status == Some(1) && !said.contains("nothing"), "{said}");
}
