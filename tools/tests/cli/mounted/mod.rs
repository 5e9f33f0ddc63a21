//! Tests on file systems that they mount themselves. They need root.

#![allow(unsafe_code)]

mod ext4;
mod tmpfs;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fs, io};

/// A temporary directory with a place to mount on, which only this thread and what it starts can
/// see mounted. So the kernel clears up the mount and its loop device even if the test is killed.
struct MountPoint {
    path: PathBuf,
    mounted: bool,
    _directory: tempfile::TempDir,
}

impl MountPoint {
    fn new() -> Self {
        // SAFETY: it takes no pointers, and these flags leave the file descriptors shared.
        let unshared = unsafe { libc::unshare(libc::CLONE_NEWNS) };
        assert_eq!(unshared, 0, "this test needs root: {}", io::Error::last_os_error());
        run(Command::new("mount").args(["--make-rprivate", "/"]));
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().canonicalize().unwrap().join("mount");
        fs::create_dir(&path).unwrap();
        Self { path, mounted: false, _directory: directory }
    }

    fn mount(&mut self, kind: &str, options: &str, source: &Path) {
        run(Command::new("mount").args(["-t", kind, "-o", options]).arg(source).arg(&self.path));
        self.mounted = true;
    }

    fn unmount(&mut self) {
        run(Command::new("umount").arg(&self.path));
        self.mounted = false;
    }
}

impl Drop for MountPoint {
    fn drop(&mut self) {
        if self.mounted {
            // Lazily, since a test that failed may still have files open.
            let status = Command::new("umount").arg("--lazy").arg(&self.path).status();
            assert!(status.is_ok_and(|status| status.success()) || std::thread::panicking());
        }
    }
}

#[track_caller]
fn run(command: &mut Command) {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {output:?}");
}
