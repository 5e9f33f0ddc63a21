//! Copying and moving a database whose journal is outside its directory.

use std::path::Path;

use tlevel::{Error, Result, key};

use crate::rig::{PATH, Rig, contents};

#[test]
fn a_copy_never_opens_the_originals_journal() -> Result<()> {
    for directory in ["/journal", "../journal", "/db/journal"] {
        let rig = Rig::with_settings(1, |settings| settings.journal_directory = directory.into());
        rig.open().connect().set(&key!("A"), 1)?;
        rig.copy_directory(PATH, "/copy");
        for original in [None, Some(rig.open())] {
            let before = rig.disk.digest();
            let refusal = rig.options.clone().salvage(true).open("/copy").unwrap_err();
            assert!(
                matches!(&refusal, Error::SharedJournal { owner, .. } if owner == Path::new(PATH)),
                "{refusal}"
            );
            assert_eq!(rig.disk.digest(), before, "{directory}, {original:?}");
        }
        assert_eq!(contents(&rig.open()), ["^A=1"]);
    }
    Ok(())
}

#[test]
fn a_copy_opens_once_it_has_a_copy_of_the_journal() -> Result<()> {
    let rig = Rig::with_settings(1, |settings| settings.journal_directory = "/journal".into());
    rig.open().connect().set(&key!("A"), 1)?;
    rig.copy_directory(PATH, "/copy");
    rig.copy_directory("/journal", "/second");
    rig.disk.put_file("/copy/settings.toml", b"journal_directory = '/second'").unwrap();
    rig.options.open("/copy")?.connect().set(&key!("A"), 2)?;
    assert_eq!(contents(&rig.open()), ["^A=1"]);
    assert_eq!(contents(&rig.options.open("/copy")?), ["^A=2"]);
    Ok(())
}

#[test]
fn a_copy_that_is_pointed_at_a_journal_in_its_usual_place_is_refused() -> Result<()> {
    let rig = Rig::new(1);
    rig.open().close()?;
    rig.copy_directory(PATH, "/copy");
    rig.disk.put_file("/copy/settings.toml", b"journal_directory = '/db/journal'").unwrap();
    assert!(matches!(rig.options.open("/copy"), Err(Error::SharedJournal { .. })));
    Ok(())
}

#[cfg(unix)]
fn copy_files(from: &Path, to: &Path) {
    use std::fs;

    fs::create_dir(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(std::result::Result::unwrap) {
        fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
    }
}

#[cfg(unix)]
#[test]
fn a_moved_database_keeps_its_journal_from_its_copies() -> Result<()> {
    use std::fs;

    use tlevel::{Database, Options, Settings};

    let directory = tempfile::tempdir().unwrap();
    let [first, moved, copy, link, journal] =
        ["first", "moved", "copy", "link", "journal"].map(|name| directory.path().join(name));
    let mut settings = Settings::default();
    settings.journal_directory = journal;
    let db = Options::new().initial_settings(settings).open(&first)?;
    db.connect().set(&key!("A"), 1)?;
    copy_files(&first, &copy);
    fs::rename(&first, &moved).unwrap();
    assert!(matches!(Database::open(&copy), Err(Error::InUse { .. })));
    db.close()?;

    std::os::unix::fs::symlink(&moved, &link).unwrap();
    for path in [&moved, &link, &moved] {
        assert_eq!(contents(&Database::open(path)?), ["^A=1"]);
        assert!(matches!(Database::open(&copy), Err(Error::SharedJournal { .. })));
    }
    Ok(())
}

#[test]
fn an_owner_whose_path_is_not_utf8_keeps_its_journal_from_its_copies() -> Result<()> {
    let rig = Rig::with_settings(1, |settings| settings.journal_directory = "/journal".into());
    // Windows has no such byte, but it has half of a surrogate pair.
    let name: &[u8] = if cfg!(windows) { b"/caf\xed\xa0\x80" } else { b"/caf\xe9" };
    let original = &tlevel_disk::path_from_bytes(name);
    rig.options.open(original)?.close()?;
    rig.copy_directory(original, "/copy");
    assert!(matches!(rig.options.open("/copy"), Err(Error::SharedJournal { .. })));
    Ok(())
}
