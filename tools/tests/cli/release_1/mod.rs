//! Today's command against release 1's. `.ci/promises` builds that, and runs these tests.

mod commands;
mod help;
mod json;
mod sessions;
mod stored;

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

use crate::common::Scratch;
use crate::journal_dump::objects;
use crate::processes::Process;

#[derive(Clone, Copy, Debug)]
enum Release {
    First,
    Today,
}

impl Release {
    fn binary(self) -> PathBuf {
        match self {
            Release::First => std::env::var_os("TLEVEL_RELEASE_1")
                .expect("TLEVEL_RELEASE_1 must name release 1's binary; .ci/promises sets it")
                .into(),
            Release::Today => env!("CARGO_BIN_EXE_tlevel").into(),
        }
    }

    fn at(self, scratch: &Scratch) -> Tlevel<'_> {
        Tlevel { release: self, scratch }
    }
}

/// One release's command in a scratch directory.
#[derive(Clone, Copy)]
struct Tlevel<'a> {
    release: Release,
    scratch: &'a Scratch,
}

impl Tlevel<'_> {
    /// `line` is split at spaces, except that all after ` -c ` is one argument.
    fn command(self, line: &str) -> Command {
        let mut command = Command::new(self.release.binary());
        match line.split_once(" -c ") {
            Some((words, code)) => command.args(words.split_whitespace()).args(["-c", code]),
            None => command.args(line.split_whitespace()),
        };
        command.current_dir(self.scratch.path(""));
        command
    }

    /// The standard output of a command that must end with `status`.
    #[track_caller]
    fn run(self, status: i32, line: &str) -> String {
        let output = self.command(line).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{:?}: `{line}`: {stderr}", self.release);
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    fn json(self, status: i32, line: &str) -> Vec<Value> {
        objects(self.run(status, line).as_bytes())
    }

    /// The report of `journal verify db`, which must find the journal sound.
    ///
    /// Release 1 raises one false alarm, which is taken out: it calls a file's header unreadable if
    /// any of its spare bytes are set, and today's headers keep hints for purges there.
    #[track_caller]
    fn verify(self) -> Value {
        let line = "journal verify db --json";
        let output = self.command(line).output().unwrap();
        let mut report = objects(&output.stdout).remove(0);
        if !output.status.success() {
            Release::Today.at(self.scratch).run(0, line);
            let problems = report["problems"].as_array().unwrap();
            let is_false = |it: &Value| it["problem"] == "one copy of the header is unreadable";
            assert!(report["problem_count"] == problems.len(), "{report}");
            assert!(!problems.is_empty() && problems.iter().all(is_false), "{report}");
            report["problems"] = Value::Array(Vec::new());
            (report["problem_count"], report["clean"]) = (0.into(), true.into());
        }
        report
    }

    /// `tlevel serve db`, once it is ready. A drop kills it, as a crash would.
    fn serve(self) -> Process {
        let owner = Process::start(self.command("serve db"));
        owner.expect("serving db");
        owner
    }

    /// A shell on `db` that has run `code`, and waits for more.
    fn shell(self, code: &str) -> Process {
        let mut shell = Process::start(self.command("shell db"));
        shell.send(&format!("{code}  write \"do\",\"ne\",!")).expect("done");
        shell
    }
}
