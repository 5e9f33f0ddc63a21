//! Runs the `tlevel` binary in a scratch directory.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

/// A temporary working directory, so that tests can use short relative paths such as `db`.
pub struct Scratch {
    directory: tempfile::TempDir,
    /// The user and group that run the commands, if not the test's own.
    user: Option<u32>,
    /// Added to the environment of each command.
    pub variables: Vec<(&'static str, String)>,
}

impl Scratch {
    pub fn new() -> Scratch {
        Scratch { directory: tempfile::tempdir().unwrap(), user: None, variables: Vec::new() }
    }

    /// One whose commands are bound by permissions, even if the tests run as root.
    pub fn unprivileged() -> Scratch {
        const NOBODY: u32 = 65_534;
        let scratch = Scratch::new();
        if fs::metadata(scratch.path("")).unwrap().uid() != 0 {
            return scratch;
        }
        // The build may be in a directory that this user cannot enter. A copy written by this
        // process could still be open in another test's child, and so be too busy to run.
        let mut copy = Command::new("cp");
        copy.arg(env!("CARGO_BIN_EXE_tlevel")).arg(scratch.path("tlevel"));
        assert!(copy.status().unwrap().success());
        scratch.set_mode("tlevel", 0o755);
        chown(scratch.path(""), Some(NOBODY), Some(NOBODY)).unwrap();
        Scratch { user: Some(NOBODY), ..scratch }
    }

    pub fn set_mode(&self, name: &str, mode: u32) {
        fs::set_permissions(self.path(name), fs::Permissions::from_mode(mode)).unwrap();
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tlevel"));
        if let Some(user) = self.user {
            command = Command::new(self.path("tlevel"));
            command.uid(user).gid(user);
        }
        // No test may find its way to a developer's own bucket.
        let theirs = ["AWS_", "AZURE_", "GOOGLE_", "TLEVEL_INSTANCE_"];
        for (name, _) in std::env::vars_os() {
            if theirs.iter().any(|start| name.to_string_lossy().starts_with(start)) {
                command.env_remove(name);
            }
        }
        command.args(arguments).current_dir(self.directory.path()).envs(self.variables.clone());
        command
    }

    /// Runs a command that must end with `status`, and returns its standard output and standard error.
    #[track_caller]
    pub fn run(&self, status: i32, arguments: &[&str]) -> (Vec<u8>, String) {
        let output = self.command(arguments).output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(status), "{arguments:?}: {stderr}");
        (output.stdout, stderr)
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    pub fn ok(&self, arguments: &[&str]) -> String {
        String::from_utf8(self.run(0, arguments).0).unwrap()
    }

    /// Runs a command that must end with `status` and an error that says each of `phrases`.
    #[track_caller]
    pub fn fails(&self, status: i32, arguments: &[&str], phrases: &[&str]) {
        let (_, stderr) = self.run(status, arguments);
        for phrase in phrases.iter().chain(&["error: "]) {
            assert!(stderr.contains(phrase), "{arguments:?} should say {phrase:?}: {stderr}");
        }
    }

    /// The JSON report of a command that must end with `status`.
    #[track_caller]
    pub fn json(&self, status: i32, arguments: &[&str]) -> serde_json::Value {
        serde_json::from_slice(&self.run(status, &[arguments, &["--json"]].concat()).0).unwrap()
    }

    /// Flips a bit in every copy of `text` in a file, and returns where the first one is.
    #[track_caller]
    pub fn damage(&self, name: &str, text: &str) -> u64 {
        let mut bytes = fs::read(self.path(name)).unwrap();
        let places: Vec<_> = memchr::memmem::find_iter(&bytes, text).collect();
        places.iter().for_each(|&place| bytes[place] ^= 1);
        self.write(name, bytes);
        places[0] as u64
    }

    /// Every node of `db`, as lines of UTF-8 ZWR.
    #[track_caller]
    pub fn nodes(&self, db: &str) -> Vec<String> {
        self.ok(&["export", db]).lines().skip(2).map(String::from).collect()
    }
}

/// A ZWR file without its two header lines.
pub fn body(zwr: &[u8]) -> &[u8] {
    zwr.splitn(3, |&byte| byte == b'\n').nth(2).unwrap()
}
