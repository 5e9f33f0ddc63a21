//! One random read, whose answer must be the model's.

use std::collections::VecDeque;
use std::ops::Bound;
use std::rc::Rc;

use tlevel::Scan;

use super::dice::Dice;
use super::plain::{Path, Plain, key};

/// A macro, because connections and snapshots have the same reads but share no trait.
macro_rules! compare_one_read {
    ($reader:expr, $plain:expr, $dice:expr) => {{
        use $crate::model::plain::key;
        use $crate::model::reads::{compare_scan, random_range};
        let (plain, dice) = ($plain, $dice);
        let (path, way) = (dice.path(plain), dice.direction());
        let at = key(&path);
        match dice.0.u8(..10) {
            0..=2 => {
                let expected = plain.0.get(&path).map(|value| value.to_vec());
                assert!($reader.get(&at).unwrap() == expected, "get {at}");
            }
            3 => assert_eq!($reader.data(&at).unwrap().code(), plain.data(&path), "{at}"),
            4 => assert_eq!($reader.order(&at, way).unwrap(), plain.order(&path, way), "{at}"),
            5 => assert_eq!($reader.query(&at, way).unwrap(), plain.query(&path, way), "{at}"),
            6 => assert_eq!($reader.first_child(&at, way).unwrap(), plain.first_child(&path, way)),
            7 => {
                let globals: Vec<_> = plain.children(&[]).into_iter().map(key).collect();
                assert_eq!($reader.globals().unwrap(), globals);
            }
            8 => compare_scan($reader.scan(&at), plain.subtree(&path), dice),
            _ => {
                let (low, high) = random_range(plain, dice);
                let keys = [&low, &high].map(|end| end.as_ref().map(|path| key(path)));
                let within =
                    |path| std::ops::RangeBounds::contains(&(low.as_ref(), high.as_ref()), path);
                let expected = plain.0.iter().filter(|(path, _)| within(*path));
                compare_scan($reader.range(<(_, _)>::from(keys)), expected, dice);
            }
        }
    }};
}
pub(super) use compare_one_read;

/// Its ends may be in the wrong order, which makes it empty.
pub fn random_range(plain: &Plain, dice: &mut Dice) -> (Bound<Path>, Bound<Path>) {
    let mut end = || match dice.0.u8(..7) {
        0 => Bound::Unbounded,
        1..=3 => Bound::Included(dice.path(plain)),
        _ => Bound::Excluded(dice.path(plain)),
    };
    (end(), end())
}

/// Takes the nodes from the front, from the back, or from both ends until they meet.
pub fn compare_scan<'a>(
    mut scan: Scan<'_>,
    expected: impl Iterator<Item = (&'a Path, &'a Rc<[u8]>)>,
    dice: &mut Dice,
) {
    let mut expected: VecDeque<_> = expected.collect();
    let front_odds = dice.0.u8(..=2);
    loop {
        let (found, wanted) = match dice.0.u8(..2) < front_odds {
            true => (scan.next(), expected.pop_front()),
            false => (scan.next_back(), expected.pop_back()),
        };
        let found = found.transpose().unwrap();
        assert_eq!(
            found.as_ref().map(|node| &node.key),
            wanted.map(|(path, _)| key(path)).as_ref()
        );
        let Some((node, (_, value))) = found.zip(wanted) else { return };
        assert!(node.value == **value, "the value of {}", node.key);
    }
}

pub fn compare_all(scan: Scan<'_>, plain: &Plain, dice: &mut Dice) {
    compare_scan(scan, plain.0.iter(), dice);
}
