//! The socket, and finding the owner.

use std::fs;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::UnixListener;
use std::thread;
use std::time::{Duration, Instant};

use tlevel::{Database, Durability, Error, Options, key};

use super::{Pair, serve};
use crate::rig::{PATH, Rig, contents};

#[test]
fn the_socket_is_its_owners_alone_and_goes_at_the_close() {
    let Pair { owner, directory, .. } = Pair::new();
    let socket = directory.path().join("db/socket");
    let found = fs::metadata(&socket).unwrap();
    assert!(found.file_type().is_socket());
    assert_eq!(found.permissions().mode() & 0o777, 0o600);
    owner.close().unwrap();
    assert!(!socket.exists());
}

#[test]
fn attach_opens_the_database_itself_unless_another_serves_it() {
    let (directory, options) = (tempfile::tempdir().unwrap(), Options::new().attach(true));
    assert!(matches!(Database::attach(&directory), Err(Error::NotServed { .. })));
    let silent = options.open(&directory).unwrap();
    assert!(!silent.is_attached());
    assert!(matches!(options.open(&directory), Err(Error::InUse { .. })));
    assert!(matches!(Database::attach(&directory), Err(Error::NotServed { .. })));
    drop(silent);

    let _owner = serve(directory.path());
    assert!(matches!(Database::open(&directory), Err(Error::InUse { .. })));
    let client = options.durability(Durability::Os).open(&directory).unwrap();
    assert!(client.is_attached() && client.recovery().is_none());
    assert_eq!((client.path(), client.connect().durability()), (directory.path(), Durability::Os));
}

#[test]
fn an_owners_own_durability_does_not_weaken_its_clients() {
    let directory = tempfile::tempdir().unwrap();
    let options = Options::new().serve(true).durability(Durability::Buffered);
    let _owner = options.open(&directory).unwrap();
    assert_eq!(Database::attach(&directory).unwrap().connect().durability(), Durability::Sync);
}

#[test]
fn an_open_waits_for_as_long_as_it_was_told_to() {
    let directory = tempfile::tempdir().unwrap();
    let (holder, started) = (Database::open(&directory).unwrap(), Instant::now());
    let refused = Options::new().wait(Duration::from_millis(50)).open(&directory);
    assert!(matches!(refused, Err(Error::InUse { .. })));
    assert!(started.elapsed() >= Duration::from_millis(50));
    thread::scope(|scope| {
        let waiter = scope.spawn(|| Options::new().wait(Duration::MAX).open(&directory));
        thread::sleep(Duration::from_millis(30));
        holder.close().unwrap();
        waiter.join().unwrap().unwrap();
    });
}

#[test]
fn those_who_create_a_database_together_each_get_their_turn() {
    let directory = tempfile::tempdir().unwrap();
    let (path, options) = (directory.path().join("db"), Options::new().cache_size(1 << 20));
    let options = options.attach(true).wait(Duration::from_secs(60));
    thread::scope(|scope| {
        for _ in 0..6 {
            scope
                .spawn(|| options.open(&path).unwrap().connect().increment(&key!("N"), 1).unwrap());
        }
    });
    assert_eq!(contents(&options.open(&path).unwrap()), ["^N=6"]);
}

#[test]
fn a_path_too_long_for_a_sockets_address_is_no_obstacle() {
    let directory = tempfile::tempdir().unwrap();
    let owner = serve(directory.path().join("long".repeat(60)));
    Database::attach(owner.path()).unwrap().connect().set(&key!("A"), 1).unwrap();
    assert_eq!(contents(&owner), ["^A=1"]);
}

#[test]
fn a_socket_left_by_a_crash_is_no_obstacle() {
    let directory = tempfile::tempdir().unwrap();
    let socket = directory.path().join("socket");
    for _creating_then_opening in 0..2 {
        drop(UnixListener::bind(&socket).unwrap());
        assert!(matches!(Database::attach(&directory), Err(Error::NotServed { .. })));
        let _owner = serve(directory.path());
        Database::attach(&directory).unwrap().sync().unwrap();
    }
    drop(UnixListener::bind(&socket).unwrap());
    drop(Database::open(&directory).unwrap());
    assert!(!socket.exists());
}

#[test]
fn another_file_with_the_sockets_name_is_never_removed() {
    let directory = tempfile::tempdir().unwrap();
    drop(Database::open(&directory).unwrap());
    fs::write(directory.path().join("socket"), "mine").unwrap();
    let refusal = Options::new().serve(true).open(&directory).unwrap_err().to_string();
    assert!(refusal.starts_with("cannot listen on"), "{refusal}");
    assert!(Database::open(&directory).unwrap().recovery().is_none());
    assert_eq!(fs::read(directory.path().join("socket")).unwrap(), b"mine");
}

#[test]
fn closing_a_moved_database_removes_its_own_socket_and_no_other() {
    let Pair { owner, directory, .. } = Pair::new();
    let (old, new) = (directory.path().join("db"), directory.path().join("moved"));
    fs::rename(&old, &new).unwrap();
    let _successor = serve(&old);
    drop(owner);
    assert!(!new.join("socket").exists());
    Database::attach(&old).unwrap();
}

#[test]
fn a_simulated_disk_has_no_socket() {
    let rig = Rig::new(1);
    let options = rig.options.clone().serve(true).attach(true);
    let _owner = options.open(PATH).unwrap();
    assert!(matches!(options.open(PATH), Err(Error::InUse { .. })));
}

#[test]
fn an_open_database_can_begin_to_serve_until_it_is_closed() {
    let directory = tempfile::tempdir().unwrap();
    let owner = Database::open(&directory).unwrap();
    owner.serve().unwrap();
    let client = Database::attach(&directory).unwrap();
    owner.serve().and(client.serve()).unwrap();
    client.connect().set(&key!("A"), 1).unwrap();
    assert_eq!(contents(&owner), ["^A=1"]);
    owner.clone().close().unwrap();
    assert!(matches!(owner.serve(), Err(Error::Closed)));
    assert!(!directory.path().join("socket").exists());
}
