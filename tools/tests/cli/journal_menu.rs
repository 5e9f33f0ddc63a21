//! `tlevel journal DB`

use std::fs::{self, File};

use tlevel::{Database, key};

use crate::common::Scratch;

/// The standard output and standard error of a menu that is given these answers.
#[track_caller]
fn menu(scratch: &Scratch, answers: &[&str]) -> (String, String) {
    scratch.write("answers", answers.iter().map(|it| format!("{it}\n")).collect::<String>());
    let input = File::open(scratch.path("answers")).unwrap();
    let output = scratch.command(&["journal", "db"]).stdin(input).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    assert!(output.status.success(), "{err}");
    (out, err)
}

#[track_caller]
fn assert_says(text: &str, phrases: &[&str]) {
    phrases.iter().for_each(|phrase| assert!(text.contains(phrase), "no {phrase:?} in {text}"));
}

fn with_a_node() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A", "one"]);
    scratch
}

#[test]
fn it_stops_starts_displays_and_edits_and_goes_on_after_a_failed_choice() {
    let scratch = with_a_node();
    let answers = [
        &["2", "y", "8", "1"][..],
        &["0", "5", "^A", "many"],
        &["7", "colour", "7", "keep_journal_time", "14d", ""],
        &["5", "^A", "", "9", "q", "3"],
    ];
    let (out, err) = menu(&scratch, &answers.concat());
    assert_says(&out, &["journaling    stopped", "has resumed", r#"^A = "one""#, "no rollback is"]);
    assert_says(&err, &["the options are 1 to 9", "'many'", "colour"]);
    assert!(!out.contains("switched"));
    assert_eq!(scratch.ok(&["config", "db", "keep_journal_time"]), "14d\n");
    scratch.fails(1, &["journal", "missing"], &["not a tlevel database"]);
}

#[test]
fn a_purge_takes_a_yes_and_the_end_of_input_is_not_one() {
    let scratch = with_a_node();
    menu(&scratch, &["3"]);
    scratch.ok(&["set", "db", "^A", "two"]);
    for (answers, kept) in
        [(&["6", "2"][..], true), (&["6", "2", ""], true), (&["6", "2", "Y"], false)]
    {
        assert_says(&menu(&scratch, answers).0, &["would remove 1 file", "Remove 1 file?"]);
        assert_eq!(scratch.path("db/journal/000001").exists(), kept, "{answers:?}");
    }
}

#[test]
fn it_restores_chosen_globals_from_the_last_backup() {
    let scratch = with_a_node();
    scratch.ok(&["backup", "db", "backup"]);
    scratch.ok(&["set", "db", "^B", "two"]);
    scratch.ok(&["journal", "mark", "db", "before the kill"]);
    scratch.ok(&["kill", "db", "^B"]);
    menu(&scratch, &["4", "", "new", "before the kill", "B, B*", ""]);
    assert_eq!(scratch.nodes("new"), [r#"^B="two""#]);
}

#[test]
fn a_database_in_use_can_still_be_displayed() {
    let scratch = with_a_node();
    let _owner = Database::open(scratch.path("db")).unwrap();
    let (out, err) = menu(&scratch, &["3", "5", "", "all"]);
    assert_says(&out, &[r#"^A = "one""#]);
    assert_eq!(err.matches("is in use").count(), 2, "{err}");
}

#[test]
fn a_rollfail_that_keeps_the_database_shut_can_be_accepted() {
    let scratch = Scratch::new();
    scratch.ok(&["set", "live", "^A", "one"]);
    scratch.ok(&["config", "live", "freeze_on_error", "on"]);
    let live = Database::open(scratch.path("live")).unwrap();
    let mut conn = live.connect();
    conn.suspend_journaling();
    conn.tstart().unwrap();
    conn.set(&key!("Index"), 1).unwrap();
    // What a kill would leave.
    fs::create_dir_all(scratch.path("db/journal")).unwrap();
    for file in ["data", "settings.toml", "journal/000001"] {
        fs::copy(scratch.path("live").join(file), scratch.path("db").join(file)).unwrap();
    }

    assert_says(&menu(&scratch, &["9", "no"]).0, &["in doubt: ^Index", "nothing was changed"]);
    scratch.fails(3, &["get", "db", "^A"], &["ROLLFAIL"]);
    assert_says(&menu(&scratch, &["9", "yes", "8"]).0, &["the database is open", "0 open"]);
    assert_eq!(scratch.nodes("db"), [r#"^A="one""#]);
}

#[test]
fn a_mistyped_command_is_not_taken_for_a_database() {
    let scratch = with_a_node();
    scratch.fails(2, &["journal", "dmup", "db"], &["no command dmup", "`journal dump`"]);
    scratch.fails(2, &["journal", "histroy", "--json", "db", "^A"], &["`journal history`"]);
    scratch.fails(2, &["journal", "verfy"], &["`journal verify`"]);
    scratch.fails(2, &["journal", "db", "--json"], &["a command and then one"]);
}
