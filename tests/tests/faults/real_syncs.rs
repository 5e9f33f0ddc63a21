//! The real disk makes the system calls that the simulated one stands for. A seccomp filter fails
//! them for one thread, which takes no privilege.

use std::env::consts::ARCH;
use std::thread;

use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};
use tlevel::{Database, Error, key};

fn with_failing<T: Send>(call: libc::c_long, work: impl FnOnce() -> T + Send) -> T {
    let (calls, failure) = ([(call, Vec::new())].into(), SeccompAction::Errno(libc::EIO as u32));
    let filter = SeccompFilter::new(calls, SeccompAction::Allow, failure, ARCH.try_into().unwrap());
    let program = BpfProgram::try_from(filter.unwrap()).unwrap();
    let filtered = || {
        seccompiler::apply_filter(&program).unwrap();
        work()
    };
    thread::scope(|scope| scope.spawn(filtered).join().unwrap())
}

#[test]
fn a_commit_calls_fdatasync_and_believes_its_failure() {
    // A background thread that syncs first leaves the commit nothing to do, but not every time.
    let failure = (0..20).find_map(|_| {
        let directory = tempfile::tempdir().unwrap();
        let db = Database::open(directory.path().join("db")).unwrap();
        with_failing(libc::SYS_fdatasync, || db.connect().set(&key!("A"), 1)).err()
    });
    let Some(Error::OutcomeUnknown(failure)) = failure else { panic!("{failure:?}") };
    assert!(failure.to_string().starts_with("cannot sync"), "{failure}");
}

#[test]
fn a_new_journal_file_has_its_directory_fsynced_and_a_failure_stops_the_database() {
    let directory = tempfile::tempdir().unwrap();
    let db = Database::open(directory.path().join("db")).unwrap();
    let switched = with_failing(libc::SYS_fsync, || db.switch_journal());
    let Err(Error::Stopped(failure)) = switched else { panic!("{switched:?}") };
    assert_eq!(failure.path(), db.path().join("journal"));
}
