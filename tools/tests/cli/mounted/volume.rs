//! A file system for one test, and ways to fill it.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::process::Command;

use nix::errno::Errno;
use nix::fcntl::{FallocateFlags, fallocate};
use nix::sys::statvfs::statvfs;

use super::run;
use crate::common::Scratch;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Ext4,
    Xfs,
    Btrfs,
    Tmpfs,
}

/// A file system at `mount` in a scratch directory. Only this thread and what it starts can see it
/// mounted, so the kernel clears up the mount and its loop device even if the test is killed.
pub struct Volume {
    pub kind: Kind,
    pub root: PathBuf,
    /// The file that holds the file system, unless that is a tmpfs.
    pub image: PathBuf,
    pub scratch: Scratch,
}

impl Volume {
    pub fn new(kind: Kind) -> Self {
        // SAFETY: it takes no pointers, and these flags leave the file descriptors shared.
        let unshared = unsafe { libc::unshare(libc::CLONE_NEWNS) };
        assert_eq!(unshared, 0, "this test needs root: {}", io::Error::last_os_error());
        run(Command::new("mount").args(["--make-rprivate", "/"]));
        let scratch = Scratch::new();
        let directory = scratch.path(".").canonicalize().unwrap();
        // In memory, since the tests would otherwise spend their time on the machine's own syncs.
        run(Command::new("mount").args(["-t", "tmpfs", "-o", "mode=700", "tmpfs"]).arg(&directory));
        let (root, image) = (directory.join("mount"), directory.join("image"));
        fs::create_dir(&root).unwrap();
        let format = |program: &str, options: &[&str]| {
            // XFS refuses less than 300 MB. The file is sparse.
            File::create_new(&image).unwrap().set_len(320 << 20).unwrap();
            run(Command::new(program).arg("-q").args(options).arg(&image));
        };
        match kind {
            // No blocks for root alone, so that root meets a full disk as other users do.
            Kind::Ext4 => format("mkfs.ext4", &["-b", "4096", "-m", "0"]),
            Kind::Xfs => format("mkfs.xfs", &[]),
            Kind::Btrfs => format("mkfs.btrfs", &[]),
            Kind::Tmpfs => {}
        }
        let volume = Self { kind, root, image, scratch };
        volume.mount();
        volume
    }

    fn mount(&self) {
        let name = format!("{:?}", self.kind).to_lowercase();
        match self.kind {
            Kind::Tmpfs => self.mount_from(&name, "size=32m,huge=never", Path::new("tmpfs")),
            // The loop device that this sets up goes away with the mount.
            _ => self.mount_from(&name, "loop", &self.image),
        }
    }

    pub fn mount_from(&self, kind: &str, options: &str, source: &Path) {
        run(Command::new("mount").args(["-t", kind, "-o", options]).arg(source).arg(&self.root));
    }

    pub fn unmount(&self) {
        run(Command::new("umount").arg(&self.root));
    }

    pub fn remount(&self) {
        self.unmount();
        self.mount();
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.join(name)
    }

    pub fn free_bytes(&self) -> u64 {
        self.sync();
        let found = statvfs(&self.root).unwrap();
        found.blocks_available() * found.fragment_size()
    }

    /// Takes all but about `bytes` of the free space.
    pub fn leave(&self, bytes: u64) {
        let ballast = File::create_new(self.path("ballast")).unwrap();
        let length = (self.free_bytes() - bytes).try_into().unwrap();
        fallocate(&ballast, FallocateFlags::empty(), 0, length).unwrap();
    }

    /// Takes every free block for the file `filler`.
    pub fn fill(&self) -> File {
        let mut file = File::options().create(true).append(true).open(self.path("filler")).unwrap();
        let size = |file: &File| file.metadata().unwrap().len();
        // A sync can free more: space set aside for delayed writes, or that of a removed file.
        loop {
            let before = size(&file);
            self.sync();
            for step in [1 << 20, 64 << 10] {
                let mut grow = || {
                    fallocate(&file, FallocateFlags::empty(), size(&file).try_into().unwrap(), step)
                };
                assert_eq!(
                    std::iter::repeat_with(&mut grow).find_map(Result::err),
                    Some(Errno::ENOSPC)
                );
            }
            let error = std::iter::repeat_with(|| file.write_all(&[1; 4096])).find_map(Result::err);
            assert_eq!(error.unwrap().kind(), ErrorKind::StorageFull);
            if size(&file) == before {
                return file;
            }
        }
    }

    /// Gives back what [`Self::fill`] took.
    pub fn free(&self) {
        File::create(self.path("filler")).unwrap();
    }

    fn sync(&self) {
        let root = File::open(&self.root).unwrap();
        // SAFETY: it takes a descriptor, which is open.
        assert_eq!(unsafe { libc::syncfs(root.as_raw_fd()) }, 0, "{}", io::Error::last_os_error());
    }
}

impl Drop for Volume {
    fn drop(&mut self) {
        // Lazily, which takes the mount inside too. A test that failed may still have files open.
        let status = Command::new("umount").arg("--lazy").arg(self.root.parent().unwrap()).status();
        assert!(status.is_ok_and(|status| status.success()) || std::thread::panicking());
    }
}
