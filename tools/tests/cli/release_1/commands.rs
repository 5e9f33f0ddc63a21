//! The same work gives the statuses, data and JSON fields that it gave with release 1 alone.

use std::sync::LazyLock;

use super::Release::{First, Today};
use super::sessions::{self, Printed, Step};
use super::{help, json};

static ALONE: LazyLock<Vec<Step>> = LazyLock::new(|| sessions::alone(First));
static ATTACHED: LazyLock<Vec<Step>> = LazyLock::new(|| sessions::attached(First, First));

#[track_caller]
fn assert_same(found: &[Step], expected: &[Step]) {
    assert_eq!(expected.len(), found.len());
    for (index, (expected, found)) in expected.iter().zip(found).enumerate() {
        let what = format!("step {index}, `{}`", found.line);
        assert_eq!(expected.status, found.status, "{what}");
        match (&expected.printed, &found.printed) {
            (Printed::Json(old), Printed::Json(new)) => json::assert_same_fields(&what, old, new),
            (Printed::Data(old), Printed::Data(new)) => {
                let differing = old.lines().zip(new.lines()).find(|(old, new)| old != new);
                assert!(old == new, "{what}: the output differs: {differing:?}");
            }
            _ => {}
        }
    }
}

#[test]
#[ignore = "needs release 1"]
fn exit_statuses_and_json_fields_are_still_there() {
    assert_same(&sessions::alone(Today), &ALONE);
    assert_same(&sessions::attached(Today, Today), &ATTACHED);
}

#[test]
#[ignore = "needs release 1"]
fn release_1_is_a_client_of_our_owner() {
    assert_same(&sessions::attached(Today, First), &ATTACHED);
}

#[test]
#[ignore = "needs release 1"]
fn we_are_a_client_of_release_1s_owner() {
    assert_same(&sessions::attached(First, Today), &ATTACHED);
}

#[test]
#[ignore = "needs release 1"]
fn the_sessions_reach_every_command_report_and_status_in_release_1s_help() {
    let (pages, all) = (help::pages(First), || ALONE.iter().chain(ATTACHED.iter()));
    for (command, page) in pages.iter().filter(|(_, page)| !page.contains("\nCommands:")) {
        let runs = |step: &Step| format!("{} ", step.line).starts_with(&format!("{command} "));
        assert!(all().any(runs), "`{command}` is never run");
        if page.contains("<DB>") {
            assert!(ATTACHED.iter().any(runs), "`{command}` never meets an owner");
        }
        if page.contains("  --json ") {
            let reports = |step: &Step| runs(step) && matches!(step.printed, Printed::Json(_));
            assert!(all().any(reports), "`{command} --json` is never run");
        }
    }
    let (_, statuses) = pages[""].split_once("Exit status: ").unwrap();
    for status in statuses.split(", ") {
        let number: i32 = status[..1].parse().unwrap();
        assert!(all().any(|step| step.status == number), "nothing ends with {status}");
    }
}
