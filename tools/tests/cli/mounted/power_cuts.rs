//! Power cuts on real file systems, and controls that show that a cut loses what was not synced.

use std::fs::{self, File};
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use tlevel::{Database, Durability};
use tlevel_cli::crashtest::kill::audit::Audit;
use tlevel_cli::crashtest::kill::writers;

use super::cut::Cut;
use super::volume::{Kind, Volume};

test_on!(ext4: Ext4, xfs: Xfs, btrfs: Btrfs => [
    only_the_images_own_mount_is_fit_to_be_cut,
    a_cut_loses_a_write_that_was_not_synced,
    an_audit_that_counts_on_unsynced_commits_fails,
    cuts_during_commits_lose_no_synced_commit,
]);

fn cut_after(volume: &Volume, last_moment: impl FnOnce()) {
    let cut = Cut::prepare(volume).expect("the image is not mounted here, so nothing was cut");
    last_moment();
    cut.make();
}

/// Cuts while the writers commit, and returns once the audit has heard them out.
fn cut_during_commits(volume: &Volume, db: Database, seed: u64, audit: &mut Audit) {
    let (sender, news) = mpsc::channel();
    // A sync that overlaps the shutdown can report success for bytes that are then dropped. After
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
        cut_after(volume, || cutting.store(true, Ordering::SeqCst));
        for (news, too_late) in news {
            if too_late { audit.hear_too_late(news) } else { audit.hear(news).unwrap() }
        }
        writers.join().unwrap().unwrap();
    });
}

fn only_the_images_own_mount_is_fit_to_be_cut(kind: Kind) {
    let (volume, other) = (Volume::new(kind), Volume::new(kind));
    assert!(Cut::prepare(&volume).is_some());
    volume.unmount();
    assert!(Cut::prepare(&volume).is_none());
    volume.mount_from("none", "bind", &other.root);
    assert!(Cut::prepare(&volume).is_none());
}

fn a_cut_loses_a_write_that_was_not_synced(kind: Kind) {
    let volume = Volume::new(kind);
    let path = volume.path("file");
    let mut file = File::create(&path).unwrap();
    file.write_all(b"synced").and_then(|()| file.sync_all()).unwrap();
    file.write_all(b", and not").unwrap();
    cut_after(&volume, || ());
    drop(file);
    volume.remount();
    assert_eq!(fs::read_to_string(path).unwrap(), "synced");
}

fn an_audit_that_counts_on_unsynced_commits_fails(kind: Kind) {
    let volume = Volume::new(kind);
    let (path, mut audit) = (volume.path("db"), Audit::new(1, Durability::Os));
    let open = || writers::options().open(&path).unwrap();
    let objection = (0..500).find_map(|_| {
        cut_during_commits(&volume, open(), 1, &mut audit);
        volume.remount();
        audit.verify(&open()).err()
    });
    assert!(objection.expect("no cut lost anything").to_string().contains("a commit is lost"));
}

fn cuts_during_commits_lose_no_synced_commit(kind: Kind) {
    let cuts = std::env::var("TLEVEL_CUTS")
        .map_or(10, |cuts| cuts.parse::<u32>().expect("TLEVEL_CUTS must be a number"));
    let (volume, seed, started) = (Volume::new(kind), fastrand::u64(..), Instant::now());
    let (path, mut audit) = (volume.path("db"), Audit::new(seed, Durability::Sync));
    let mut db = writers::options().open(&path).unwrap();
    let (mut undone, mut torn) = (0, 0);
    for cut in 1..=cuts {
        cut_during_commits(&volume, db, seed, &mut audit);
        volume.remount();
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
