//! Random writes, rollbacks and undos, against a map.

use std::collections::BTreeMap;

use fastrand::Rng;
use tlevel::table::TableError;
use tlevel::{Connection, Error};

use crate::undo::{committed, undo};
use crate::*;

type Model = BTreeMap<u32, User>;

fn write(rng: &mut Rng, tx: &mut Connection, model: &mut Model) {
    let (id, email) = (rng.u32(..8), rng.u8(..10).to_string());
    match rng.u8(..20) {
        0 => USERS.clear(tx).map(|()| model.clear()).unwrap(),
        1..4 => {
            let (mut level, mut inner) = (tx.begin().unwrap(), model.clone());
            (0..3).for_each(|_| write(rng, &mut level, &mut inner));
            if rng.bool() {
                *model = level.commit().map(|()| inner).unwrap();
            }
        }
        4..8 => assert_eq!(USERS.remove(tx, id).unwrap(), model.remove(&id)),
        _ => {
            let row = user(&email, &[rng.u8(..3), rng.u8(..3)][..rng.usize(..3)]);
            let is_taken = model.iter().any(|(other, it)| *other != id && it.email == email);
            match USERS.insert(tx, id, &row) {
                Err(Error::Duplicate { .. }) => assert!(is_taken),
                inserted => assert!(inserted.map(|()| model.insert(id, row)).is_ok() && !is_taken),
            }
        }
    }
}

#[test]
fn a_table_and_its_indexes_read_as_a_map_does() {
    for seed in 0..20 {
        let (db, mut rng, mut model) = (database(), Rng::with_seed(seed), Model::new());
        let mut conn = db.connect();
        for _ in 0..200 {
            write(&mut rng, &mut conn, &mut model);
            assert_eq!(USERS.iter(&conn).collect::<Result<Model, _>>().unwrap(), model);
            let tag = rng.u8(..3);
            let tagged = model.iter().filter(|(_, user)| user.tags.contains(&tag));
            assert_eq!(
                keys(USERS.by(&BY_TAG).find(&db, tag)),
                Vec::from_iter(tagged.map(|it| *it.0))
            );
            assert_eq!(USERS.verify(&db).unwrap(), model.len() as u64);
        }
    }
}

#[test]
fn whatever_is_undone_every_built_index_agrees_with_its_table() {
    const TAGGED: Table<u32, Json<User>> = PLAIN_USERS.indexed(&[&BY_TAG]);
    let (mut undone, mut forced, mut verified) = (0, 0, 0);
    for seed in 0..500 {
        let (db, mut rng, mut past) = (&database(), Rng::with_seed(seed), Vec::new());
        let mut steps = Vec::new();
        for _ in 0..40 {
            let (choice, id, row) = (rng.u8(..12), rng.u32(..4), user("", &[rng.u8(..3)]));
            steps.push((choice, id, row.tags[0]));
            match choice {
                0..4 if !past.is_empty() => {
                    let Ok(report) = undo(db, past[rng.usize(..past.len())], choice == 0) else {
                        continue;
                    };
                    (undone, forced) = (undone + 1, forced + report.dropped_indexes.len());
                }
                _ => past.extend(committed(db, |tx| match choice {
                    4 => {
                        TAGGED.drop_index(tx, "users_by_tag").and(PLAIN_USERS.insert(tx, id, &row))
                    }
                    5 => TAGGED.drop_table(tx).map(drop),
                    6 | 7 => TAGGED.remove(tx, id).map(drop),
                    _ => TAGGED.insert(tx, id, &row),
                })),
            }
            match TAGGED.verify(db) {
                Ok(rows) => verified += rows,
                refused => {
                    let refused = refusal(refused);
                    assert!(
                        matches!(refused, TableError::IndexNotBuilt { .. }),
                        "{seed}: {refused}, after {steps:?}"
                    );
                }
            }
        }
    }
    assert!(undone > 100 && forced > 20 && verified > 1000, "{undone} {forced} {verified}");
}
