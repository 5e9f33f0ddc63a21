//! An operator's calls, from a client.

use std::fmt::Debug;

use tlevel::{Database, Error, LockMode, PurgeOptions, PurgeScope, RestoreOptions, key};

use super::Pair;
use crate::rig::{checked, contents};

#[test]
fn reports_are_the_same_as_the_owners() {
    let pair = Pair::new();
    let mut conn = pair.client.connect();
    conn.set_label("clerk");
    conn.tstart().unwrap();
    conn.set(&key!("A", 1), 1).unwrap();
    conn.lock(&key!("L"), LockMode::Shared, None).unwrap();
    pair.client.backup(pair.directory.path().join("backup")).unwrap();
    let same = |report: &dyn Fn(&Database) -> Box<dyn Debug>| {
        // The background may move the journal's end between the two.
        let text = |db| format!("{:?}", report(db));
        super::eventually(|| text(&pair.client) == text(&pair.owner));
    };
    same(&|db| Box::new((db.connections().unwrap(), db.locks().unwrap(), db.settings().unwrap())));
    same(&|db| Box::new(db.check().unwrap()));
    same(&|db| Box::new(db.purge_journal(&PurgeOptions::new().dry_run(true)).unwrap()));
    same(&|db| {
        let mut status = db.status().unwrap();
        (status.data_disk_free_bytes, status.journal_disk_free_bytes) = (0, 0);
        Box::new(status)
    });
    let who = pair.client.connections().unwrap().remove(0);
    assert_eq!((who.id, who.process, &who.label[..]), (conn.id(), std::process::id(), "clerk"));
}

#[test]
fn an_operators_changes_reach_the_owner() {
    let Pair { client, owner, directory } = &Pair::new();
    let mut settings = client.settings().unwrap();
    settings.set("keep_journal_time", "7d").unwrap();
    client.set_settings(settings.clone()).unwrap();
    assert_eq!(owner.settings().unwrap(), settings);
    client.stop_journal().unwrap();
    assert!(owner.is_journal_stopped().unwrap() && client.is_journal_stopped().unwrap());
    client.start_journal().unwrap();
    assert!(!owner.is_journal_stopped().unwrap());
    client.set_transactions_suspended(true).unwrap();
    assert!(
        owner.are_transactions_suspended().unwrap() && client.are_transactions_suspended().unwrap()
    );

    let mut conn = client.connect();
    conn.set(&key!("Big"), vec![0; 1 << 20]).unwrap();
    conn.kill(&key!("Big")).unwrap();
    conn.set(&key!("A"), 1).unwrap();
    let marker = client.mark("here").unwrap();
    client.checkpoint().unwrap();
    assert!(owner.status().unwrap().checkpoint_address > marker);
    let compacted = client.compact().unwrap();
    assert!(compacted.bytes_after < compacted.bytes_before);
    assert_eq!(client.switch_journal().unwrap(), 2);
    let purged = client.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded)).unwrap();
    assert!(!purged.removed[0].path.exists() && purged.kept[0].path.exists());
    assert_eq!(checked(client).nodes, 1);

    let (backup, copy) = (directory.path().join("backup"), directory.path().join("copy"));
    assert_eq!(client.backup(&backup).unwrap().path, backup);
    assert!(!backup.join("socket").exists());
    Database::restore(&backup, &copy, &RestoreOptions::new().journal(owner.path())).unwrap();
    assert_eq!(contents(&Database::open(copy).unwrap()), ["^A=1"]);
}

#[test]
fn a_frozen_rollfail_is_seen_and_given_up() {
    let Pair { client, .. } = &Pair::new();
    let mut settings = client.settings().unwrap();
    settings.freeze_on_error = true;
    client.set_settings(settings).unwrap();
    let mut conn = client.connect();
    conn.suspend_journaling();
    conn.tstart().unwrap();
    conn.set(&key!("Index", 1), "").unwrap();
    let Err(Error::RollFail(frozen)) = conn.trollback() else { panic!("it rolled back") };
    assert_eq!((frozen.open, &frozen.globals[..], conn.tlevel()), (true, &[key!("Index")][..], 1));
    let listed = client.connections().unwrap().remove(0).pending_rollback;
    assert!(matches!(listed, Some(Error::RollFail(listed)) if listed == frozen));
    assert!(!client.give_up(frozen.transaction).unwrap().open);
    assert_eq!(conn.tlevel(), 0);
}
