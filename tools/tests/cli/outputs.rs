//! Where a command's output may go, and what it says when that goes wrong.

use std::ffi::OsStr;
use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::process::{Command, Stdio};

use crate::common::Scratch;

/// `db` and `other` are databases, `copy` is a backup, and `other` has its journal in `far`.
fn neighbours() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A", "1"]);
    scratch.ok(&["set", "other", "^B", "2"]);
    scratch.ok(&["backup", "db", "copy"]);
    fs::rename(scratch.path("other/journal"), scratch.path("far")).unwrap();
    scratch.write("other/settings.toml", "journal_directory = '../far'");
    scratch
}

/// The status and standard error of a shell's command line, in which `$T` is the command.
fn through_sh(scratch: &Scratch, line: &str) -> (Option<i32>, String) {
    let mut sh = Command::new("sh");
    sh.args(["-c", line]).env("T", env!("CARGO_BIN_EXE_tlevel")).current_dir(scratch.path(""));
    let output = sh.output().unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn no_path_leads_an_export_onto_a_database_a_journal_or_a_backup() {
    let scratch = neighbours();
    symlink("other/data", scratch.path("soft")).unwrap();
    symlink("other/last_backup", scratch.path("dangling")).unwrap();
    symlink("far", scratch.path("way")).unwrap();
    fs::hard_link(scratch.path("far/000001"), scratch.path("hard")).unwrap();
    fs::rename(scratch.path("db/settings.toml"), scratch.path("managed")).unwrap();
    symlink("../managed", scratch.path("db/settings.toml")).unwrap();
    for path in [
        "other/data",
        "other/settings.toml",
        "other/lock",
        "other/settings.toml.tmp",
        "far/../other/socket",
        "far/000001",
        "way/000002",
        "far/next.tmp",
        "copy/backup.data",
        "copy/backup.manifest",
        "copy/data",
        "soft",
        "dangling",
        "hard",
        "managed",
    ] {
        let before = fs::read(scratch.path(path)).ok();
        scratch.fails(2, &["export", "db", "-o", path], &["is a file of a database"]);
        assert_eq!(fs::read(scratch.path(path)).ok(), before, "{path}");
    }
    for harmless in ["data", "000001", "copy/data.zwr"] {
        scratch.ok(&["export", "db", "-o", harmless]);
    }
}

#[test]
fn a_new_directory_is_never_a_dash_or_a_name_that_a_database_needs() {
    let scratch = neighbours();
    for (path, cause) in [("-", "a pipe"), ("far/000002", "needs"), ("other/last_backup", "needs")]
    {
        scratch.fails(2, &["backup", "db", path], &[cause]);
        scratch.fails(2, &["restore", "copy", path], &[cause]);
        scratch.fails(2, &["set", path, "^A", "1"], &[cause]);
        assert!(!scratch.path(path).exists());
    }
    scratch.ok(&["backup", "db", "./-"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_redirection_onto_a_database_is_refused() {
    let scratch = neighbours();
    let files = || ["other/data", "far/000001"].map(|name| fs::read(scratch.path(name)).unwrap());
    let before = files();
    for line in
        ["$T export db >>other/data", "$T --help 1<>far/000001", "$T nonsense 2>>other/data"]
    {
        assert_eq!(through_sh(&scratch, line).0, Some(2), "{line}");
    }
    assert!(files() == before);
    assert_eq!(through_sh(&scratch, "$T status db >db/notes 2>>db/messages.log").0, Some(0));
}

#[test]
fn a_file_size_limit_is_an_error_and_not_a_death() {
    let scratch = neighbours();
    scratch.ok(&["set", "db", "^Long", &"x".repeat(100_000)]);
    let (status, stderr) = through_sh(&scratch, "ulimit -f 8; exec $T journal dump db --json >out");
    assert!(status == Some(1) && stderr.contains("File too large"), "{status:?}: {stderr}");
}

#[test]
#[cfg(target_os = "linux")]
fn the_status_tells_of_the_work_and_not_of_the_report() {
    let scratch = neighbours();
    scratch.ok(&["export", "other", "-o", "b.zwr"]);
    for (command, report) in [
        ("import db b.zwr", "imported 1 node"),
        ("backup db second", "backed up to"),
        ("restore copy new --json", "\"nodes\":1"),
        ("journal mark db here", "marked address"),
        ("config db log_rollback on", "log_rollback  on"),
    ] {
        let (status, stderr) = through_sh(&scratch, &format!("$T {command} >/dev/full"));
        assert_eq!(status, Some(0), "{command}: {stderr}");
        assert!(stderr.contains("the work is done") && stderr.contains(report), "{stderr}");
    }
    for line in ["journal purge db --dry-run >/dev/full", "--help >/dev/full", "export db >&-"] {
        let (status, stderr) = through_sh(&scratch, &format!("$T {line}"));
        assert!(status == Some(1) && stderr.contains("standard output"), "{line}: {stderr}");
    }
    let (status, stderr) = through_sh(&scratch, "$T run db -c 'SET ^C=1  WRITE 1' >/dev/full");
    assert!(status == Some(1) && stderr.contains("stays committed"), "{stderr}");
}

#[test]
fn a_name_in_an_error_is_escaped_as_in_a_report() {
    let (scratch, name) = (neighbours(), OsStr::from_bytes(b"no/a\nerror: \x1B\xFF"));
    scratch.write("no", "a file, so that nothing can be made under it");
    for command in [&["status"][..], &["backup", "db"], &["import", "db"], &["export", "db", "-o"]]
    {
        let stderr = scratch.command(command).arg(name).output().unwrap().stderr;
        let stderr = String::from_utf8(stderr).unwrap();
        assert!(stderr.contains(r"no/a\nerror: \u{1b}\xff"), "{command:?}: {stderr}");
        assert_eq!(stderr.lines().count(), 1, "{stderr}");
    }
}

#[test]
fn a_server_shows_the_warnings_that_the_library_logs() {
    let scratch = neighbours();
    let mut server = scratch.command(&["serve", "db"]).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(server.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.next().unwrap().starts_with("serving"));
    scratch.write("db/settings.toml", "colour = 'red'");
    let changed = scratch.command(&["config", "db", "log_rollback", "on"]).output().unwrap();
    let warning = changed.status.success().then(|| lines.next()).flatten();
    server.kill().and_then(|()| server.wait()).unwrap();
    assert!(warning.is_some_and(|it| it.starts_with("warning: ") && it.contains("colour")));
}

#[test]
fn what_is_both_logged_and_reported_is_said_once() {
    let scratch = neighbours();
    let script = "DO DISABLE^%NOJRN  TSTART  SET ^A=2  TROLLBACK";
    let (_, stderr) = scratch.run(3, &["run", "db", "-c", script]);
    assert_eq!(stderr.matches("journaling suspended").count(), 1, "{stderr}");
    scratch.ok(&["journal", "switch", "db"]);
    let (_, stderr) = scratch.run(0, &["journal", "purge", "db", "--all", "--break-backup-chain"]);
    assert!(stderr.contains("take a new one") && !stderr.contains("warning"), "{stderr}");
}

#[test]
fn an_export_does_not_replace_a_file_that_may_not_be_written() {
    let scratch = Scratch::unprivileged();
    scratch.ok(&["set", "db", "^A", "1"]);
    scratch.ok(&["export", "db", "-o", "old.zwr"]);
    let before = fs::read(scratch.path("old.zwr")).unwrap();
    scratch.set_mode("old.zwr", 0o444);
    scratch.ok(&["set", "db", "^A", "2"]);
    scratch.fails(1, &["export", "db", "-o", "old.zwr"], &["old.zwr: Permission denied"]);
    assert_eq!(fs::read(scratch.path("old.zwr")).unwrap(), before);
    scratch.set_mode("old.zwr", 0o200);
    scratch.ok(&["export", "db", "-o", "old.zwr"]);
}

#[test]
fn an_export_makes_no_file_of_a_directory_s_name() {
    let scratch = neighbours();
    for path in ["exports/", "exports/."] {
        scratch.fails(1, &["export", "db", "-o", path], &["cannot write", "No such file"]);
        assert!(!scratch.path("exports").exists());
    }
}
