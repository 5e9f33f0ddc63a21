//! Which old files go.

use tlevel_disk::sim::{Fault, Trigger};
use tlevel_journal::{FileInfo, Retention, Timestamp};

use crate::*;

const NOTHING: Retention = Retention {
    from_file: u64::MAX,
    newest_bytes: 0,
    since: None,
    now: Timestamp::from_unix_micros(i64::MAX),
};

/// Five sealed files with a commit in each, and the current one.
fn six_files() -> (SimDisk, JournalWriter, Vec<FileInfo>) {
    let (disk, journal) = create(ONE_FILE);
    for number in 0..5 {
        commit(&journal, number).unwrap();
        journal.switch().unwrap();
    }
    let files = journal.directory().files().unwrap();
    (disk, journal, files)
}

#[test]
fn a_file_goes_only_if_every_rule_lets_it() {
    let (_, _, files) = six_files();
    let newest_two = files[3].bytes + files[4].bytes;
    let since = files[2].header.map(|header| header.created);
    let cases = [
        (NOTHING, 5),
        (Retention { from_file: 1, ..NOTHING }, 0),
        (Retention { from_file: 3, ..NOTHING }, 2),
        (Retention { newest_bytes: newest_two, ..NOTHING }, 3),
        (Retention { newest_bytes: newest_two - 1, ..NOTHING }, 4),
        (Retention { newest_bytes: u64::MAX, ..NOTHING }, 0),
        (Retention { since, ..NOTHING }, 1),
        (Retention { from_file: 3, newest_bytes: newest_two, since, ..NOTHING }, 1),
    ];
    for (retention, count) in cases {
        assert_eq!(retention.expired(&files).len(), count, "{retention:?}");
    }
    assert!(NOTHING.expired(&[]).is_empty());
}

#[test]
fn a_purge_cut_short_leaves_an_unbroken_chain() {
    for step in 0..20 {
        let (disk, journal, files) = six_files();
        disk.arm(Fault::PowerCut, Trigger::after(step));
        let purged = journal.remove(&files[..4]).is_ok();
        cut_power(&disk);
        let scan = Scan::of(&disk);
        assert!(scan.gaps.is_empty() && scan.values.last() == Some(&value(4)));
        assert!(values(5).ends_with(&scan.values));
        assert!(!purged || scan.chain.len() == 2 && journal.chain().len() == 2);
    }
}

#[test]
fn a_purge_takes_torn_bytes_along_and_leaves_other_files() {
    let (disk, journal, _) = six_files();
    drop(journal);
    disk.overwrite_file("/journal/000006", 2000, b"torn").unwrap();
    let journal = Scan::of(&disk).restart(&disk).unwrap();
    assert!(disk.files().contains(&"/journal/000006.torn".into()));
    let strangers = ["/journal/0000002", "/journal/000001.torn", "/journal/notes"];
    for path in strangers {
        disk.put_file(path, b"text").unwrap();
    }
    journal.remove(NOTHING.expired(&journal.directory().files().unwrap())).unwrap();
    assert_eq!(
        disk.files(),
        [strangers[0], strangers[1], "/journal/000007", strangers[2]].map(std::path::Path::new)
    );
}

#[test]
fn the_file_being_written_is_never_removed() {
    let (disk, journal, _) = six_files();
    disk.put_file("/journal/999999", &disk.read_file("/journal/000001").unwrap()).unwrap();
    journal.remove(NOTHING.expired(&journal.directory().files().unwrap())).unwrap_err();
    assert_eq!(journal.directory().numbers().unwrap(), [6, 999_999]);
    commit(&journal, 5).unwrap();
}
