//! `tlevel shell` on a pseudo-terminal.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::Instant;

use nix::sys::signal::Signal;

use crate::common::Scratch;
use crate::terminal::Terminal;

const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";
const CTRL_Z: &str = "\x1A";
const UP: &str = "\x1B[A";
const QUESTION: &str = "Commit or roll back? [c/R] ";
const KEPT: [&str; 1] = ["^a=\"1\""];

fn shell_on(scratch: &Scratch, kind: &str) -> Terminal {
    let mut terminal = Terminal::start(scratch.command(&["shell", "bank.db"]), kind);
    terminal.expect("BANK>");
    terminal
}

fn shell(scratch: &Scratch) -> Terminal {
    shell_on(scratch, "xterm")
}

/// A shell that has set `^a` two levels into a transaction.
fn in_transaction() -> (Scratch, Terminal) {
    let scratch = Scratch::new();
    let mut terminal = shell(&scratch);
    terminal.enter("tstart  tstart  set ^a=1", "TL2:BANK>");
    (scratch, terminal)
}

/// The nodes of a database that needs no recovery.
#[track_caller]
fn nodes_after_clean_close(scratch: &Scratch) -> Vec<String> {
    assert_eq!(scratch.run(0, &["check", "bank.db"]).1, "");
    scratch.nodes("bank.db")
}

#[test]
fn the_prompt_shows_the_level_and_an_error_leaves_it() {
    let (scratch, mut terminal) = in_transaction();
    assert!(terminal.enter("write nothing", "TL2:BANK>").contains("<UNDEFINED>"));
    assert!(terminal.enter("tcommit  write ^a+41", "TL1:BANK>").contains("42\r\n"));
    assert!(!terminal.enter("tcommit", "BANK>").contains("TL"));
    assert_eq!(terminal.press(CTRL_D).status(), Some(0));
    assert_eq!(nodes_after_clean_close(&scratch), KEPT);
}

#[test]
fn a_block_runs_when_its_braces_close_however_it_arrives() {
    let scratch = Scratch::new();
    let mut terminal = shell(&scratch);
    terminal.enter("for i=1:1:3 {", "....>");
    terminal.enter("write i*2", "....>");
    assert!(terminal.enter("}", "BANK>").contains("246"));

    let block = "if 0 {\r\twrite 1\r}\relse {\r\twrite 7*11\r}\r";
    terminal.press("\x1B[200~").press(block).press("\x1B[201~\r").expect("77\r\n");
    terminal.expect("BANK>");
    terminal.press(block).expect("77\r\n");
}

#[test]
fn ctrl_c_stops_a_loop_or_a_hang_and_keeps_the_transaction() {
    let (_scratch, mut terminal) = in_transaction();
    for endless in ["for { set x=1 }", "hang 1000"] {
        terminal.enter(&format!("write 6*7,! {endless}"), "42");
        terminal.press(CTRL_C).expect("<INTERRUPT>");
        terminal.expect("TL2:BANK>");
    }
    assert!(terminal.enter("write ^a+41", "TL2:BANK>").contains("42"));
}

#[test]
fn ctrl_c_does_not_stop_a_rollback() {
    let (scratch, mut terminal) = in_transaction();
    terminal.enter("for i=1:1:5000 { set ^a(i)=i }", "TL2:BANK>");
    // If the rollback had not begun, it is asked for again.
    loop {
        terminal.enter("write 6*7,! trollback  hang 1000", "42");
        terminal.press(CTRL_C).expect("<INTERRUPT>");
        if !terminal.expect("BANK>").ends_with("TL2:") {
            break;
        }
    }
    assert_eq!(terminal.press(CTRL_D).status(), Some(0));
    assert!(nodes_after_clean_close(&scratch).is_empty());
}

#[test]
fn ctrl_c_at_the_prompt_drops_the_line_and_its_block() {
    for kind in ["xterm", "dumb"] {
        let scratch = Scratch::new();
        let mut terminal = shell_on(&scratch, kind);
        terminal.enter("if 1 { set ^b=1", "....>");
        terminal.press("set ^c=1").expect("1");
        terminal.press(CTRL_C).expect("BANK>");
        terminal.enter("set ^a=1", "BANK>");
        assert_eq!(terminal.press("halt\r").status(), Some(0));
        assert_eq!(nodes_after_clean_close(&scratch), KEPT);
    }
}

#[test]
#[ignore = "needs bash"]
fn the_editor_works_after_ctrl_z_and_fg() {
    let scratch = Scratch::new();
    let mut bash = Command::new("bash");
    bash.args(["--norc", "-i"]).current_dir(scratch.path(""));
    bash.env("PS1", "ready$ ").env("HISTFILE", "").env("TLEVEL", env!("CARGO_BIN_EXE_tlevel"));
    let mut terminal = Terminal::start(bash, "xterm");
    terminal.expect("ready$ ");
    terminal.enter("\"$TLEVEL\" shell bank.db", "BANK>");
    for _ in 0..5 {
        terminal.press(CTRL_Z).expect("ready$ ");
        terminal.enter("fg", "BANK>");
        terminal.press("wri\t").expect("write ");
        assert!(terminal.enter("6*7", "BANK>").contains("42"));
    }
    terminal.enter("halt", "ready$ ");
}

#[test]
fn tab_completes_commands_functions_and_uncommitted_globals() {
    let (_scratch, mut terminal) = in_transaction();
    terminal.enter("set ^Account(40)=1,^Audit=2", "TL2:BANK>");
    terminal.press("wri\t$ord\t(^Ac\t(\"\"))+2\r").expect("42\r\n");
    terminal.expect("TL2:BANK>");
    terminal.press("zwrite ^A\t\t").expect("^Account");
    terminal.expect("^Audit");
}

#[test]
fn history_outlasts_the_shell_in_a_file_for_its_owner() {
    let scratch = Scratch::new();
    let mut terminal = shell(&scratch);
    terminal.enter("if 1 {", "....>");
    terminal.enter("write 6*7 }", "BANK>");
    assert_eq!(terminal.press(CTRL_D).status(), Some(0));
    let mode = fs::metadata(scratch.path("bank.db/shell_history")).unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o600);
    shell(&scratch).press(UP).press("\r").expect("42\r\n");
}

#[test]
fn a_shell_that_is_open_during_a_scrub_does_not_write_its_history_back() {
    let scratch = Scratch::new();
    let mut terminal = shell(&scratch);
    terminal.enter("set ^P(\"SECRET\")=1 kill ^P", "BANK>");
    scratch.ok(&["scrub", "bank.db"]);
    terminal.enter("write 42", "BANK>");
    let history = fs::read_to_string(scratch.path("bank.db/shell_history")).unwrap();
    assert!(history.contains("42") && !history.contains("SECRET"), "{history}");
}

#[test]
fn leaving_with_a_transaction_open_asks_what_to_do() {
    let answers: [(&str, &str, &[&str]); 4] = [
        ("halt\r", "C\r", &KEPT),
        (CTRL_D, "r\r", &[]),
        ("exit\r", "\r", &[]),
        (CTRL_D, CTRL_D, &[]),
    ];
    for (leave, answer, nodes) in answers {
        let (scratch, mut terminal) = in_transaction();
        terminal.press(leave).expect(QUESTION);
        terminal.enter("cancel", QUESTION);
        terminal.press(answer).expect(if nodes.is_empty() { "rolled back" } else { "committed" });
        assert_eq!(terminal.status(), Some(0));
        assert_eq!(nodes_after_clean_close(&scratch), nodes);
    }
}

#[test]
fn ctrl_c_at_the_question_returns_to_the_transaction() {
    let (_scratch, mut terminal) = in_transaction();
    terminal.press(CTRL_D).expect(QUESTION);
    terminal.press(CTRL_C).expect("TL2:BANK>");
}

#[test]
#[ignore = "waits for ten seconds"]
fn ten_seconds_of_silence_roll_back() {
    let (scratch, mut terminal) = in_transaction();
    let start = Instant::now();
    terminal.press(CTRL_D).expect(QUESTION);
    terminal.expect("was rolled back");
    assert!(start.elapsed().as_secs() >= 10);
    assert_eq!(terminal.status(), Some(0));
    assert!(nodes_after_clean_close(&scratch).is_empty());
}

#[test]
fn sigterm_and_a_hang_up_roll_back_and_close_whatever_the_shell_is_doing() {
    let activities = [
        ("", "TL2:BANK>"),
        ("write 6*7,! for { }", "42"),
        ("halt", QUESTION),
        ("do ^JOURNAL", "quit)?"),
    ];
    for (line, sign) in activities {
        for hang_up in [false, true] {
            let (scratch, mut terminal) = in_transaction();
            terminal.enter(line, sign);
            if hang_up {
                terminal.hang_up();
            } else {
                terminal.signal(Signal::SIGTERM);
                terminal.expect("was rolled back");
            }
            assert_eq!(terminal.status(), Some(1), "{line}");
            assert!(nodes_after_clean_close(&scratch).is_empty());
        }
    }
}

#[test]
fn the_journals_menu_returns_to_the_prompt() {
    let (_scratch, mut terminal) = in_transaction();
    for leave in ["\r", CTRL_D, CTRL_C] {
        terminal.enter("do ^JOURNAL", "quit)?");
        assert!(terminal.enter("8", "quit)?").contains("journal"));
        terminal.press(leave).expect("TL2:BANK>");
        assert!(terminal.enter("write 6*7", "TL2:BANK>").contains("42"));
    }
}

#[test]
fn stored_bytes_never_reach_the_terminal_as_controls() {
    let scratch = Scratch::new();
    let mut terminal = shell(&scratch);
    terminal.enter(r#"set x=$c(27)_"]0;t"_$c(7,155,8238),^a(x)=x,^a=$lb(x)"#, "BANK>");
    for line in ["zwrite ^a", "zwrite", "write x", "write ^b(x)", "xecute x", "write @x"] {
        let shown = terminal.enter(line, "BANK>");
        assert!(shown.contains("]0;t"), "{line}: {shown:?}");
        assert!(
            !shown.contains("\x1B]") && !shown.contains(['\x07', '\u{9B}', '\u{202E}']),
            "{shown:?}"
        );
    }
}

#[test]
fn go_which_cannot_escape_a_control_character_is_not_exported_to_a_terminal() {
    let scratch = Scratch::new();
    scratch.ok(&["run", "db", "-c", "set ^a=$char(27)"]);
    let export = scratch.command(&["export", "db", "--format", "go"]);
    assert!(!Terminal::start(export, "xterm").expect("use -o FILE, or a pipe").contains('\x1B'));
}

#[test]
fn etn_asks_before_it_halts_a_script() {
    for (answer, kept) in [("c\r", &KEPT[..]), ("\r", &[])] {
        let scratch = Scratch::new();
        let script = ["run", "bank.db", "-c", "tstart  set ^a=1 do ^%ETN"];
        let mut terminal = Terminal::start(scratch.command(&script), "xterm");
        terminal.expect(QUESTION);
        assert_eq!(terminal.press(answer).status(), Some(1));
        assert_eq!(
            Vec::from_iter(scratch.nodes("bank.db").iter().filter(|it| it.starts_with("^a"))),
            kept
        );
    }
}
