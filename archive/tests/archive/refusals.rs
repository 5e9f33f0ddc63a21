//! Mistakes with the URL, the store or the database. Each names its cause, and changes nothing.

use std::collections::BTreeMap;
use std::fs;
use std::sync::{Arc, Mutex};

use tlevel::{Database, Options, RestoreOptions, Timestamp};
use tlevel_archive::testing::{self, Listed, Store};
use tlevel_archive::{Archive, ErrorKind, Result, StandbyOptions};

use crate::rig::{PATIENCE, Rig, copy, files, numbers, refused, set};

#[track_caller]
fn is_turned_away(rig: &Rig, archive: &Archive, db: &Database, kind: ErrorKind, phrase: &str) {
    let before = (files(&rig.path("archive")), fs::read(db.path().join("archive.state")).ok());
    refused(archive.ship(db), kind, phrase);
    refused(archive.ship_once(db), kind, phrase);
    assert!(
        before == (files(&rig.path("archive")), fs::read(db.path().join("archive.state")).ok())
    );
}

#[test]
fn another_database_and_a_restored_one_need_archives_of_their_own() {
    let rig = Rig::new();
    rig.archive.restore(rig.path("restored"), &RestoreOptions::new()).unwrap();
    for name in ["other", "restored"] {
        let db = Database::open(rig.path(name)).unwrap();
        is_turned_away(&rig, &rig.archive, &db, ErrorKind::OtherDatabase, "archive of its own");
    }
}

#[test]
fn a_copy_is_refused_once_the_original_has_shipped_a_base() {
    let rig = Rig::new();
    copy(&rig.path("db"), &rig.path("copy"));
    rig.ship_base();
    let twin = Database::open(rig.path("copy")).unwrap();
    is_turned_away(&rig, &rig.archive, &twin, ErrorKind::Diverged, "another copy");
}

#[test]
fn a_copy_is_refused_once_the_original_has_shipped_more() {
    let mut rig = Rig::new();
    rig.while_closed(|rig| copy(&rig.path("db"), &rig.path("copy")));
    rig.set(2).ship();
    let twin = Database::open(rig.path("copy")).unwrap();
    is_turned_away(&rig, &rig.archive, &twin, ErrorKind::Diverged, "another copy");
    (3..6).for_each(|number| set(&twin, number));
    is_turned_away(&rig, &rig.archive, &twin, ErrorKind::Diverged, "another copy");

    // Nor does the original's note let it in.
    twin.close().unwrap();
    fs::copy(rig.path("db/archive.state"), rig.path("copy/archive.state")).unwrap();
    let twin = Database::open(rig.path("copy")).unwrap();
    is_turned_away(&rig, &rig.archive, &twin, ErrorKind::Diverged, "not the one that was shipped");
}

#[test]
fn a_salvage_that_gives_up_archived_commits_cannot_bury_them() {
    let mut rig = Rig::new();
    rig.db.checkpoint().unwrap();
    rig.db.mark("damaged here").unwrap();
    rig.set(2).ship();
    copy(&rig.path("db"), &rig.path("crashed"));
    let (path, mut bytes) = files(&rig.path("crashed/journal"))
        .into_iter()
        .rfind(|(path, _)| path.extension().is_none())
        .unwrap();
    let at = bytes.windows(12).position(|it| it == b"damaged here").unwrap();
    bytes[at] ^= 1;
    fs::write(path, bytes).unwrap();
    rig.db = Options::new().salvage(true).open(rig.path("crashed")).unwrap();
    assert_eq!(numbers(&rig.db), [1]);
    is_turned_away(&rig, &rig.archive, &rig.db, ErrorKind::Diverged, "lost journal");
    assert!(matches!(rig.db.wait_until_archived(PATIENCE), Err(tlevel::Error::Archive(_))));
    assert_eq!(rig.restored(), [1, 2]);
}

#[test]
fn a_slip_in_the_url_does_not_begin_a_second_archive_but_a_moved_one_is_followed() {
    let rig = Rig::new();
    let other = Archive::open(rig.path("other")).unwrap();
    is_turned_away(&rig, &other, &rig.db, ErrorKind::NoArchive, rig.archive.url());
    assert!(!rig.path("other").exists());
    refused(
        other.standby_once(rig.path("standby"), &StandbyOptions::new()),
        ErrorKind::NoArchive,
        "no archive",
    );
    assert!(!rig.path("standby").exists());
    fs::rename(rig.path("archive"), rig.path("other")).unwrap();
    other.ship_once(&rig.set(2).db).unwrap();
    assert_eq!(rig.link().url, other.url());
}

#[test]
fn other_files_are_not_mixed_with_an_archive_or_a_standby() {
    let rig = Rig::new();
    fs::create_dir(rig.path("mine")).unwrap();
    fs::write(rig.path("mine/notes"), "").unwrap();
    let db = Database::open(rig.path("other")).unwrap();
    is_turned_away(
        &rig,
        &Archive::open(rig.path("mine")).unwrap(),
        &db,
        ErrorKind::NoArchive,
        "other files",
    );
    for name in ["mine", "other"] {
        refused(rig.follow(name), ErrorKind::Database, "never overwritten");
    }
    assert_eq!(files(&rig.path("mine")).len(), 1);
}

#[derive(Default)]
struct Overwriting(Mutex<BTreeMap<String, Vec<u8>>>);

impl Store for Overwriting {
    fn prepare(&self) -> Result<()> {
        Ok(())
    }

    fn create(&self, name: &str, bytes: &[u8]) -> Result<bool> {
        self.0.lock().unwrap().insert(name.into(), bytes.into());
        Ok(true)
    }

    fn read(&self, name: &str, _: usize) -> Result<Option<Vec<u8>>> {
        Ok(self.0.lock().unwrap().get(name).cloned())
    }

    fn list(&self, _: &str, _: &str, _: usize) -> Result<Vec<Listed>> {
        Ok(Vec::new())
    }

    fn delete(&self, names: &[String]) -> Result<()> {
        self.0.lock().unwrap().retain(|name, _| !names.contains(name));
        Ok(())
    }

    fn now(&self) -> Timestamp {
        Timestamp::default()
    }

    fn random(&self) -> Result<u64> {
        Ok(1)
    }
}

#[test]
fn a_store_that_ignores_the_condition_is_refused() {
    let (store, db) = (Arc::new(Overwriting::default()), Database::temporary().unwrap());
    refused(
        testing::archive("test", store.clone(), Default::default()).ship(&db),
        ErrorKind::UnsafeStore,
        "conditional",
    );
    assert!(store.0.lock().unwrap().is_empty() && db.status().unwrap().archive.is_none());
}

/// Opening makes no request, so none of these can reach anything.
#[cfg(feature = "cloud")]
#[test]
fn missing_credentials_and_malformed_variables_are_refused_before_any_request() {
    let open = |url, variables: &[(&str, &str)]| Archive::open_with(url, variables.iter().copied());
    let halves = [
        ("AWS_ACCESS_KEY_ID", "id"),
        ("AZURE_STORAGE_ACCOUNT_NAME", "name"),
        ("AZURE_CLIENT_ID", "id"),
    ];
    for url in ["s3://bucket/x", "gs://bucket/x", "az://bucket/x"] {
        refused(open(url, &halves), ErrorKind::Credentials, "TLEVEL_INSTANCE_CREDENTIALS");
    }
    let key = [("AZURE_STORAGE_ACCOUNT_NAME", "name"), ("AZURE_STORAGE_ACCOUNT_KEY", "a2V5")];
    let own = [key[0], key[1], ("AZURE_CREDENTIAL_TYPE", "managed_identity")];
    assert!(open("az://bucket/x", &key).is_ok());
    refused(open("az://bucket/x", &own), ErrorKind::Credentials, "TLEVEL_INSTANCE_CREDENTIALS");
    for (name, value) in [
        ("AWS_ENDPOINT_URL", "127.0.0.1:9000"),
        ("AWS_ENDPOINT_URL", "http://key:hunter2@127.0.0.1:9000"),
        ("AWS_REGION", "hunter2 west"),
        ("AWS_SESSION_TOKEN", "hunter2\n"),
    ] {
        let error = open(
            "s3://bucket/x",
            &[("AWS_ACCESS_KEY_ID", "id"), ("AWS_SECRET_ACCESS_KEY", "key"), (name, value)],
        )
        .unwrap_err();
        assert!(
            error.to_string().starts_with(name) && !format!("{error:?}").contains("hunter2"),
            "{error}"
        );
    }
}
