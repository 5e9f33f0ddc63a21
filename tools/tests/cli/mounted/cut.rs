//! Stops a test's own file system as a power cut would, with no flush of its log or its cache.
//!
//! These ioctls stop whatever their descriptor is on, the machine's own disk included. So each goes
//! to the very descriptor that was verified.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;

use super::volume::{Kind, Volume};

/// `EXT4_IOC_SHUTDOWN` and `XFS_IOC_GOINGDOWN`.
const SHUTDOWN: libc::Ioctl = libc::_IOR::<u32>(b'X' as u32, 125);
const NOLOGFLUSH: u32 = 2;
const LOOP_SET_STATUS64: libc::Ioctl = 0x4C04;
const LOOP_GET_STATUS64: libc::Ioctl = 0x4C05;

/// The kernel's `loop_info64`.
#[repr(C)]
#[derive(Default)]
struct LoopStatus {
    backing_device: u64,
    backing_inode: u64,
    _rdevice: u64,
    _offset: u64,
    size_limit: u64,
    _rest: [u64; 24],
}

pub struct Cut(Means);

enum Means {
    Shutdown {
        root: File,
    },
    /// Btrfs has no shutdown. Once its device ends before the first superblock, no write lands.
    Shrink {
        device: File,
        status: Box<LoopStatus>,
    },
}

impl Cut {
    /// `None` unless what is at the mount point is on a loop device that the volume's image backs.
    pub fn prepare(volume: &Volume) -> Option<Self> {
        let root = File::open(&volume.root).unwrap();
        let device = loop_device_of(&root)?;
        let mut status = Box::<LoopStatus>::default();
        // SAFETY: the descriptor is open, and `status` has the size and layout that the kernel fills.
        check(unsafe { libc::ioctl(device.as_raw_fd(), LOOP_GET_STATUS64, &raw mut *status) });
        let image = volume.image.metadata().unwrap();
        if (status.backing_device, status.backing_inode) != (image.dev(), image.ino()) {
            return None;
        }
        if volume.kind == Kind::Btrfs {
            return Some(Self(Means::Shrink { device, status }));
        }
        let is_on_it = root.metadata().unwrap().dev() == device.metadata().unwrap().rdev();
        is_on_it.then_some(Self(Means::Shutdown { root }))
    }

    pub fn make(self) {
        check(match self.0 {
            // SAFETY: the descriptor is open, and the kernel only reads the u32.
            Means::Shutdown { root } => unsafe {
                libc::ioctl(root.as_raw_fd(), SHUTDOWN, &NOLOGFLUSH)
            },
            Means::Shrink { device, mut status } => {
                status.size_limit = 4096;
                // SAFETY: the descriptor is open, and the kernel only reads what it filled in.
                unsafe { libc::ioctl(device.as_raw_fd(), LOOP_SET_STATUS64, &raw const *status) }
            }
        });
    }
}

/// Asks the table of mounts, because a file on Btrfs does not have its device's number.
fn loop_device_of(file: &File) -> Option<File> {
    let read = |name: &str| fs::read_to_string(format!("/proc/thread-self/{name}")).unwrap();
    let (about, mounts) = (read(&format!("fdinfo/{}", file.as_raw_fd())), read("mountinfo"));
    let id = about.lines().find_map(|line| line.strip_prefix("mnt_id:"))?.trim();
    let mount = mounts.lines().find(|line| line.split(' ').next() == Some(id))?;
    let source = mount.split_once(" - ")?.1.split(' ').nth(1)?;
    source.starts_with("/dev/loop").then(|| File::open(source).unwrap())
}

#[track_caller]
fn check(result: libc::c_int) {
    assert_eq!(result, 0, "{}", io::Error::last_os_error());
}
