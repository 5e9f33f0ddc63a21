//! What becomes of serving and attaching on a system that has neither.

use std::io::ErrorKind;

use tlevel::{Database, Error, Options, key};

#[test]
fn serving_is_refused_as_unsupported_and_the_database_goes_on() {
    let directory = tempfile::tempdir().unwrap();
    let db = Database::open(&directory).unwrap();
    let refusal = db.serve().unwrap_err();
    assert!(matches!(&refusal, Error::Io(it) if it.kind() == ErrorKind::Unsupported), "{refusal}");
    db.connect().set(&key!("A"), 1).and_then(|()| db.close()).unwrap();
}

#[test]
fn attaching_finds_nobody_and_falls_back_on_opening() {
    let directory = tempfile::tempdir().unwrap();
    let open = || Options::new().attach(true).open(&directory);
    let owner = open().unwrap();
    assert!(!owner.is_attached());
    assert!(matches!(Database::attach(&directory), Err(Error::NotServed { .. })));
    assert!(matches!(open(), Err(Error::InUse { .. })));
}
