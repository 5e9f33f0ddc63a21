//! The copy of a torn tail that a restart keeps beside the journal.

use crate::*;

const COPY: &str = "/journal/000001.torn";
/// More than is copied or compared at once.
const FAR: usize = 300 << 10;

/// A journal with a long torn tail, and that tail.
fn torn() -> (SimDisk, Vec<u8>) {
    let (disk, journal) = create(ONE_FILE);
    commit_many(&journal, 1);
    let start = journal.boundary().get();
    let long: String = (0..100_000).map(|number| format!("<{number}>")).collect();
    journal.append(&mut author(1), &set(long.as_bytes())).unwrap();
    let end = journal.write().unwrap().get();
    flip_bit(&disk, FIRST_FILE, start + 40);
    let tail = disk.read_file(FIRST_FILE).unwrap()[start as usize..end as usize].to_vec();
    (disk, tail)
}

/// Restarts with `found` under the copy's name, and returns the files that were set aside.
fn set_aside(start: &SimDisk, tail: &[u8], found: &[u8]) -> Vec<Vec<u8>> {
    let disk = start.fork(0);
    disk.put_file(COPY, found).unwrap();
    Scan::of(&disk).restart(&disk).unwrap();
    assert!(disk.read_file(COPY).unwrap() == tail, "the copy is not the tail");
    let expected = [FIRST_FILE, COPY, "/journal/000002"].map(std::path::PathBuf::from);
    let others = disk.files().into_iter().filter(|file| !expected.contains(file));
    others.map(|file| disk.read_file(file).unwrap()).collect()
}

#[test]
fn a_copy_that_an_earlier_restart_began_is_finished() {
    let (disk, tail) = torn();
    for length in [0, 100, FAR, tail.len()] {
        assert!(set_aside(&disk, &tail, &tail[..length]).is_empty(), "{length}");
    }
}

#[test]
fn any_other_file_of_that_name_is_set_aside() {
    let (disk, tail) = torn();
    let changed_at = |at: usize| [&tail[..at], b"?"].concat();
    for other in [changed_at(0), changed_at(FAR), [&tail[..], &[0]].concat()] {
        assert!(set_aside(&disk, &tail, &other) == [other.clone()], "{}", other.len());
    }
}

#[test]
fn a_folder_of_that_name_is_set_aside() {
    let (disk, tail) = torn();
    disk.create_dir_all(COPY).unwrap();
    Scan::of(&disk).restart(&disk).unwrap();
    assert!(disk.read_file(COPY).unwrap() == tail, "the copy is not the tail");
}
