//! Objects that are missing, damaged or from elsewhere.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use tlevel::RestoreOptions;
use tlevel_archive::{Archive, ErrorKind, PromoteOptions, PruneOptions};

use crate::rig::{PATIENCE, Rig, copy, files, refused, set, until};

fn newest_entry(rig: &Rig) -> PathBuf {
    files(&rig.path("archive/log")).pop_last().unwrap().0
}

#[test]
fn no_damage_to_any_object_gives_a_wrong_database_or_goes_unreported() {
    let rig = Rig::new();
    (2..5).for_each(|number| _ = rig.set(number).ship());
    let objects = files(&rig.path("archive"));
    let newest = objects.keys().next_back().unwrap();
    // A restore needs no entry up to the one at which the base was begun.
    let base = objects.keys().next().unwrap().parent().unwrap().file_name().unwrap();
    let (anchor, _) = base.to_str().unwrap().split_once('-').unwrap();
    for (path, bytes) in &objects {
        let name = path.file_name().unwrap().to_str().unwrap();
        let flipped =
            |at: usize| Some([&bytes[..at], &[bytes[at] ^ 0x10], &bytes[at + 1..]].concat());
        let (length, half) = (bytes.len(), bytes[..bytes.len() / 2].to_vec());
        for harm in [
            None,
            Some(Vec::new()),
            Some(half),
            flipped(9),
            flipped(length / 2),
            flipped(length - 1),
        ] {
            match &harm {
                Some(harmed) => fs::write(path, harmed).unwrap(),
                None => fs::remove_file(path).unwrap(),
            }
            if harm.is_none() && path == newest {
                // Nothing can show this but the time of the end.
                assert_eq!(rig.restored(), [1, 2, 3]);
                refused(rig.archive.ship_once(&rig.db), ErrorKind::Damaged, name);
            } else {
                match name.len() == anchor.len() && name <= anchor {
                    true => assert_eq!(rig.restored(), [1, 2, 3, 4]),
                    false => refused(rig.restore(&RestoreOptions::new()), ErrorKind::Damaged, name),
                }
                let first = rig
                    .archive
                    .verify()
                    .and_then(|report| Err::<(), _>(report.problems[0].clone()));
                refused(first, ErrorKind::Damaged, name);
            }
            fs::write(path, bytes).unwrap();
        }
    }
    assert_eq!(rig.restored(), [1, 2, 3, 4]);
}

#[test]
fn damage_after_the_stop_or_before_the_base_does_not_matter() {
    let rig = Rig::new();
    let address = rig.set(2).ship();
    rig.follow("standby").unwrap();
    rig.set(3).ship();
    let (lost, _) = files(&rig.path("archive/log")).pop_last().unwrap();
    rig.set(4).ship();
    fs::remove_file(lost).unwrap();
    refused(
        rig.restore(&RestoreOptions::new()),
        ErrorKind::Damaged,
        &format!("up to address {address}"),
    );
    assert_eq!(
        rig.restore(&RestoreOptions::new().until(tlevel::Until::Address(address))).unwrap(),
        [1, 2]
    );
    refused(rig.follow("standby"), ErrorKind::Damaged, "is missing");
    rig.ship_base();
    assert_eq!(
        (rig.restored(), rig.follow("standby").unwrap()),
        (vec![1, 2, 3, 4], vec![1, 2, 3, 4])
    );
}

#[test]
fn an_entry_of_a_copy_that_went_its_own_way_is_not_spliced_in() {
    let mut rig = Rig::new();
    rig.while_closed(|rig| {
        copy(&rig.path("db"), &rig.path("copy"));
        copy(&rig.path("archive"), &rig.path("other"));
    });
    let twin = tlevel::Database::open(rig.path("copy")).unwrap();
    for number in [2, 3] {
        rig.set(number).ship();
        set(&twin, number + 5);
        Archive::open(rig.path("other")).unwrap().ship_once(&twin).unwrap();
    }
    let (path, bytes) = files(&rig.path("other/log")).pop_last().unwrap();
    fs::write(rig.path("archive/log").join(path.file_name().unwrap()), bytes).unwrap();
    refused(rig.restore(&RestoreOptions::new()), ErrorKind::Damaged, "another history");
}

#[test]
fn an_archive_of_a_later_format_is_not_called_damaged() {
    let rig = Rig::new();
    let (path, mut bytes) = files(&rig.path("archive/log")).pop_first().unwrap();
    bytes[8] = 2;
    let (content, checksum) = bytes.split_last_chunk_mut().unwrap();
    *checksum = crc32fast::hash(content).to_le_bytes();
    fs::write(path, bytes).unwrap();
    refused(rig.archive.status(), ErrorKind::NewerFormat, "version 2");
}

#[test]
fn a_damaged_newest_entry_costs_only_itself() {
    let rig = Rig::new();
    let address = rig.set(2).ship();
    // Before the shipper starts, whose first round could split it over two entries.
    rig.set(3);
    let shipping = rig.archive.ship(&rig.db).unwrap();
    rig.db.wait_until_archived(PATIENCE).unwrap();
    fs::write(newest_entry(&rig), "ruined").unwrap();
    let reach = format!("up to address {address}");
    refused(rig.restore(&RestoreOptions::new()), ErrorKind::Damaged, &reach);
    let stop = RestoreOptions::new().until(tlevel::Until::Address(address));
    assert_eq!(
        (rig.restore(&stop).unwrap(), rig.archive.verify().unwrap().problem_count),
        (vec![1, 2], 1)
    );
    // A primary that is still there leads past it.
    rig.set(4);
    until("there is a new base", || rig.archive.status().is_ok_and(|it| it.bases.len() == 2));
    shipping.finish(PATIENCE).unwrap();
    assert_eq!(rig.restored(), [1, 2, 3, 4]);
}

#[test]
fn an_older_base_stands_in_for_a_damaged_one_and_is_not_pruned() {
    for object in ["00000001", "manifest"] {
        let rig = Rig::new();
        rig.set(2).ship_base();
        rig.set(3).ship();
        let mut objects = files(&rig.path("archive/bases")).into_iter();
        let (path, mut bytes) = objects.rfind(|(path, _)| path.ends_with(object)).unwrap();
        *bytes.last_mut().unwrap() ^= 1;
        fs::write(path, bytes).unwrap();
        let everything = PruneOptions::new().keep(Duration::ZERO);
        refused(rig.archive.prune(&everything), ErrorKind::Damaged, object);
        assert_eq!(
            (rig.restored(), rig.follow("standby").unwrap()),
            (vec![1, 2, 3], vec![1, 2, 3])
        );
        rig.ship_base();
        assert!(
            rig.archive.status().is_ok() && rig.archive.prune(&everything).unwrap().objects > 0
        );
        assert_eq!(rig.archive.verify().unwrap().problem_count, 0);
    }
}

#[test]
fn nothing_counts_as_archived_once_the_newest_entries_are_lost() {
    let rig = Rig::new();
    let _shipping = rig.archive.ship(&rig.db).unwrap();
    let mut entries = Vec::new();
    for number in 2..5 {
        rig.set(number).db.wait_until_archived(PATIENCE).unwrap();
        entries.push(newest_entry(&rig));
    }
    rig.follow("heir").unwrap();
    entries.iter().for_each(|entry| fs::remove_file(entry).unwrap());
    rig.set(5);
    until("it says so", || rig.link().problem.is_some_and(|it| it.contains("lost its newest")));
    assert!(rig.db.wait_until_archived(Duration::from_millis(50)).is_err());

    // The standby has them still.
    let promote =
        |accept| rig.archive.promote(rig.path("heir"), &PromoteOptions::new().accept_loss(accept));
    refused(promote(false), ErrorKind::Damaged, "lost its newest");
    assert_eq!(rig.archive.status().unwrap().terms.len(), 1);
    promote(true).unwrap();
    assert_eq!(rig.restored(), [1, 2, 3, 4]);
    assert!(matches!(rig.db.wait_until_archived(PATIENCE), Err(tlevel::Error::Fenced)));
}
