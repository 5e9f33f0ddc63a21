//! What a program does to its own process while it has a database open.

#![allow(unsafe_code)]

use std::{env, fs};

use tlevel::{Database, Options, PurgeOptions, PurgeScope, Settings, key};

use crate::apart::apart;
use crate::rig::{CAN_SERVE, contents};

fn options() -> Options {
    let mut settings = Settings::default();
    settings.journal_file_size = 256 << 10;
    Options::new().initial_settings(settings).cache_size(1 << 20)
}

/// Makes, replaces and removes files.
fn do_upkeep(db: &Database, backup: &str) {
    db.switch_journal().unwrap();
    db.configure("log_rollback", "on").unwrap();
    db.backup(backup).unwrap();
    let purged = db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded)).unwrap();
    assert!(!purged.removed.is_empty());
}

fn files_in(directory: &str) -> Vec<(std::path::PathBuf, Vec<u8>)> {
    let entries = [directory.to_owned(), format!("{directory}/journal")].map(fs::read_dir);
    let paths = entries.into_iter().flat_map(Result::unwrap).map(|entry| entry.unwrap().path());
    let read = |path| fs::read(&path).map(|bytes| (path, bytes)).unwrap();
    let mut files = Vec::from_iter(paths.filter(|path| path.is_file()).map(read));
    files.sort();
    files
}

#[test]
fn a_database_opened_by_a_relative_path_stays_put_after_a_chdir() {
    apart(|| {
        fs::create_dir("elsewhere").unwrap();
        options().open("elsewhere/db").unwrap().close().unwrap();
        let namesake = files_in("elsewhere/db");
        let db = options().serve(CAN_SERVE).open("db").unwrap();
        db.connect().set(&key!("Before"), 1).unwrap();

        env::set_current_dir("elsewhere").unwrap();
        do_upkeep(&db, "backup");
        db.connect().set(&key!("After"), 2).unwrap();
        db.close().unwrap();

        env::set_current_dir("..").unwrap();
        assert!(files_in("elsewhere/db") == namesake);
        assert!(fs::exists("elsewhere/backup").unwrap());
        let db = options().open("db").unwrap();
        assert!(db.recovery().is_none());
        assert_eq!(contents(&db), ["^After=2", "^Before=1"]);
    });
}

/// Runs `work` with descriptors 0 to 2 closed, and puts them back for the test's own report.
#[cfg(unix)]
fn as_daemon(work: impl FnOnce() + std::panic::UnwindSafe) {
    // SAFETY: these calls take integers, and no Rust value owns the standard descriptors.
    let saved = [0, 1, 2].map(|stream| (unsafe { libc::dup(stream) }, stream));
    for (copy, stream) in saved {
        // SAFETY: as above.
        assert!(copy > 2 && unsafe { libc::close(stream) } == 0);
    }
    let outcome = std::panic::catch_unwind(work);
    for (copy, stream) in saved {
        // SAFETY: as above.
        assert_eq!(unsafe { libc::dup2(copy, stream) }, stream);
    }
    outcome.unwrap();
}

#[cfg(unix)]
#[test]
fn what_a_daemon_prints_to_closed_descriptors_lands_in_no_file() {
    const NOISE: &[u8] = b"a line that the daemon prints";
    let print = || {
        for stream in 0..3 {
            // SAFETY: the call only reads `NOISE`. A daemon does not care if it fails.
            unsafe { libc::write(stream, NOISE.as_ptr().cast(), NOISE.len()) };
        }
    };
    apart(|| {
        // The first round creates the database, and the second finds it there.
        for round in 1..=2 {
            as_daemon(|| {
                let db = options().serve(CAN_SERVE).open("db").unwrap();
                print();
                db.connect().set(&key!("Round", round), round).unwrap();
                do_upkeep(&db, &format!("backup{round}"));
                print();
                db.close().unwrap();
            });
            for (path, bytes) in files_in("db") {
                assert!(!bytes.windows(NOISE.len()).any(|it| it == NOISE), "{path:?}");
            }
        }
        assert_eq!(contents(&options().open("db").unwrap()), ["^Round(1)=1", "^Round(2)=2"]);
    });
}

/// Sets the soft limit, or lifts it. Going past it raises SIGXFSZ, which would end the test.
#[cfg(unix)]
fn limit_file_size(bytes: Option<libc::rlim_t>) {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` outlives the call.
    assert_eq!(unsafe { libc::getrlimit(libc::RLIMIT_FSIZE, &raw mut limit) }, 0);
    limit.rlim_cur = bytes.unwrap_or(limit.rlim_max);
    // SAFETY: as above.
    assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_FSIZE, &raw const limit) }, 0);
}

#[cfg(unix)]
#[track_caller]
fn assert_too_large(error: Option<tlevel::Error>) {
    let is_it = matches!(&error, Some(tlevel::Error::Io(it)) if it.kind() == std::io::ErrorKind::FileTooLarge);
    assert!(is_it, "{error:?}");
}

#[cfg(unix)]
#[test]
fn a_file_size_limit_gives_an_error_and_work_goes_on_once_it_is_lifted() {
    apart(|| {
        limit_file_size(Some(4 << 20));
        let db = options().open("db").unwrap();
        let set = |row: usize| db.connect().set(&key!("Row", row), [1; 50_000]);
        let (rows, error) = (0..1000).find_map(|row| Some((row, set(row).err()?))).unwrap();
        assert_too_large(Some(error));
        assert!(rows > 0 && contents(&db).len() == rows);
        limit_file_size(None);
        set(rows).and_then(|()| db.close()).unwrap();

        // Now the data file is past the limit from the start.
        limit_file_size(Some(1 << 20));
        assert_too_large(options().open("db").err());
        limit_file_size(None);
        let report = options().open("db").unwrap().check().unwrap();
        assert!(report.is_clean() && report.nodes == rows as u64 + 1, "{report:?}");
    });
}

#[cfg(target_os = "linux")]
#[test]
fn a_database_holds_five_descriptors_and_can_serve_after_a_rename_and_a_chdir() {
    apart(|| {
        let descriptors = || fs::read_dir("/proc/self/fd").unwrap().count();
        let before = descriptors();
        let db = options().open("db").unwrap();
        // Its background threads open a file now and then.
        assert!((0..1000).any(|_| descriptors() == before + 5));
        fs::create_dir("elsewhere").and(fs::rename("db", "elsewhere/moved")).unwrap();
        env::set_current_dir("elsewhere").unwrap();
        db.serve().unwrap();
        Database::attach("moved").unwrap().connect().set(&key!("A"), 1).unwrap();
        assert_eq!(contents(&db), ["^A=1"]);
    });
}
