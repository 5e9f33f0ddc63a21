//! A bit is redone and undone alone.

use proptest::collection::vec;
use proptest::prelude::*;

use crate::*;

/// Sets a bit as a user would: the value grows to hold it, and never shrinks.
fn set_bit(db: &mut Db, within: Option<Address>, index: u32, value: bool) {
    let length = db.map.get(b"k").map_or(0, |old| old.len() as u32).max(index / 8 + 1);
    db.update(within, "k", Effect::Bit { index, value, length: Some(length) });
}

#[test]
fn undoing_a_bit_keeps_the_bits_that_others_set_in_that_node() {
    let (_, mut db, _) = Db::create();
    let id = db.begin();
    set_bit(&mut db, Some(id), 1, true);
    set_bit(&mut db, Some(id), 70, true);
    set_bit(&mut db, None, 2, true);
    set_bit(&mut db, None, 16, true);
    db.roll_back(id).unwrap();
    assert_eq!(db.map.get(b"k"), Some(&[0b100, 0, 1][..]));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn bits_are_redone_and_undone_to_the_exact_bytes(
        first in prop::option::of(vec(prop_oneof![Just(0), any::<u8>()], 0..4)),
        changes in vec((0..48u32, any::<bool>()), 1..10),
    ) {
        let (disk, mut db, checkpoint) = Db::create();
        db.update(None, "k", first.as_deref().map_or(REMOVE, Effect::Put));
        let redone = |db: &Db| {
            db.journal.sync()?;
            checkpoint.redo(&disk, &checkpoint.survey(&disk)?)
        };
        let id = db.begin();
        for (index, value) in changes {
            set_bit(&mut db, Some(id), index, value);
            prop_assert_eq!(Effect::bit(db.map.get(b"k"), index), value);
        }
        prop_assert_eq!(&redone(&db)?, &db.map);
        db.roll_back(id)?;
        prop_assert_eq!(db.map.get(b"k"), first.as_deref());
        prop_assert_eq!(redone(&db)?, db.map);
    }
}
