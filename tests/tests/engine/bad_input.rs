//! Places that cannot be opened. Each gets an error that names the cause, and loses nothing.

use std::path::Path;

use tlevel::sim::SimDisk;
use tlevel::{Database, Error, Options, key};

use crate::rig::{PAGE_BYTES, PATH, Rig, contents};

/// The error of an open that must fail without changing a byte.
#[track_caller]
fn refusal(rig: &Rig, options: &Options) -> Error {
    let before = rig.disk.digest();
    let error = options.open(PATH).unwrap_err();
    assert_eq!(rig.disk.digest(), before, "the disk changed before: {error}");
    error
}

#[test]
fn a_place_that_is_not_a_database_is_left_untouched() {
    let strangers: [&[&str]; 7] = [
        &["/db"],
        &["/db/notes.txt"],
        &["/db/data"],
        &["/db/data/2026.csv"],
        &["/db/journal"],
        &["/db/settings.toml"],
        &["/db/data", "/db/journal/monday.txt"],
    ];
    for files in strangers {
        let rig = Rig::new(1);
        files.iter().for_each(|file| rig.disk.put_file(file, &[b'x'; 20_000]).unwrap());
        let error = refusal(&rig, &rig.options).to_string();
        assert!(error.starts_with("/db is not a tlevel database"), "{files:?}: {error}");
    }
}

#[test]
fn nothing_is_created_unless_that_is_allowed() {
    let rig = Rig::new(1);
    let options = rig.options.clone().create(false);
    assert!(refusal(&rig, &options).to_string().contains("no such directory"));
    rig.disk.create_dir_all(PATH).unwrap();
    assert!(refusal(&rig, &options).to_string().contains("no data file"));
}

fn with_one_node(is_closed: bool) -> Rig {
    let rig = Rig::new(1);
    let db = rig.open();
    db.connect().set(&key!("A"), 1).unwrap();
    if !is_closed {
        SimDisk::kill(&rig.disk);
    }
    drop(db);
    rig.disk.restart();
    rig
}

#[test]
fn a_missing_data_file_is_damage_and_not_a_new_database() {
    let rig = with_one_node(true);
    rig.disk.remove_file("/db/data").unwrap();
    assert!(refusal(&rig, &rig.options).is_damage());
}

/// Both kinds of header have the version at byte 8, and a checksum at the end of their 512 bytes.
fn declare_version_two(disk: &SimDisk, file: &Path, offset: u64) {
    let mut header = disk.read_file(file).unwrap()[offset as usize..][..508].to_vec();
    header[8..12].copy_from_slice(&2u32.to_le_bytes());
    header.extend(crc32fast::hash(&header).to_le_bytes());
    disk.overwrite_file(file, offset, &header).unwrap();
}

#[test]
fn a_newer_format_is_refused_by_name_even_by_a_salvage() {
    for (is_closed, of_journal) in [(true, true), (true, false), (false, true), (false, false)] {
        let rig = with_one_node(is_closed);
        let (file, second_copy) = match of_journal {
            true => (rig.journal_files().pop().unwrap(), 512),
            false => ("/db/data".into(), PAGE_BYTES),
        };
        declare_version_two(&rig.disk, &file, 0);
        declare_version_two(&rig.disk, &file, second_copy);
        for salvage in [false, true] {
            let error = refusal(&rig, &rig.options.clone().salvage(salvage)).to_string();
            assert!(
                error.starts_with(&format!("{} has format version 2", file.display())),
                "{error}"
            );
        }
    }
}

#[test]
fn a_second_opener_is_told_which_process_has_the_database() {
    let directory = tempfile::tempdir().unwrap();
    let first = Database::open(directory.path()).unwrap();
    let error = Database::open(directory.path()).unwrap_err().to_string();
    assert!(error.ends_with(&format!("is in use by process {}", std::process::id())), "{error}");
    first.connect().set(&key!("A"), 1).unwrap();
    first.close().unwrap();
    assert_eq!(contents(&Database::open(directory.path()).unwrap()), ["^A=1"]);
}

/// Root may write anywhere, so it hands the test to a child that is nobody.
#[cfg(target_os = "linux")]
fn rerun_without_privileges(test: &str) {
    use std::os::unix::process::CommandExt;

    let mut command = std::process::Command::new("/proc/self/exe");
    command.args(["--exact", test]).uid(65534).gid(65534).env_remove("TMPDIR").current_dir("/");
    let output = command.output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("ok. 1 passed"), "{output:?}");
}

/// Sets the permissions of everything at and under `path`, adding search for directories.
#[cfg(target_os = "linux")]
fn set_mode(path: &Path, mode: u32) {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::PermissionsExt;

    if path.is_dir() {
        fs::read_dir(path).unwrap().for_each(|entry| set_mode(&entry.unwrap().path(), mode));
    }
    let search = if path.is_dir() { 0o100 } else { 0 };
    fs::set_permissions(path, Permissions::from_mode(mode | search)).unwrap();
}

#[cfg(target_os = "linux")]
#[test]
fn a_read_only_directory_is_refused_with_its_path() {
    use std::fs;
    use std::os::unix::fs::MetadataExt;

    let directory = tempfile::tempdir().unwrap();
    if directory.path().metadata().unwrap().uid() == 0 {
        return rerun_without_privileges(
            "bad_input::a_read_only_directory_is_refused_with_its_path",
        );
    }
    let [full, empty, missing] =
        ["full", "empty", "missing"].map(|name| directory.path().join(name));
    Database::open(&full).unwrap().connect().set(&key!("A"), 1).unwrap();
    fs::create_dir(&empty).unwrap();
    set_mode(directory.path(), 0o400);
    let errors = [&full, &empty, &missing].map(|path| (path, Database::open(path).unwrap_err()));
    set_mode(directory.path(), 0o600);
    for (path, error) in errors.map(|(path, error)| (path.to_str().unwrap(), error.to_string())) {
        assert!(error.contains(path) && error.contains("Permission denied"), "{error}");
    }
    assert_eq!(contents(&Database::open(&full).unwrap()), ["^A=1"]);
}

#[test]
fn a_new_database_never_takes_the_journal_directory_of_another() {
    let rig = Rig::with_settings(1, |settings| settings.journal_directory = "/journal".into());
    let first = rig.open();
    for _ in 0..2 {
        let refusal = rig.options.open("/second").unwrap_err().to_string();
        assert!(refusal.contains("/journal already holds"), "{refusal}");
    }
    first.connect().set(&key!("A"), 1).unwrap();
    drop(first);
    assert_eq!(contents(&rig.open()), ["^A=1"]);
}

#[test]
fn a_stray_bit_does_not_keep_an_interrupted_creation_from_starting_again() {
    let rig = Rig::new(1);
    let db = rig.open();
    rig.disk.kill();
    drop(db);
    rig.disk.restart();
    rig.disk.remove_file("/db/data").unwrap();
    rig.disk.put_file("/db/data.new", b"").unwrap();
    rig.disk.overwrite_file("/db/journal/000001", 1030, &[1]).unwrap();
    assert_eq!(contents(&rig.open()), [""; 0]);
}
