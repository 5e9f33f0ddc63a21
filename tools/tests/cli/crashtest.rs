//! `tlevel crashtest` on the simulated disk.

use crate::common::Scratch;

#[test]
fn the_report_is_the_same_on_any_number_of_jobs() {
    let scratch = Scratch::new();
    let report = scratch.json(0, &["crashtest", "--seeds", "6", "--jobs", "1"]);
    assert_eq!((&report["passed"], &report["crashes"]), (&true.into(), &60.into()));
    assert_eq!(report, scratch.json(0, &["crashtest", "--seeds", "6", "--jobs", "3"]));
}

#[test]
fn one_seed_gives_a_table_and_leaves_no_file() {
    let scratch = Scratch::new();
    let table = scratch.ok(&["crashtest", "--seed", &u64::MAX.to_string()]);
    for phrase in ["power cut", "torn tail", "10 crashes in 1 seed", "every promise held"] {
        assert!(table.contains(phrase), "{table}");
    }
    assert_eq!(scratch.path("").read_dir().unwrap().count(), 0);
}

#[test]
fn a_run_can_start_at_any_seed() {
    let scratch = Scratch::new();
    let report = scratch.json(0, &["crashtest", "--seeds", "1", "--first-seed", "7"]);
    assert_eq!(report, scratch.json(0, &["crashtest", "--seed", "7"]));
    scratch.fails(2, &["crashtest", "--first-seed", &u64::MAX.to_string()], &["that many seeds"]);
}

#[test]
fn a_seed_with_threads_gives_the_same_digest_in_every_process() {
    let scratch = Scratch::new();
    let report = scratch.json(0, &["crashtest", "--threads", "--seeds", "1", "--first-seed", "7"]);
    assert_eq!(report, scratch.json(0, &["crashtest", "--threads", "--seed", "7"]));
    assert!(report["passed"] == true && report["thread_switches"].as_u64() > Some(100));
    let table = scratch.ok(&["crashtest", "--threads", "--seed", "7"]);
    assert!(table.contains(report["digest"].as_str().unwrap()), "{table}");
}

#[test]
fn a_run_that_would_test_nothing_is_refused() {
    let scratch = Scratch::new();
    scratch.fails(2, &["crashtest", "--seeds", "0"], &["--seeds"]);
    scratch.fails(2, &["crashtest", "--jobs", "0"], &["--jobs"]);
}
