//! `tlevel run`

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use crate::common::Scratch;

#[test]
fn each_example_prints_what_the_file_beside_it_says() {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    for name in ["transfer", "savepoints", "rollfail"] {
        let script = examples.join(name).with_extension("mac");
        let (printed, notices) = Scratch::new().run(0, &["run", "db", script.to_str().unwrap()]);
        let expected = fs::read_to_string(script.with_extension("out")).unwrap();
        assert_eq!((String::from_utf8(printed).unwrap(), notices), (expected, String::new()));
    }
}

#[test]
fn the_output_is_exactly_what_the_script_writes() {
    let (printed, notices) =
        Scratch::new().run(0, &["run", "db", "-c", "w 1,$c(27),$zch(255) h  w 2"]);
    assert_eq!((&printed[..], &*notices), (&b"1\x1B\xFF"[..], ""));
}

#[test]
fn an_untrapped_error_rolls_back_and_says_where_it_was() {
    let scratch = Scratch::new();
    scratch.write("s.mac", "set ^a=1 tstart  set ^a=2\nwrite \"x\",1/0\n");
    let (printed, error) = scratch.run(1, &["run", "db", "s.mac"]);
    let expected = "error: s.mac:2:12: <DIVIDE> division by zero\n    write \"x\",1/0\n               ^\n  \
        the open transaction was rolled back\n";
    assert_eq!((&printed[..], &*error), (&b"x"[..], expected));
    assert_eq!(scratch.nodes("db"), [r#"^a="1""#]);
}

#[test]
fn nothing_of_a_script_with_a_syntax_error_is_run() {
    let scratch = Scratch::new();
    scratch.fails(1, &["run", "db", "-c", "set ^a=1\n wrte 1"], &["-c:2:2: <SYNTAX> wrte is not"]);
    assert!(scratch.nodes("db").is_empty());
}

#[test]
fn a_transaction_left_open_is_rolled_back_with_a_notice() {
    let scratch = Scratch::new();
    for ending in ["", "halt"] {
        let (_, notice) = scratch.run(0, &["run", "db", "-c", &format!("ts  s ^a=1 ts  {ending}")]);
        assert!(notice.contains("at level 2; it was rolled back"), "{notice}");
        assert!(scratch.nodes("db").is_empty());
    }
}

#[test]
fn a_rollfail_exits_with_3_however_the_rollback_came_about() {
    for ending in ["trollback", "write 1/0", ""] {
        let code = format!("tstart  do DISABLE^%NOJRN set ^a=1 {ending}");
        Scratch::new().fails(3, &["run", "db", "-c", &code], &["<ROLLFAIL>", "in doubt: ^a"]);
    }
}

#[test]
fn a_script_may_come_from_any_editor_or_from_standard_input() {
    let scratch = Scratch::new();
    let script = "\u{FEFF}Main\r\n\twrite\t\"é\"\r\n";
    let utf16: Vec<u8> = script.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [script.as_bytes(), &utf16] {
        scratch.write("s.mac", bytes);
        assert_eq!(scratch.ok(&["run", "db", "s.mac"]), "é");
    }
    let input = File::open(scratch.path("s.mac")).unwrap();
    assert_eq!(
        scratch.command(&["run", "db", "-"]).stdin(input).output().unwrap().stdout,
        "é".as_bytes()
    );

    scratch.write("s.mac", b"write \"\xE9\"");
    scratch.fails(1, &["run", "new", "s.mac"], &["s.mac:1:8", "save the file as UTF-8"]);
    scratch.fails(1, &["run", "new", "absent.mac"], &["cannot read absent.mac"]);
    scratch.fails(2, &["run", "new"], &["<FILE>"]);
    assert!(!scratch.path("new").exists());
}

#[test]
fn the_journal_menu_comes_between_what_is_written_around_it() {
    let printed = Scratch::new().ok(&["run", "db", "-c", "write 1 do ^JOURNAL write \"after\""]);
    assert!(printed.starts_with("1\n\nThe journal of") && printed.ends_with("after"), "{printed}");
}

/// Starts code that never ends, and waits for the byte that it writes.
fn started(scratch: &Scratch, code: &str) -> Child {
    let mut command = scratch.command(&["run", "db", "-c", code]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    child
}

#[test]
fn the_output_is_flushed_before_a_wait_or_a_commit() {
    for code in ["w 1 hang 1000", "ts  w 1 tc  for { }", "w 1 s ^a=1 for { }", "w 1 l +^a for { }"]
    {
        let scratch = Scratch::new();
        let mut child = started(&scratch, code);
        assert!(child.try_wait().unwrap().is_none(), "{code}");
        child.kill().unwrap();
        child.wait().unwrap();
    }
}

#[test]
#[cfg(unix)]
fn ctrl_c_stops_the_script_and_rolls_back() {
    let scratch = Scratch::new();
    let child = started(&scratch, "tstart  set ^a=1 write 1 hang 1000 tcommit");
    let interrupt = format!("kill -INT {}", child.id());
    assert!(Command::new("sh").args(["-c", &interrupt]).status().unwrap().success());
    let output = child.wait_with_output().unwrap();
    let error = String::from_utf8(output.stderr).unwrap();
    assert!(error.contains("<INTERRUPT>") && error.contains("was rolled back"), "{error}");
    assert_eq!(output.status.code(), Some(1));
    assert!(scratch.nodes("db").is_empty());
}

#[test]
fn a_script_that_a_closed_pipe_cuts_short_has_failed() {
    let code = "tstart  set ^a=1 for i=1:1:1000000 { write i,! } tcommit";
    for arguments in [&["run", "db", "s.mac"][..], &["shell", "db"]] {
        let scratch = Scratch::new();
        scratch.write("s.mac", code);
        let mut command = scratch.command(arguments);
        command.stdin(File::open(scratch.path("s.mac")).unwrap());
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let output = child.wait_with_output().unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "{error}");
        assert!(error.contains("nobody reads") && error.contains("rolled back"), "{error}");
        assert!(scratch.nodes("db").is_empty());
    }
}

#[test]
fn routines_are_found_beside_the_script_and_then_on_the_path() {
    let scratch = Scratch::new();
    ["app", "lib"].iter().for_each(|name| std::fs::create_dir(scratch.path(name)).unwrap());
    for (name, code) in [
        ("app/main.m", " do ^A,^B"),
        ("app/A.m", " write 1"),
        ("lib/A.m", " write 2"),
        ("lib/B.mac", " write 3"),
    ] {
        scratch.write(name, code);
    }
    assert_eq!(scratch.ok(&["run", "db", "app/main.m", "--routines", "lib"]), "13");
    scratch.fails(1, &["run", "db", "-c", "do ^A"], &["<NOROUTINE>", "--routines"]);
    scratch.fails(2, &["run", "db", "-c", "do ^A", "--routines", "none"], &["not a directory"]);
}

#[test]
fn without_a_terminal_etn_rolls_back_and_fails() {
    let scratch = Scratch::new();
    let script = r#"set $ztrap="^%ETN" tstart  set ^A=1 write 1/0"#;
    scratch.fails(1, &["run", "db", "-c", script], &["<DIVIDE>", "^ERRORS(", "rolled back"]);
    assert_eq!(scratch.ok(&["run", "db", "-c", "write $data(^A),$data(^ERRORS)"]), "010");
}
