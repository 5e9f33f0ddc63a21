//! `--at`, `diff`, `revert`, `globals`, `scrub`, and `journal undo` of many.

use serde_json::{Value, json};

use crate::common::Scratch;

fn lines(scratch: &Scratch, arguments: &[&str]) -> Vec<Value> {
    let printed = scratch.ok(&[arguments, &["--json"]].concat());
    printed.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// A job changes three nodes after the marker `monday`, and two are changed again.
fn after_a_job() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&["run", "db", "-c", "FOR i=1:1:3 { SET ^A(i)=i }"]);
    scratch.ok(&["journal", "mark", "db", "monday"]);
    scratch.ok(&["run", "db", "--label", "job", "-c", r#"FOR i=1:1:3 { SET ^A(i)=$C(27)_"job" }"#]);
    scratch.ok(&["run", "db", "-c", "SET ^A(1)=10 KILL ^A(2)"]);
    scratch
}

#[test]
fn every_spelling_of_a_moment_works_for_reads_and_for_filters() {
    let scratch = after_a_job();
    let marker = &lines(&scratch, &["journal", "dump", "db", "--type", "MARK"])[0];
    let (address, time) = (marker["address"].to_string(), marker["time"].as_str().unwrap());
    for when in ["monday", "mark:monday", &address, time] {
        assert_eq!(scratch.ok(&["get", "db", "^A(2)", "--at", when]), "2\n");
        assert!(
            scratch.ok(&["export", "db", "--at", when]).ends_with("^A(2)=\"2\"\n^A(3)=\"3\"\n")
        );
        let sets = |option| {
            lines(&scratch, &["journal", "dump", "db", "--type", "SET", option, when]).len()
        };
        assert_eq!((sets("--until"), sets("--since")), (3, 4), "{when}");
    }
    scratch.fails(2, &["get", "db", "^A", "--at", "tuesdy"], &["no marker", "10m ago"]);
    scratch.fails(1, &["get", "db", "^A", "--at", "1430000"], &["ends at address", "14:30"]);
    scratch.fails(1, &["get", "db", "^A", "--at", "monday"], &["had no value at the marker"]);
}

#[test]
fn a_refused_export_names_the_earliest_moment_and_writes_nothing() {
    let scratch = after_a_job();
    scratch.ok(&["scrub", "db"]);
    let (printed, error) = scratch.run(1, &["export", "db", "--at", "1h ago"]);
    let earliest = error.split("can be read is ").nth(1).unwrap().split(' ').next().unwrap();
    assert!(printed.is_empty());
    assert_eq!(scratch.ok(&["get", "db", "^A(1)", "--at", earliest]), "10\n");
    scratch.fails(1, &["export", "db", "--at", "1024", "-o", "old.zwr"], &["scrub", "backup"]);
    assert!(!scratch.path("old.zwr").exists());
}

#[test]
fn diff_revert_and_globals_report_in_json() {
    let scratch = after_a_job();
    let expected = [
        json!({"ref": "^A(1)", "old": "1", "new": "10"}),
        json!({"ref": "^A(2)", "old": "2", "new": null}),
        json!({"ref": "^A(3)", "old": "3", "new": "\u{1b}job"}),
    ];
    assert_eq!(lines(&scratch, &["diff", "db", "--from", "monday"]), expected);
    assert!(scratch.ok(&["diff", "db", "--from", "monday"]).ends_with("+ ^A(3)=$C(27)_\"job\"\n"));
    let size = json!({"global": "^A", "nodes": 2, "bytes": 14, "key_bytes": 8, "value_bytes": 6});
    assert_eq!(lines(&scratch, &["globals", "db"]), [size]);

    let preview = scratch.json(0, &["revert", "db", "^A", "--to", "monday", "--dry-run"]);
    assert_eq!(
        [&preview["txn"], &preview["replaced_nodes"], &preview["restored_nodes"]],
        [&json!(null), &json!(2), &json!(1)]
    );
    let id = scratch.json(0, &["revert", "db", "^A", "--to", "monday"])["txn"].to_string();
    assert!(scratch.ok(&["revert", "db", "^A", "--to", "monday"]).starts_with("nothing to revert"));
    scratch.ok(&["journal", "undo", "db", &id]);
    assert_eq!(lines(&scratch, &["diff", "db", "--from", "monday"]), expected);
    scratch.fails(1, &["journal", "undo", "db", &id], &["already undone"]);
}

#[test]
fn an_undo_of_many_lists_every_conflict_and_all_that_it_leaves_out() {
    let (scratch, undo) = (after_a_job(), ["journal", "undo", "db", "--label", "job"]);
    let later = &lines(&scratch, &["journal", "history", "db", "^A(1)", "--last", "1"])[0];
    let refused = scratch.json(1, &undo);
    let [killed, set] = &refused["conflicts"].as_array().unwrap()[..] else { panic!("{refused}") };
    assert_eq!([&set["before"], &set["after"], &set["now"]], ["1", "\u{1b}job", "10"]);
    assert_eq!(
        [&set["changed_by"]["txn"], &set["changed_by"]["label"]],
        [&later["undo"], &later["label"]]
    );
    assert_eq!((&killed["now"], &refused["undone"]), (&json!(null), &json!(false)));

    let skipping = [&undo[..], &["--skip-conflicts"]].concat();
    for (transactions, reasons) in
        [(1, &["conflict"; 2][..]), (0, &["already_undone", "conflict", "conflict"])]
    {
        let report = scratch.json(0, &skipping);
        let left_out = report["left_out"].as_array().unwrap().iter().map(|it| &it["reason"]);
        assert_eq!(Vec::from_iter(left_out), Vec::from_iter(reasons.iter().copied()));
        assert_eq!(report["transactions"], transactions);
        assert_eq!(scratch.nodes("db"), [r#"^A(1)="10""#, r#"^A(3)="3""#]);
    }
    scratch.fails(2, &["journal", "undo", "db"], &["TXN"]);
    scratch.fails(1, &["journal", "undo", "db", "--label", "jobs"], &["fits"]);
}

#[test]
fn a_scrub_names_a_hold_that_is_behind_and_a_copy_that_it_leaves() {
    let scratch = after_a_job();
    scratch.ok(&["journal", "hold", "db", "search", "--at", "start"]);
    scratch.fails(1, &["scrub", "db"], &["the hold \"search\"", "--drop"]);
    scratch.ok(&["journal", "hold", "db", "search", "--at", "end"]);
    std::fs::copy(scratch.path("db/data"), scratch.path("db/data.bak")).unwrap();
    assert_eq!(scratch.json(1, &["scrub", "db"])["doubtful_files"], json!(["db/data.bak"]));
}

#[test]
fn a_name_that_fits_nothing_is_pointed_out_and_a_doubtful_moment_changes_nothing() {
    let scratch = after_a_job();
    let said = |arguments: &[&str]| scratch.run(0, arguments).1;
    assert!(said(&["revert", "db", "^Typo", "--to", "monday"]).contains("^Typo has no nodes"));
    assert!(said(&["diff", "db", "^Typo", "--from", "monday"]).contains("^Typo has no nodes"));
    let undo = ["journal", "undo", "db", "--label", "job", "--force", "--dry-run"];
    let warnings = said(&[&undo[..], &["--label", "jbo", "--sums", "^Typo"]].concat());
    assert!(warnings.contains("\"jbo\"") && warnings.contains("^Typo"), "{warnings}");
    assert_eq!(said(&undo), "");

    scratch.ok(&["journal", "mark", "db", "3pm"]);
    scratch.fails(2, &["revert", "db", "^A", "--to", "3pm"], &["mark:3pm"]);
    scratch.fails(2, &["journal", "undo", "db", "--since", "3pm"], &["mark:3pm"]);
    scratch.fails(2, &["journal", "undo", "db", "job"], &["--label"]);
}
