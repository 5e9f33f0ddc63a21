//! What only a client in a process of its own can show.

use std::env;
use std::process::{Command, Stdio};

use tlevel::journal::{Item, Journal};
use tlevel::{Database, LockMode, key};

use super::{Pair, eventually};

const CLIENT: &str = "TLEVEL_TEST_CLIENT";

/// Ends in a wait that only its death can end.
fn be_the_client() {
    let db = Database::attach("db").unwrap();
    db.backup("backup").unwrap();
    db.mark("here").unwrap();
    let mut conn = db.connect();
    conn.set_label("clerk");
    conn.tstart().unwrap();
    conn.set(&key!("A"), 1).unwrap();
    conn.lock(&key!("Held"), LockMode::Exclusive, None).unwrap();
}

#[test]
fn a_client_has_its_own_process_id_and_directory_and_is_undone_when_killed() {
    if env::var_os(CLIENT).is_some() {
        return be_the_client();
    }
    let pair = Pair::new();
    let mut holder = pair.owner.connect();
    holder.lock(&key!("Held"), LockMode::Exclusive, None).unwrap();
    let mut child = Command::new(env::current_exe().unwrap())
        .arg("a_client_has_its_own_process_id")
        .env(CLIENT, "1")
        .current_dir(&pair.directory)
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    pair.await_waiters(1);
    let listed = pair.owner.connections().unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!((listed[1].process, &listed[1].user), (child.id(), &listed[0].user));
    assert!(pair.directory.path().join("backup/backup.manifest").exists());
    eventually(|| pair.owner.connections().unwrap().len() == 1);
    assert_eq!((holder.globals().unwrap().len(), pair.owner.locks().unwrap().len()), (0, 1));

    pair.owner.sync().unwrap();
    let mut reader = Journal::open(pair.owner.path()).unwrap().read().unwrap();
    let mut named = Vec::new();
    while let Some(Item::Record(record)) = reader.next_item().unwrap() {
        named.extend(record.who().map(|who| (who.label, who.process)));
    }
    assert_eq!(named, ["backup", "marker", "clerk"].map(|label| (label.to_owned(), child.id())));
}
