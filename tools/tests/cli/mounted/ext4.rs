//! Power cuts on ext4: the file system is shut down without a flush of its log or its cache.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use tlevel::{Database, Durability};
use tlevel_cli::crashtest::kill::audit::Audit;
use tlevel_cli::crashtest::kill::writers;

use super::{MountPoint, run};

const EXT4_IOC_SHUTDOWN: libc::Ioctl = libc::_IOR::<u32>(b'X' as u32, 125);
const NOLOGFLUSH: u32 = 2;

/// An ext4 file system in a new file.
struct Image {
    file: PathBuf,
    point: MountPoint,
}

impl Image {
    fn new() -> Self {
        let point = MountPoint::new();
        let file = point.path.with_file_name("image");
        File::create_new(&file).unwrap().set_len(256 << 20).unwrap();
        run(Command::new("mkfs.ext4").args(["-q", "-b", "4096"]).arg(&file));
        let mut image = Self { file, point };
        image.mount();
        image
    }

    fn mount(&mut self) {
        // The loop device that this sets up goes away with the mount.
        self.point.mount("ext4", "loop", &self.file);
    }

    fn remount(&mut self) {
        self.point.unmount();
        self.mount();
    }

    /// Opens the mount point, if what is there is on a loop device that this image backs.
    fn open_root(&self) -> Option<File> {
        let root = File::open(&self.point.path).unwrap();
        let device = root.metadata().unwrap().dev();
        let (major, minor) = (libc::major(device), libc::minor(device));
        let backing =
            fs::read_to_string(format!("/sys/dev/block/{major}:{minor}/loop/backing_file"));
        let is_ours = backing.ok()?.strip_suffix('\n')? == self.file.to_str()?;
        (is_ours && device != self.file.metadata().unwrap().dev()).then_some(root)
    }

    fn cut_after(&self, last_moment: impl FnOnce()) {
        // The ioctl stops whichever file system the descriptor is on, the machine's own included. So
        // it goes to the very descriptor that was verified.
        let root = self.open_root().expect("the image is not mounted here, so nothing was cut");
        last_moment();
        // SAFETY: the descriptor is open, and the kernel only reads the u32.
        let result = unsafe { libc::ioctl(root.as_raw_fd(), EXT4_IOC_SHUTDOWN, &NOLOGFLUSH) };
        assert_eq!(result, 0, "{}", io::Error::last_os_error());
    }

    /// Cuts while the writers commit, and returns once the audit has heard them out.
    fn cut_during_commits(&self, db: Database, seed: u64, audit: &mut Audit) {
        let (sender, news) = mpsc::channel();
        // A sync that overlaps the shutdown can report success for bytes that ext4 then drops. After
        // a real power cut nobody would be left to hear that, so such a commit is not held to it.
        let cutting = &AtomicBool::new(false);
        thread::scope(|scope| {
            // Owned here, so that a panic hangs up on the writers and they end.
            let news = news;
            let tell = move |news| Ok(sender.send((news, cutting.load(Ordering::SeqCst)))?);
            let writers = scope.spawn(move || writers::run(&db, seed, tell, |_| ()));
            for _ in 0..fastrand::u32(10..400) {
                let next = news.recv_timeout(Duration::from_secs(120));
                audit.hear(next.expect("the writers stopped before the cut").0).unwrap();
            }
            thread::sleep(Duration::from_micros(fastrand::u64(..5000)));
            self.cut_after(|| cutting.store(true, Ordering::SeqCst));
            for (news, too_late) in news {
                if too_late { audit.hear_too_late(news) } else { audit.hear(news).unwrap() }
            }
            writers.join().unwrap().unwrap();
        });
    }
}

#[test]
#[ignore = "needs root, to mount"]
fn only_the_images_own_mount_is_fit_to_be_cut() {
    let (mut image, other) = (Image::new(), Image::new());
    assert!(image.open_root().is_some());
    image.point.unmount();
    assert!(image.open_root().is_none());
    image.point.mount("none", "bind", &other.point.path);
    assert!(image.open_root().is_none());
}

#[test]
#[ignore = "needs root, to mount"]
fn a_cut_loses_a_write_that_was_not_synced() {
    let mut image = Image::new();
    let path = image.point.path.join("file");
    let mut file = File::create(&path).unwrap();
    file.write_all(b"synced").and_then(|()| file.sync_all()).unwrap();
    file.write_all(b", and not").unwrap();
    image.cut_after(|| ());
    drop(file);
    image.remount();
    assert_eq!(fs::read_to_string(path).unwrap(), "synced");
}

#[test]
#[ignore = "needs root, to mount"]
fn an_audit_that_counts_on_unsynced_commits_fails() {
    let mut image = Image::new();
    let (path, mut audit) = (image.point.path.join("db"), Audit::new(1, Durability::Os));
    let open = || writers::options().open(&path).unwrap();
    let objection = (0..500).find_map(|_| {
        image.cut_during_commits(open(), 1, &mut audit);
        image.remount();
        audit.verify(&open()).err()
    });
    assert!(objection.expect("no cut lost anything").to_string().contains("a commit is lost"));
}

#[test]
#[ignore = "needs root, to mount"]
fn cuts_during_commits_lose_no_synced_commit() {
    let cuts = std::env::var("TLEVEL_CUTS")
        .map_or(10, |cuts| cuts.parse::<u32>().expect("TLEVEL_CUTS must be a number"));
    let (mut image, seed, started) = (Image::new(), fastrand::u64(..), Instant::now());
    let (path, mut audit) = (image.point.path.join("db"), Audit::new(seed, Durability::Sync));
    let mut db = writers::options().open(&path).unwrap();
    let (mut undone, mut torn) = (0, 0);
    for cut in 1..=cuts {
        image.cut_during_commits(db, seed, &mut audit);
        image.remount();
        db = writers::options().create(false).open(&path).unwrap();
        let recovery = db.recovery().expect("the cut left the database closed");
        assert!(recovery.failed.is_empty(), "{recovery}");
        undone += recovery.rolled_back.len();
        torn += usize::from(recovery.torn.is_some());
        audit.verify(&db).unwrap_or_else(|error| panic!("after cut {cut}: {error:#}"));
    }
    db.close().unwrap();
    assert!(audit.tally.audits > 0);
    let time = started.elapsed();
    println!("{cuts} cuts in {time:.1?}: {undone} transactions undone, {torn} torn tails");
    println!("{:?}", audit.tally);
}
