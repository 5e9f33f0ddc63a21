//! `tlevel connections`, `locks`, `terminate` and `journal give-up`

use std::process::Stdio;

use serde_json::json;
use tlevel::Options;

use super::{Process, listed, until, until_one_waits};
use crate::common::Scratch;

#[test]
fn terminating_the_holder_that_locks_names_lets_the_waiter_in() {
    let scratch = Scratch::new();
    let _owner = Process::serve(&scratch);
    let mut holder = Process::shell(&scratch, "lock +^A,+^A  tstart  set ^B=1  lock +^C,-^C");
    let code = r#"lock +^A(1)#"S"  write "got ",$data(^B),!"#;
    let mut waiter = Process::start(scratch.command(&["run", "db", "-c", code]));
    until_one_waits(&scratch);

    let fields = ["ref", "state", "mode", "kind", "count", "process"];
    let locks = listed(&scratch, "locks");
    assert_eq!(
        Vec::from_iter(locks.iter().map(|lock| json!(fields.map(|name| &lock[name])))),
        [
            json!(["^A", "held", "exclusive", "advisory", 2, holder.id()]),
            json!(["^B", "held", "exclusive", "node", 1, holder.id()]),
            json!(["^C", "deferred", "exclusive", "advisory", 0, holder.id()]),
            json!(["^A(1)", "waiting", "shared", "advisory", 1, waiter.id()]),
        ]
    );
    let table = scratch.ok(&["locks", "db"]);
    assert!(table.lines().last().unwrap().contains(&format!("[{}] tlevel run", waiter.id())));
    let connections = listed(&scratch, "connections");
    let [first, second] = &connections[..] else { panic!("{connections:?}") };
    assert_eq!((&first["label"], &first["level"]), (&json!("tlevel shell"), &json!(1)));
    assert_eq!((&second["process"], &second["txn"]), (&json!(waiter.id()), &json!(null)));

    let said = scratch.ok(&["terminate", "db", &locks[0]["connection"].to_string()]);
    assert!(said.contains(&format!("rolled back transaction {}", first["txn"])), "{said}");
    waiter.ends(0, "got 0");
    holder.send("tcommit").expect("terminated");
    scratch.fails(1, &["terminate", "db", "999"], &["no connection 999", "tlevel connections db"]);
}

#[test]
fn a_frozen_transaction_outlives_its_process_until_it_is_given_up() {
    let scratch = Scratch::new();
    let _owner = Process::serve(&scratch);
    scratch.ok(&["config", "db", "freeze_on_error", "on"]);
    let client = Process::shell(&scratch, "tstart  set ^A=1  do DISABLE^%NOJRN  set ^Index=1");
    let open = &listed(&scratch, "connections")[0];
    let (id, txn) = (open["connection"].to_string(), open["txn"].to_string());
    scratch.fails(1, &["journal", "give-up", "db", &txn], &["not frozen"]);
    drop(client);
    until("it is frozen", || listed(&scratch, "connections")[0]["pending_rollback"].is_string());
    assert!(scratch.ok(&["connections", "db"]).contains("<ROLLFAIL>"));
    scratch.fails(3, &["terminate", "db", &id], &[&format!("journal give-up db {txn}")]);
    assert!(!listed(&scratch, "locks").is_empty());

    assert_eq!(scratch.json(0, &["journal", "give-up", "db", &txn])["globals"], json!(["^Index"]));
    assert!(listed(&scratch, "locks").is_empty() && listed(&scratch, "connections").is_empty());
    assert_eq!(scratch.nodes("db"), ["^Index=\"1\""]);
}

#[test]
fn a_program_that_serves_has_its_own_connections_listed_and_their_labels_escaped() {
    let scratch = Scratch::new();
    let db = Options::new().serve(true).open(scratch.path("db")).unwrap();
    let mut connection = db.connect();
    connection.set_label("web\x1B[2J");
    assert!(scratch.ok(&["connections", "db"]).contains(r"] web\u{1b}[2J"));
    let ended = scratch.json(0, &["terminate", "db", &connection.id().to_string()]);
    assert_eq!(ended["process"], std::process::id());
    assert!(matches!(connection.tstart(), Err(tlevel::Error::Terminated)));
}

#[test]
fn an_export_is_listed_while_it_runs() {
    let scratch = Scratch::new();
    let _owner = Process::serve(&scratch);
    scratch.ok(&["run", "db", "-c", "set ^A=$justify(1,1000000)"]);
    // It cannot end until its output is read.
    let export = scratch
        .command(&["export", "db"])
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let is_export = |it: &serde_json::Value| it["label"] == "tlevel export";
    until("it is listed", || listed(&scratch, "connections").iter().any(is_export));
    assert!(export.wait_with_output().unwrap().status.success());
    assert!(listed(&scratch, "connections").is_empty());
}

#[test]
fn a_database_that_nobody_has_open_is_said_to_be_so() {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A", "1"]);
    let nobody = "no process has the database open";
    for command in ["connections", "locks"] {
        let (out, err) = scratch.run(0, &[command, "db"]);
        assert!(out.is_empty() && err.contains(nobody), "{err}");
        scratch.fails(1, &[command, "absent"], &["not a tlevel database"]);
    }
    scratch.fails(1, &["terminate", "db", "1"], &[nobody]);
    scratch.fails(1, &["journal", "give-up", "db", "1024"], &[nobody]);
}
