//! A follower's records as changes of rows.

use tlevel::journal::{Event, Follower};
use tlevel::table::Changes;
use tlevel::{Database, Error, Table};

use crate::undo::{committed, undo};
use crate::*;

const CENTS: Table<u32, i64> = Table::new("prices");
const EUROS: Table<u32, i64> = CENTS.version(2);

fn migrate(db: &Database) -> tlevel::Address {
    let convert = |item, cents| Ok::<_, Error>(Some((item, cents / 100)));
    committed(db, |tx| EUROS.migrate_from(tx, &CENTS, convert)).unwrap()
}

struct Feed(Follower, [Changes<u32, i64>; 2]);

impl Feed {
    fn of(db: &Database) -> Self {
        let follower = db.journal().unwrap().follow().unwrap().only([CENTS.global()]).unwrap();
        Self(follower, [CENTS.changes(db), EUROS.changes(db)])
    }

    /// What each definition makes of the records so far. A star marks a migration.
    fn read(&mut self, db: &Database) -> Vec<String> {
        db.checkpoint().unwrap();
        let mut seen = Vec::new();
        while let Some(event) = self.0.next_event().unwrap() {
            let Event::Update(record) = event else { continue };
            for (changes, unit) in self.1.iter_mut().zip(["c", "E"]) {
                seen.extend(changes.of(&record).unwrap().map(|change| {
                    let [old, new] = [change.previous().unwrap(), change.row]
                        .map(|row| row.map_or(String::new(), |row| format!("{row}{unit}")));
                    format!("{old}>{new}{}", if change.is_migration { "*" } else { "" })
                }));
            }
        }
        seen
    }
}

#[test]
fn each_record_is_decoded_only_by_the_definition_that_wrote_it() {
    let db = &database();
    let mut live = Feed::of(db);
    db.transact(|tx| CENTS.insert(tx, 1, &1900)).unwrap();
    let mut seen = live.read(db);
    let abandoned = db.transact(|tx| {
        EUROS.migrate_from(tx, &CENTS, |item, _| Ok::<_, Error>(Some((item, 0))))?;
        Err::<(), _>(Error::ReadOnly)
    });
    assert!(abandoned.is_err());
    undo(db, migrate(db), false).unwrap();
    migrate(db);
    db.transact(|tx| EUROS.insert(tx, 1, &20)).unwrap();
    seen.extend(live.read(db));
    db.transact(|tx| EUROS.drop_table(tx)).unwrap();
    seen.extend(live.read(db));
    let expected =
        [">1900c", "1900c>*", ">19E*", "19E>*", ">1900c*", "1900c>*", ">19E*", "19E>20E", "20E>"];
    assert_eq!(seen, expected);
    assert_eq!(Feed::of(db).read(db), expected);
}
