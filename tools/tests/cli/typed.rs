//! Sizes, lengths of time and times as people type them, and the zone that times are shown in.

use std::fs;

use crate::common::Scratch;

const BERLIN: &str = "CET-1CEST,M3.5.0,M10.5.0/3";

/// The status, standard output and standard error of a command in the time zone `zone`.
fn in_zone(scratch: &Scratch, zone: &str, arguments: &[&str]) -> (i32, String, String) {
    let output = scratch.command(arguments).env("TZ", zone).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

fn backed_up() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A", "first"]);
    scratch.ok(&["backup", "db", "copy"]);
    scratch
}

fn until<'a>(stop: &'a str, into: &'a str) -> [&'a str; 7] {
    ["restore", "copy", into, "--journal", "db", "--until", stop]
}

#[test]
fn a_number_with_no_unit_is_taken_with_one_warning() {
    let scratch = backed_up();
    let stderr = |arguments: &[&str]| scratch.run(0, arguments).1;
    for (arguments, meaning) in [
        (&["config", "db", "keep_journal_time", "30"][..], "taken as seconds"),
        (&["config", "db", "checkpoint_size", "500000"], "taken as bytes"),
        (&["config", "db", "keep_journal_time", "6M"], "not months"),
        (&["get", "db", "^A", "--wait", "5"], "taken as seconds"),
        (&["get", "db", "^A", "--cache", "9000000"], "taken as bytes"),
    ] {
        let said = stderr(arguments);
        assert!(said.starts_with("warning: ") && said.contains(meaning), "{arguments:?}: {said}");
        assert_eq!(said.lines().count(), 1, "{said}");
    }
    assert_eq!(stderr(&["config", "db", "keep_journal_time", "0", "--wait", "1d"]), "");
    scratch.write("db/settings.toml", "keep_journal_time = 14");
    assert!(
        stderr(&["get", "db", "^A"]).contains("settings.toml: keep_journal_time = 14 has no unit")
    );
}

#[test]
fn a_restore_never_guesses_at_a_time() {
    let scratch = backed_up();
    for (zone, stop, cause) in [
        ("Nowhere/Special", "2030-01-01 10:00", "TZ=\"Nowhere/Special\" is an unknown time zone"),
        (BERLIN, "2030-10-27 02:15", "happens twice"),
        (BERLIN, "2030-03-31 02:15", "never happens"),
    ] {
        let (status, _, stderr) = in_zone(&scratch, zone, &until(stop, "new"));
        assert!(status == 2 && stderr.contains(cause), "{stop}: {stderr}");
        assert!(!scratch.path("new").exists());
    }
}

#[test]
fn an_unknown_zone_never_passes_for_utc() {
    let (scratch, zone) = (backed_up(), "Nowhere/Special");
    let (status, stdout, stderr) = in_zone(&scratch, zone, &["backup", "db", "second"]);
    assert!(status == 0 && stdout.contains("+00:00") && stderr.contains("unknown time zone"));
    let (status, _, stderr) = in_zone(&scratch, zone, &["run", "db", "-c", "SET ^When=$HOROLOG"]);
    assert!(status == 1 && stderr.contains("unknown time zone"), "{stderr}");
    let exact = ["journal", "dump", "db", "--json", "--since", "1h ago"];
    assert!(matches!(in_zone(&scratch, zone, &exact), (0, _, stderr) if stderr.is_empty()));
}

#[test]
fn errors_and_the_log_show_times_in_the_zone_of_the_reports() {
    let scratch = backed_up();
    let (status, _, stderr) = in_zone(&scratch, "JST-9", &until("2001-02-03 4:05", "new"));
    assert!(status == 1 && stderr.contains("2001-02-03T04:05:00.000000+09:00"), "{stderr}");
    assert_eq!(in_zone(&scratch, "JST-9", &["restore", "copy", "new"]).0, 0);
    let log = fs::read_to_string(scratch.path("new/messages.log")).unwrap();
    assert!(log.split(' ').next().unwrap().ends_with("+09:00"), "{log}");
}

#[test]
fn a_marker_that_date_wrote_still_names_the_marker() {
    let (scratch, text) = (backed_up(), "Sat Feb  3 04:05:06 UTC 2001");
    scratch.fails(1, &until(text, "new"), &["2001-02-0"]);
    scratch.ok(&["journal", "mark", "db", text]);
    scratch.ok(&["set", "db", "^A", "second"]);
    scratch.ok(&until(text, "new"));
    assert_eq!(scratch.nodes("new"), [r#"^A="first""#]);
}
