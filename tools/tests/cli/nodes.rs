//! `get`, `set` and `kill`, and what all commands share.

use std::fs;

use crate::common::Scratch;

#[test]
fn a_value_is_read_back_until_its_ancestor_is_killed() {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", r#"^A(1,"x")"#, "-20.50"]);
    scratch.ok(&["set", "db", "^A(10)", "a\tb", "--cache", "1M"]);
    assert_eq!(scratch.ok(&["get", "db", r#"A("1","x")"#]), "-20.50\n");
    scratch.ok(&["kill", "db", "^A(1)"]);
    scratch.fails(1, &["get", "db", r#"^A(1,"x")"#], &[r#"^A(1,"x") has no value"#]);
    assert_eq!(scratch.ok(&["get", "db", "^A(10)"]), "a\tb\n");
}

#[test]
fn a_bad_argument_is_a_usage_error_and_creates_nothing() {
    let scratch = Scratch::new();
    let oversized = format!("^A(\"{}\")", "x".repeat(2000));
    for (reference, cause) in [
        ("^A(name)", "column 4"),
        ("^9", "not a global's name"),
        ("^||A", "private"),
        ("^A(\x07", "^A(\\u{7}"),
        (&oversized, "1536 bytes"),
    ] {
        scratch.fails(2, &["set", "db", reference, "1"], &[cause]);
    }
    scratch.fails(2, &["--cache", "lots", "set", "db", "^A", "1"], &["16MiB"]);
    assert!(!scratch.path("db").exists());
}

#[test]
fn commands_that_need_data_do_not_create_a_database() {
    let scratch = Scratch::new();
    for arguments in [&["get", "typo", "^A"][..], &["kill", "typo", "^A"], &["export", "typo"]] {
        scratch.fails(1, arguments, &["typo"]);
        assert!(!scratch.path("typo").exists());
    }
}

#[test]
fn a_directory_that_is_not_a_database_is_left_alone() {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("photos")).unwrap();
    scratch.write("photos/cat.jpg", "meow");
    scratch.fails(1, &["set", "photos", "^A", "1"], &["photos", "not a"]);
    scratch.fails(1, &["get", "photos", "^A"], &["photos"]);
    assert_eq!(fs::read_dir(scratch.path("photos")).unwrap().count(), 1);
}

#[test]
fn a_database_in_use_names_the_process_that_has_it() {
    let scratch = Scratch::new();
    let _held = tlevel::Database::open(scratch.path("db")).unwrap();
    let in_use = format!("in use by process {}", std::process::id());
    scratch.fails(1, &["set", "db", "^A", "1", "--wait", "0"], &[&in_use]);
}

#[test]
fn a_tables_key_as_its_program_spells_it_gets_a_hint() {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", r#"^open.issues(" web",3)"#, "1"]);
    let hint = r#"did you mean ^open.issues(" web",3)?"#;
    scratch.fails(1, &["get", "db", r#"^open.issues("web",3)"#], &[hint]);
    let (_, notice) = scratch.run(0, &["journal", "history", "db", r#"^open.issues("web",3)"#]);
    assert!(notice.contains(hint), "{notice}");
    scratch.fails(2, &["export", "db", "^open_issues"], &["periods for the underscores"]);
    assert!(!scratch.run(1, &["get", "db", r#"^open.issues("app",3)"#]).1.contains("did you"));
}
