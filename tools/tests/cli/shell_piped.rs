//! `tlevel shell` with its commands in a pipe or a file.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use nix::sys::signal::{self, Signal};
use nix::unistd::Pid;

use crate::common::Scratch;

/// The standard output and standard error of a shell that must end with `status`.
#[track_caller]
fn shell(scratch: &Scratch, status: i32, input: impl AsRef<[u8]>) -> (String, String) {
    scratch.write("input", input);
    let input = File::open(scratch.path("input")).unwrap();
    let output = scratch.command(&["shell", "db"]).stdin(input).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    assert_eq!(output.status.code(), Some(status), "{stderr}");
    (stdout, stderr)
}

#[test]
fn a_pipe_gets_no_prompts_and_leaves_no_history() {
    let scratch = Scratch::new();
    let input =
        "\u{FEFF}set x=2\r\nfor i=1:1:x {\r\n\twrite i,!\r\n}\r\nwrite 3\r\nhalt\r\nwrite 4";
    assert_eq!(shell(&scratch, 0, input), ("1\n2\n3\n".to_owned(), String::new()));
    assert!(!scratch.path("db/shell_history").exists());
}

#[test]
fn an_open_transaction_is_rolled_back_with_a_notice_and_no_question() {
    let scratch = Scratch::new();
    let (_, stderr) = shell(&scratch, 0, "tstart\nset ^a=1\nhalt\nc\n");
    assert_eq!(stderr, "note: the open transaction was rolled back (1 level)\n");
    assert!(scratch.nodes("db").is_empty());
}

#[test]
fn commands_go_on_after_an_error_and_the_status_tells_of_it() {
    let scratch = Scratch::new();
    let (stdout, stderr) =
        shell(&scratch, 1, "tstart\nset ^a=1\nwrite 1/0\nwrite $tlevel\ntcommit\n");
    assert_eq!(stdout, "1\n");
    assert!(stderr.contains("<DIVIDE>") && stderr.contains("the input had 1 error"), "{stderr}");
    assert_eq!(scratch.nodes("db"), ["^a=\"1\""]);
}

#[test]
fn a_rollfail_is_status_3_whether_asked_for_or_met_on_leaving() {
    for end in ["", "trollback\nwrite 1/0\n"] {
        let input = format!("tstart\ndo DISABLE^%NOJRN\nset ^a=1\n{end}");
        assert!(shell(&Scratch::new(), 3, input).1.contains("<ROLLFAIL>"));
    }
}

#[test]
fn an_else_on_a_later_line_belongs_to_the_if_before_it() {
    let scratch = Scratch::new();
    let arms = "if x=1 { write 1 if 0 { } }\n; or\nelseif x=2 {\nwrite 2\n}\nELSE\n{ write 3 }\n";
    let input = [1, 2, 3].map(|x| format!("set x={x}\n{arms}")).concat();
    assert_eq!(shell(&scratch, 0, input).0, "1\n2\n3\n");
    for no_if in [
        "",
        "if 0 { } else { }",
        "if 0 { }\nset x=1",
        "if 0 { }\nif 1/0 { }",
        "for i=1 { if 0 { } }",
    ] {
        let (stdout, stderr) = shell(&scratch, 1, format!("{no_if}\nelse {{ write 1 }}"));
        assert!(stdout.is_empty() && stderr.contains("must follow the } of an IF"), "{no_if}");
    }
}

#[test]
fn no_part_of_a_broken_block_runs() {
    let inputs: [&[u8]; 3] =
        [b"if 0 {\nset =\nset ^a=1\n}\n", b"if 1 {\nset ^a=1\n", b"if 0 { ;\xE9\nset ^a=1\n}\n"];
    for input in inputs {
        let scratch = Scratch::new();
        shell(&scratch, 1, input);
        assert!(scratch.nodes("db").is_empty());
    }
}

#[test]
fn the_journals_menu_takes_only_its_own_answers() {
    let (stdout, _) = shell(&Scratch::new(), 0, "do ^JOURNAL\n8\n\nwrite 6*7\n");
    assert!(
        stdout.contains("Option (Enter to quit)? 8\n") && stdout.ends_with("\n42\n"),
        "{stdout}"
    );
}

#[test]
fn ctrl_c_ends_a_piped_shell_and_rolls_back() {
    let scratch = Scratch::new();
    let mut command = scratch.command(&["shell", "db"]);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut child = command.spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all(b"tstart\nset ^a=1 write 1,! hang 1000\ntcommit\n").unwrap();
    let mut stdout = BufReader::new(child.stdout.take().unwrap());
    stdout.skip_until(b'\n').unwrap();
    signal::kill(Pid::from_raw(child.id().cast_signed()), Signal::SIGINT).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert!(scratch.nodes("db").is_empty());
}
