//! A database is its files, whatever happens to their names.

use std::fs;

use tlevel::sim::{Fault, SimDisk, Trigger};
use tlevel::{Database, Error, RestoreOptions, key};

use crate::rig::{PATH, Rig, contents, idle};

fn set(db: &Database, name: &str) {
    db.connect().set(&key!(name), 1).unwrap();
}

#[test]
fn a_database_follows_its_directory_and_leaves_the_one_that_took_its_place() {
    let rig = Rig::new(1);
    let old = rig.open();
    rig.disk.move_file(PATH, "/old").unwrap();
    let new = rig.open();
    for (db, name) in [(&old, "Old"), (&new, "New")] {
        db.switch_journal().and_then(|_| db.configure("log_rollback", "on")).unwrap();
        set(db, name);
        db.backup(format!("/backup-{name}")).unwrap();
        idle(db, 20);
    }
    let new = rig.reopen_after(SimDisk::power_cut, (old, new));
    assert_eq!(contents(&new), ["^New=1"]);
    assert_eq!(contents(&rig.options.open("/old").unwrap()), ["^Old=1"]);
    let rolled_forward = rig.restore("/backup-Old", &RestoreOptions::new().journal("/old"));
    assert_eq!(rolled_forward.unwrap().0, ["^Old=1"]);
}

#[test]
fn removing_the_lock_file_lets_no_second_owner_in() {
    let directory = tempfile::tempdir().unwrap();
    let _owner = Database::open(directory.path()).unwrap();
    fs::remove_file(directory.path().join("lock")).unwrap();
    assert!(matches!(Database::open(directory.path()), Err(Error::InUse { .. })));
}

#[test]
fn a_lock_file_that_was_removed_comes_back() {
    let rig = Rig::new(1);
    let db = rig.open();
    for is_made_again in [false, true] {
        rig.disk.remove_file("/db/lock").unwrap();
        if is_made_again {
            rig.options.open(PATH).unwrap_err();
        }
        idle(&db, 10);
        assert!(matches!(rig.options.open(PATH), Err(Error::InUse { process: Some(1000), .. })));
    }
}

#[test]
fn a_database_whose_files_are_gone_stops_within_a_second_or_at_its_close() {
    let mishaps: [fn(&Rig); 7] = [
        |rig| rig.disk.truncate_file("/db/data", 0).unwrap(),
        |rig| rig.disk.truncate_file("/db/journal/000001", 0).unwrap(),
        |rig| {
            drop(rig.options.open("/other").unwrap());
            rig.disk.put_file("/db/data", &rig.disk.read_file("/other/data").unwrap()).unwrap();
        },
        |rig| rig.disk.remove_file("/db/data").unwrap(),
        |rig| rig.disk.remove_file("/db/journal/000001").unwrap(),
        |rig| {
            rig.disk.move_file("/db/data", "/data").unwrap();
            rig.disk.put_file("/db/data", &rig.disk.read_file("/data").unwrap()).unwrap();
        },
        |rig| {
            rig.disk.move_file("/db/journal", "/journal").unwrap();
            rig.copy_directory("/journal", "/db/journal");
        },
    ];
    for ((index, mishap), closes) in
        mishaps.iter().enumerate().flat_map(|it| [(it, false), (it, true)])
    {
        let rig = Rig::new(1);
        let db = rig.open();
        set(&db, "Before");
        mishap(&rig);
        set(&db, "A");
        let error = match closes {
            true => db.close().unwrap_err(),
            false => {
                assert!((0..20).any(|_| db.step_background().is_err()), "mishap {index}");
                db.connect().set(&key!("B"), 1).unwrap_err()
            }
        };
        assert!(matches!(error, Error::Stopped(_)), "{error:?}");
        assert!(error.to_string().contains("removed or replaced"), "{error}");
    }
}

#[test]
fn commits_survive_the_removal_of_the_journal_that_held_them() {
    for switches in [false, true] {
        let rig = Rig::new(1);
        let db = rig.open();
        set(&db, "A");
        if switches {
            (0..2).for_each(|_| _ = db.switch_journal().unwrap());
        }
        rig.disk
            .remove_file(if switches { "/db/journal/000002" } else { "/db/journal/000001" })
            .unwrap();
        assert!((0..20).any(|_| db.step_background().is_err()));
        rig.disk.power_cut();
        drop(db);
        rig.disk.restart();
        let db = rig.options.clone().salvage(!switches).open(PATH).unwrap();
        assert_eq!(contents(&db), ["^A=1"]);
    }
}

#[test]
fn a_copy_made_of_hard_links_and_its_original_go_their_own_ways() {
    for first in [PATH, "/copy"] {
        let rig = Rig::new(1);
        set(&rig.open(), "Both");
        for file in rig.files_in(PATH) {
            let link = file.to_str().unwrap().replacen(PATH, "/copy", 1);
            rig.disk.link_file(file, link).unwrap();
        }
        let second = if first == PATH { "/copy" } else { PATH };
        let one = rig.options.open(first).unwrap();
        set(&one, "First");
        one.switch_journal().and_then(|_| one.checkpoint()).unwrap();
        let other = rig.options.open(second).unwrap();
        set(&other, "Second");
        drop(rig.reopen_after(SimDisk::power_cut, (one, other)));
        assert_eq!(contents(&rig.options.open(first).unwrap()), ["^Both=1", "^First=1"]);
        assert_eq!(contents(&rig.options.open(second).unwrap()), ["^Both=1", "^Second=1"]);
    }
}

#[test]
fn an_open_that_is_killed_while_it_copies_hard_links_costs_no_later_commit() {
    for (step, seed) in (0..).flat_map(|step| (0..8).map(move |seed| (step, seed))) {
        let rig = Rig::new(seed);
        set(&rig.open(), "Before");
        for file in ["data", "journal/000001"] {
            rig.disk.link_file(format!("{PATH}/{file}"), format!("/copy/{file}")).unwrap();
        }
        rig.disk.arm(Fault::Kill, Trigger::after(step));
        let opened = rig.options.open(PATH);
        if rig.disk.is_running() {
            return assert!(opened.is_ok() && step > 0);
        }
        let db = rig.reopen_after(SimDisk::kill, opened);
        set(&db, "Later");
        db.checkpoint().unwrap();
        let db = rig.reopen_after(SimDisk::power_cut, db);
        assert_eq!(contents(&db), ["^Before=1", "^Later=1"], "step {step}, seed {seed}");
    }
}

#[cfg(unix)]
#[test]
fn a_data_file_behind_a_symbolic_link_serves_one_directory() {
    use std::os::unix::fs::symlink;

    let root = tempfile::tempdir().unwrap();
    let [live, copy, moved, big] = ["live", "copy", "moved", "big"].map(|it| root.path().join(it));
    set(&Database::open(&live).unwrap(), "A");
    fs::rename(live.join("data"), &big).and_then(|()| symlink(&big, live.join("data"))).unwrap();
    let db = Database::open(&live).unwrap();
    assert!(
        std::process::Command::new("cp").arg("-a").args([&live, &copy]).status().unwrap().success()
    );
    assert!(matches!(Database::open(&copy), Err(Error::InUse { .. })));
    db.close().unwrap();
    assert!(matches!(Database::open(&copy), Err(Error::SharedFile { .. })));
    fs::rename(&live, &moved).unwrap();
    assert_eq!(contents(&Database::open(&moved).unwrap()), ["^A=1"]);
}

#[cfg(unix)]
#[test]
fn new_files_take_the_mode_of_the_data_file() {
    use std::os::unix::fs::PermissionsExt;

    let root = tempfile::tempdir().unwrap();
    let (path, backup) = (root.path().join("db"), root.path().join("backups/monday"));
    let db = Database::open(&path).unwrap();
    fs::set_permissions(path.join("data"), fs::Permissions::from_mode(0o640)).unwrap();
    db.backup(&backup).unwrap();
    let mode = |file: std::path::PathBuf| fs::metadata(file).unwrap().permissions().mode() & 0o777;
    for name in ["journal/000002", "last_backup", "messages.log"] {
        assert_eq!(mode(path.join(name)), 0o640, "{name}");
    }
    assert_eq!(mode(backup.join("backup.data")), 0o600);
}

#[test]
fn a_journal_older_than_its_data_file_is_refused_until_it_is_salvaged() {
    let rig = Rig::new(1);
    set(&rig.open(), "A");
    let older = rig.disk.read_file("/db/journal/000001").unwrap();
    set(&rig.open(), "B");
    rig.disk.put_file("/db/journal/000001", &older).unwrap();
    let error = rig.options.open(PATH).unwrap_err();
    assert!(error.is_damage() && error.to_string().contains("older than the data file"), "{error}");
    assert_eq!(contents(&rig.options.clone().salvage(true).open(PATH).unwrap()), ["^A=1", "^B=1"]);
}

#[test]
fn a_writer_that_goes_on_does_not_cost_the_commits_of_a_journal_that_was_removed() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    (0..2000).try_for_each(|row| conn.set(&key!("Row", row), [1; 1000])).unwrap();
    rig.disk.remove_file("/db/journal/000001").unwrap();
    let acknowledged = std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let mut acknowledged = 0;
            loop {
                match conn.set(&key!("Count"), acknowledged + 1) {
                    Ok(()) => acknowledged += 1,
                    Err(Error::Io(_)) => {}
                    Err(_) => return acknowledged,
                }
            }
        });
        while db.step_background().is_ok() {}
        writer.join().unwrap()
    });
    rig.disk.kill();
    drop((conn, db));
    rig.disk.restart();
    let db = rig.options.clone().salvage(true).open(PATH).unwrap();
    assert_eq!(db.snapshot().unwrap().scan(&key!("Row")).count(), 2000);
    assert!(db.connect().get_as(&key!("Count")).unwrap().unwrap_or(0) >= acknowledged);
}

#[test]
fn an_older_copy_written_over_the_current_journal_file_is_noticed() {
    let rig = Rig::new(1);
    let db = rig.open();
    let older = rig.disk.read_file("/db/journal/000001").unwrap();
    set(&db, "A");
    idle(&db, 10);
    rig.disk.put_file("/db/journal/000001", &older).unwrap();
    set(&db, "B");
    assert!((0..20).any(|_| matches!(db.step_background(), Err(Error::Stopped(_)))));
}

#[test]
fn a_journal_directory_that_is_empty_or_another_database_s_is_called_that() {
    let rig = Rig::new(1);
    drop((rig.open(), rig.options.open("/other").unwrap()));
    rig.disk.move_file("/db/journal", "/unmounted").unwrap();
    assert!(rig.options.open(PATH).unwrap_err().to_string().contains("disk is mounted"));
    rig.disk.put_file("/db/settings.toml", b"journal_directory = '/other/journal'").unwrap();
    let before = rig.disk.read_file("/other/journal/000001").unwrap();
    let refusal = rig.options.clone().salvage(true).open(PATH).unwrap_err().to_string();
    assert!(refusal.contains("another database; correct journal_directory"), "{refusal}");
    assert!(rig.disk.read_file("/other/journal/000001").unwrap() == before);
}

#[test]
fn a_follower_goes_on_when_the_database_is_renamed() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut follower = rig.options.open_journal(PATH).unwrap().follow().unwrap();
    rig.disk.move_file(PATH, "/renamed").unwrap();
    db.switch_journal().unwrap();
    set(&db, "A");
    idle(&db, 3);
    assert!(matches!(follower.next_event().unwrap(), Some(tlevel::journal::Event::Update(_))));
}

#[test]
fn a_follower_stops_once_another_database_has_the_name_that_it_follows() {
    for name in [PATH, "/db/journal"] {
        let rig = Rig::new(1);
        rig.open().backup("/backup").unwrap();
        rig.options.restore("/backup", "/restored", &RestoreOptions::new()).unwrap();
        let mut follower = rig.options.open_journal(name).unwrap().follow_new().unwrap();
        rig.disk.move_file(PATH, "/old").unwrap();
        rig.disk.put_file("/db/notes", b"no database").unwrap();
        assert!(follower.next_event().unwrap().is_none());
        rig.disk.move_file(PATH, "/notes").unwrap();
        rig.disk.move_file("/restored", PATH).unwrap();
        let error = follower.next_event().unwrap_err();
        assert!(matches!(error, Error::BadPosition(_)), "{name}: {error}");
    }
}

#[test]
fn a_follower_whose_journal_was_left_for_a_copy_stops_without_a_gap_and_can_start_again() {
    let moves: [fn(&Rig); 2] = [
        |rig| {
            rig.copy_directory("/db/journal", "/far");
            rig.disk.put_file("/db/settings.toml", b"journal_directory = '/far'").unwrap();
        },
        |rig| {
            rig.disk.move_file("/db/journal", "/old").unwrap();
            rig.copy_directory("/old", "/db/journal");
        },
    ];
    for change in moves {
        let rig = Rig::new(1);
        set(&rig.open(), "A");
        let journal = || rig.options.open_journal(PATH).unwrap();
        let mut follower = journal().follow_new().unwrap();
        assert!(follower.next_event().unwrap().is_none());
        change(&rig);
        set(&rig.open(), "B");
        let error = follower.next_event().unwrap_err();
        assert!(error.to_string().contains("now in another directory"), "{error}");
        let mut again = journal().follow_after(follower.position()).unwrap();
        assert!(matches!(again.next_event().unwrap(), Some(tlevel::journal::Event::Update(_))));
    }
}

#[test]
fn a_follower_goes_on_while_the_owner_still_writes_the_journal_that_it_holds() {
    let rig = Rig::new(1);
    drop(rig.open());
    let mut follower = rig.options.open_journal(PATH).unwrap().follow_new().unwrap();
    rig.disk.move_file("/db/journal", "/far").unwrap();
    rig.disk.put_file("/db/settings.toml", b"journal_directory = '/far'").unwrap();
    let db = rig.open();
    rig.copy_directory("/far", "/copy");
    rig.disk.put_file("/db/settings.toml", b"journal_directory = '/copy'").unwrap();
    set(&db, "A");
    db.checkpoint().unwrap();
    assert!(matches!(follower.next_event().unwrap(), Some(tlevel::journal::Event::Update(_))));
}

#[cfg_attr(not(target_os = "linux"), ignore = "only Linux serves")]
#[test]
fn a_socket_that_was_removed_comes_back() {
    let directory = tempfile::tempdir().unwrap();
    let _owner = tlevel::Options::new().serve(true).open(directory.path()).unwrap();
    fs::remove_file(directory.path().join("socket")).unwrap();
    let patient = tlevel::Options::new().attach(true).wait(std::time::Duration::from_secs(60));
    assert!(patient.open(directory.path()).unwrap().is_attached());
}
