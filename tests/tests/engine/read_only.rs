//! Opens that write nothing, and looks that keep nobody out.

use tlevel::sim::SimDisk;
use tlevel::{Database, Error, Options, key};

use crate::rig::{PATH, Rig, checked, contents};

fn assert_reads_only(rig: &Rig, path: &str) {
    let before = rig.disk.digest();
    let readers = [(); 3].map(|()| rig.options.clone().read_only(true).open(path).unwrap());
    for db in readers {
        assert_eq!((contents(&db), checked(&db).nodes), (vec!["^Kept=1".into()], 1));
        assert!(matches!(db.transact(|tx| tx.kill(&key!("Kept"))), Err(Error::ReadOnly)));
        let position = db.journal().unwrap().follow().unwrap().position();
        assert!(matches!(db.set_hold("a", position), Err(Error::ReadOnly)));
        db.status().and_then(|_| db.close()).unwrap();
    }
    assert_eq!(rig.disk.digest(), before);
}

#[test]
fn many_read_a_backup_and_a_crashed_or_closed_database_at_once_and_change_no_byte() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.set(&key!("Kept"), 1).unwrap();
    conn.tstart().unwrap();
    conn.set(&key!("Kept"), "uncommitted").unwrap();
    db.backup("/backup").unwrap();
    assert!(matches!(rig.options.clone().read_only(true).open(PATH), Err(Error::InUse { .. })));
    SimDisk::kill(&rig.disk);
    drop((conn, db));
    rig.disk.restart();
    assert_reads_only(&rig, PATH);
    assert_reads_only(&rig, "/backup");
    rig.open().close().unwrap();
    assert_reads_only(&rig, PATH);
    assert!(matches!(rig.options.open("/backup"), Err(Error::NotADatabase { .. })));
}

#[test]
fn readers_keep_a_writer_out_until_the_last_has_gone() {
    let directory = tempfile::tempdir().unwrap();
    Database::open(directory.path()).unwrap().close().unwrap();
    let [first, last] =
        [(); 2].map(|()| Options::new().read_only(true).open(directory.path()).unwrap());
    drop(first);
    assert!(matches!(Database::open(directory.path()), Err(Error::InUse { process: None, .. })));
    drop(last);
    Database::open(directory.path()).unwrap();
}

#[test]
fn an_owner_starts_in_the_middle_of_a_look_which_then_runs_again() {
    for serves in [false, crate::rig::CAN_SERVE] {
        let directory = tempfile::tempdir().unwrap();
        Database::open(directory.path()).unwrap().close().unwrap();
        let (mut looks, mut owner) = (0, None);
        let seen = Options::new().inspect(directory.path(), |db| {
            looks += 1;
            if looks == 1 {
                let service = Options::new().serve(serves).open(directory.path())?;
                service.connect().set(&key!("New"), 1)?;
                owner = Some(service).filter(|_| serves);
            }
            Ok((contents(db), db.is_attached()))
        });
        assert_eq!((seen.unwrap(), looks), ((vec!["^New=1".into()], serves), 2));
    }
}

#[test]
fn a_look_at_an_owner_that_does_not_serve_says_that_it_is_in_use() {
    let db = Database::temporary().unwrap();
    let refused = Options::new().inspect(db.path(), Database::status);
    assert!(matches!(refused, Err(Error::InUse { process: Some(_), .. })));
}

#[cfg_attr(not(target_os = "linux"), ignore = "only Linux serves")]
#[test]
fn a_read_only_handle_changes_nothing_through_an_owner_either() {
    let owner = Database::temporary().unwrap();
    owner.connect().set(&key!("Kept"), 1).unwrap();
    owner.serve().unwrap();
    let try_all = |db: &Database| {
        let (mut conn, position) = (db.connect(), db.journal()?.follow()?.position());
        conn.set_read_only(false);
        for outcome in [
            db.transact(|tx| tx.kill(&key!("Kept"))),
            conn.set(&key!("New"), 1),
            conn.increment(&key!("Kept"), 1).map(drop),
            conn.sequence(&key!("Kept")).map(drop),
            db.set_hold("a", position),
            db.configure("durability", "buffered"),
            db.compact().map(drop),
        ] {
            assert!(matches!(outcome, Err(Error::ReadOnly)), "{outcome:?}");
        }
        db.transact(|tx| tx.get_as::<u8>(&key!("Kept")))
    };
    let attached = Options::new().read_only(true).attach(true).open(owner.path()).unwrap();
    assert_eq!(try_all(&attached).unwrap(), Some(1));
    assert_eq!(Options::new().inspect(owner.path(), try_all).unwrap(), Some(1));
    assert_eq!(contents(&owner), ["^Kept=1"]);
}
