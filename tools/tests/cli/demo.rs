//! `demo`.

use std::fs;

use crate::common::Scratch;

#[test]
fn the_demo_passes_its_checks_on_one_screen_and_leaves_nothing_behind() {
    let scratch = Scratch::new();
    let output = scratch.command(&["demo"]).env("TMPDIR", scratch.path("")).output().unwrap();
    let screen = String::from_utf8(output.stdout).unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{screen}");
    assert!(output.status.success());
    for shown in ["BTL", "CTL", "rolled back  1 transaction", "(undo)", "RT    to level 0"] {
        assert!(screen.contains(shown), "{shown}: {screen}");
    }
    assert_eq!(screen.matches("\n   ok ").count(), 6, "{screen}");
    assert!(screen.lines().count() <= 40, "{screen}");
    assert_eq!(fs::read_dir(scratch.path("")).unwrap().count(), 0);
}

#[test]
fn the_teller_is_hidden_and_keeps_out_of_a_database_that_exists() {
    let scratch = Scratch::new();
    assert!(!scratch.ok(&["--help"]).contains("teller"));
    scratch.ok(&["set", "db", "^Cash(1)", "5"]);
    scratch.fails(1, &["demo-teller", "db"], &["cannot create db"]);
    assert_eq!(scratch.nodes("db"), [r#"^Cash(1)="5""#]);
}
