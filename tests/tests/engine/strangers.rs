//! Other people's files among a database's are left alone, whatever they are called.

use tlevel::sim::SimDisk;
use tlevel::{Error, PurgeOptions, PurgeScope, RestoreOptions, key};

use crate::rig::{PATH, Rig, contents, idle};

const TEXT: &[u8] = b"figures for the auditors";

#[test]
fn strangers_outlive_a_database_s_whole_routine_and_do_not_disturb_it() {
    let names = [
        "data.new",
        "last_backup",
        "last_backup.tmp",
        "settings.toml.tmp",
        "journal/000000",
        "journal/000001.torn",
        "journal/202612",
        "journal/18446744073709551615",
        "journal/next.tmp",
        "journal/space.reserve",
    ];
    for (name, suffix) in names.iter().flat_map(|name| [(name, ""), (name, "/inside")]) {
        let (rig, path) = (Rig::new(1), format!("{PATH}/{name}"));
        drop(rig.open());
        drop(rig.disk.remove_file(&path));
        rig.disk.put_file(format!("{path}{suffix}"), TEXT).unwrap();
        let db = rig.open();
        db.backup("/backup").and_then(|_| db.configure("log_rollback", "on")).unwrap();
        db.connect().set(&key!("A"), 1).unwrap();
        let db = rig.reopen_after(SimDisk::kill, db);
        assert_eq!(
            rig.restore("/backup", &RestoreOptions::new().journal(PATH)).unwrap().0,
            ["^A=1"]
        );
        let all = PurgeOptions::new().scope(PurgeScope::Unneeded).break_backup_chain(true);
        assert_eq!(db.purge_journal(&all).unwrap().kept.len(), 1, "{name}");
        idle(&db, 20);
        assert!(rig.options.open_journal(PATH).unwrap().verify().unwrap().is_clean(), "{name}");
        let is_stranger = |file: &_| rig.disk.read_file(file).unwrap() == TEXT;
        assert!(rig.files_in(PATH).iter().any(is_stranger), "{name}{suffix}");
    }
}

#[test]
fn a_stranger_with_the_next_file_s_name_is_named_and_not_replaced() {
    let rig = Rig::new(1);
    rig.open().connect().set(&key!("A"), 1).unwrap();
    rig.disk.put_file("/db/journal/000002", TEXT).unwrap();
    let db = rig.open();
    let error = db.switch_journal().unwrap_err();
    assert!(matches!(&error, Error::Io(failure) if failure.path().ends_with("000002")), "{error}");
    rig.disk.move_file("/db/journal/000002", "/figures").unwrap();
    assert_eq!(db.switch_journal().unwrap(), 2);
    assert_eq!(rig.disk.read_file("/figures").unwrap(), TEXT);
}

#[test]
fn a_data_file_renamed_to_the_draft_s_name_is_not_thrown_away() {
    let rig = Rig::new(1);
    rig.open().connect().set(&key!("A"), 1).unwrap();
    rig.disk.move_file("/db/data", "/db/data.new").unwrap();
    assert!(rig.options.open(PATH).unwrap_err().to_string().contains("put it back"));
    rig.disk.move_file("/db/data.new", "/db/data").unwrap();
    assert_eq!(contents(&rig.open()), ["^A=1"]);
}

#[test]
fn no_database_is_made_over_files_that_have_its_names() {
    for name in ["data.new", "lock", "settings.toml", "data"] {
        let rig = Rig::new(1);
        rig.disk.put_file(format!("{PATH}/{name}"), TEXT).unwrap();
        let before = rig.disk.digest();
        assert!(matches!(rig.options.open(PATH), Err(Error::NotADatabase { .. })), "{name}");
        assert_eq!(rig.disk.digest(), before);
    }
}

#[test]
fn what_a_file_server_shows_in_a_new_volume_leaves_it_empty() {
    let rig = Rig::new(1);
    for path in ["/db/.zfs", "/backup/.snapshot", "/restored/#recycle"] {
        rig.disk.create_dir_all(path).unwrap();
    }
    rig.open().backup("/backup").unwrap();
    rig.options.restore("/backup", "/restored", &RestoreOptions::new()).unwrap();
}

#[test]
fn a_backup_takes_no_name_that_the_database_is_going_to_need() {
    let rig = Rig::new(1);
    let db = rig.open();
    for path in ["/db/journal/000009", "/db/last_backup", "/db/socket/monday"] {
        assert!(db.backup(path).unwrap_err().to_string().contains("needs that name"), "{path}");
    }
    db.backup("/db/backups/000009").unwrap();
}

#[test]
fn recoveries_that_keep_failing_leave_one_copy_of_a_torn_tail() {
    let rig = Rig::new(1);
    drop(rig.open());
    rig.disk.overwrite_file("/db/journal/000001", 2000, b"torn").unwrap();
    rig.disk.put_file("/db/journal/000002", TEXT).unwrap();
    (0..3).for_each(|_| drop(rig.options.open(PATH).unwrap_err()));
    let is_copy = |file: &&std::path::PathBuf| file.to_string_lossy().contains("torn");
    assert_eq!(rig.disk.files().iter().filter(is_copy).count(), 1);
}

#[test]
fn a_last_file_whose_header_was_never_written_is_damage_that_a_salvage_gets_past() {
    for (number, length) in [(2, 17_408), (2, 512), (2, 0), (1, 17_408)] {
        let rig = Rig::new(1);
        rig.open().connect().set(&key!("A"), 1).unwrap();
        rig.disk.put_file(format!("/db/journal/{number:06}"), &vec![0; length]).unwrap();
        assert!(rig.options.open(PATH).unwrap_err().is_damage());
        assert_eq!(contents(&rig.options.clone().salvage(true).open(PATH).unwrap()), ["^A=1"]);
    }
}

#[test]
fn a_blank_file_beyond_a_missing_one_does_not_trouble_the_open_after_a_salvage() {
    let rig = Rig::new(1);
    let db = rig.open();
    (0..2).for_each(|_| _ = db.switch_journal().unwrap());
    db.connect().set(&key!("A"), 1).and_then(|()| db.close()).unwrap();
    rig.disk.remove_file("/db/journal/000002").unwrap();
    rig.disk.put_file("/db/journal/000003", &[]).unwrap();
    drop(rig.options.clone().salvage(true).open(PATH).unwrap());
    assert_eq!(contents(&rig.open()), ["^A=1"]);
}
