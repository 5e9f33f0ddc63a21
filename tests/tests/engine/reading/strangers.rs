//! What lies in a journal's directory and is no part of the journal.

use tlevel::journal::{Event, Filter, Item, Journal};
use tlevel::{RestoreOptions, Result, key};

use super::entries;
use crate::rig::{PATH, Rig};

/// A closed database whose files are 000003 to 000006, with a backup, and another with nine files.
fn neighbours() -> Result<Rig> {
    let rig = Rig::new(1);
    let (db, other) = (rig.open(), rig.options.open("/other")?);
    for n in 0..8 {
        other.connect().set(&key!("A", "theirs"), n)?;
        other.switch_journal()?;
    }
    (0..2).try_for_each(|_| db.switch_journal().map(drop))?;
    db.backup("/backup")?;
    db.connect().set(&key!("A", 1), 1)?;
    db.switch_journal()?;
    db.connect().transact(|tx| tx.set(&key!("A", 2), 2))?;
    db.close()?;
    rig.journal_files()[..2].iter().for_each(|file| rig.disk.remove_file(file).unwrap());
    assert!(rig.journal_files().last().unwrap().ends_with("000006"));
    Ok(rig)
}

/// What each way of reading makes of the journal.
fn readings(journal: &Journal) -> Result<Vec<String>> {
    let mut seen = vec![format!("{:?} {:?}", journal.verify()?, journal.addresses()?)];
    for filter in [Filter::new(), Filter::new().last(2)] {
        let mut reader = journal.select(&filter)?;
        while let Some(item) = reader.next_item()? {
            assert!(matches!(item, Item::Record(_)), "{item:?}");
            seen.push(format!("{item:?}"));
        }
        seen.push(format!("{:?}", entries(journal.history(&key!("A"), &filter))));
        seen.push(format!("{:?}", entries(journal.transactions(&filter))));
    }
    let mut follower = journal.follow()?;
    while let Some(event) = follower.next_event()? {
        assert!(!matches!(event, Event::Gap(_)), "{event:?}");
        seen.push(format!("{event:?}"));
    }
    Ok(seen)
}

fn assert_ignored(intrude: impl FnOnce(&Rig)) -> Result<()> {
    let rig = neighbours()?;
    let look = || -> Result<Vec<Vec<String>>> {
        let mut seen = Vec::new();
        for path in [PATH, "/db/journal"] {
            seen.push(readings(&rig.options.open_journal(path)?)?);
            seen.push(rig.restore("/backup", &RestoreOptions::new().journal(path))?.0);
        }
        Ok(seen)
    };
    let before = look()?;
    assert_eq!(before[1], ["^A(1)=1", "^A(2)=2"]);
    intrude(&rig);
    assert_eq!(look()?, before);
    Ok(())
}

fn copy(rig: &Rig, from: &str, name: &str) {
    let bytes = rig.disk.read_file(from).unwrap();
    rig.disk.put_file(format!("/db/journal/{name}"), &bytes).unwrap();
}

#[test]
fn another_databases_file_is_ignored_before_and_after_the_journals_own() -> Result<()> {
    ["000001", "000002", "000007", "000009"].into_iter().try_for_each(|name| {
        assert_ignored(|rig| copy(rig, &format!("/other/journal/{name}"), name))
    })
}

#[test]
fn a_copy_of_a_journal_file_that_is_named_for_a_date_is_ignored() -> Result<()> {
    assert_ignored(|rig| copy(rig, "/db/journal/000004", "20250101"))
}

#[test]
fn a_file_or_folder_with_the_name_of_a_part_of_a_database_is_ignored() -> Result<()> {
    for name in ["journal", "data", "settings.toml"] {
        let path = format!("/db/journal/{name}");
        assert_ignored(|rig| rig.disk.put_file(&path, b"some notes").unwrap())?;
        assert_ignored(|rig| rig.disk.create_dir_all(&path).unwrap())?;
    }
    Ok(())
}

#[test]
fn a_file_or_folder_with_a_number_for_its_name_is_ignored() -> Result<()> {
    for name in ["000001", "000007", "202612"] {
        let path = format!("/db/journal/{name}");
        assert_ignored(|rig| rig.disk.put_file(&path, b"some notes").unwrap())?;
        assert_ignored(|rig| rig.disk.create_dir_all(&path).unwrap())?;
    }
    Ok(())
}
