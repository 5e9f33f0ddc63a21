//! A process to itself, for a test that forks or changes what a whole process shares.

use std::env;
use std::process::{Command, Stdio};

const APART: &str = "TLEVEL_TEST_APART";

/// A command that runs the calling test again, and no other.
pub fn this_test() -> Command {
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--exact", std::thread::current().name().unwrap()]).env(APART, "1");
    command.stdin(Stdio::null());
    command
}

/// Whether this process was started by [`this_test`].
pub fn is_apart() -> bool {
    env::var_os(APART).is_some()
}

/// Runs `test` in a process of its own, in an empty working directory.
pub fn apart(test: impl FnOnce()) {
    if is_apart() {
        return test();
    }
    let directory = tempfile::tempdir().unwrap();
    let output = this_test().current_dir(&directory).output().unwrap();
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success() && said.contains(" 1 passed"), "{}\n{said}", output.status);
}
