//! Trees whose pages have good checksums and make no sense together.

use std::sync::Arc;

use fastrand::Rng;

use crate::check::Checker;
use crate::file::DataFile;
use crate::free_map::FreeMap;
use crate::page::{CHAIN, Cell, Link, PageBytes, PageNumber, Value};
use crate::testing::corrupt;
use crate::testing::{
    Rig, awkward_key, awkward_value, data_file, keys, link, used_pages, write_page,
};
use crate::tree::Root;
use crate::{Direction, Error, Result, chain};

fn is_damage<T>(result: Result<T>) -> bool {
    matches!(result, Err(Error::Damaged(_)))
}

fn leaf(file: &DataFile, number: u32, keys: &[&[u8]], value: &[u8]) {
    let cells: Vec<_> = keys.iter().map(|key| Cell::new(key, value)).collect();
    write_page(file, number, 0, Link::default(), &cells);
}

/// Page 2 as the root over `children`, in a file of ten pages.
fn rig_over(file: Arc<DataFile>, children: &[u32], separators: &[&[u8]]) -> Rig {
    let links: Vec<_> = children[1..].iter().map(|child| link(*child).to_bytes()).collect();
    let cells: Vec<_> = separators.iter().zip(&links).map(|(key, to)| Cell::new(key, to)).collect();
    write_page(&file, 2, 1, link(children[0]), &cells);
    Rig::open(file, Root { link: link(2), height: 1 }, FreeMap::new(10), 64)
}

#[test]
fn a_page_that_points_at_its_ancestor_is_damage() {
    let mut rig = rig_over(data_file(), &[2, 2], &[b"m"]);
    let root = rig.tree.root();
    assert!(is_damage(rig.assign(b"a", Some(b"1"))));
    assert!(is_damage(rig.get(b"z")));
    assert!(is_damage(keys(&mut rig.pages(), root, Direction::Backward)));
    assert!(!rig.check().unwrap().is_clean());
}

#[test]
fn check_flags_a_stamp_past_the_limit() {
    let file = data_file();
    leaf(&file, 3, &[], b"");
    write_page(&file, 2, 1, link(3), &[]);
    let problems_up_to = |newest: u32| {
        let checker = Checker::new(&file, FreeMap::new(4), link(newest).stamp, |_| true);
        checker.finish(Root { link: link(2), height: 1 }).unwrap().problems
    };
    assert!(problems_up_to(3).is_empty());
    assert!(matches!(&problems_up_to(2)[..], [one] if one.problem().contains("past the limit")));
}

#[test]
fn a_page_with_two_parents_is_damage_before_it_is_freed_twice() {
    let file = data_file();
    leaf(&file, 3, &[b"a"], b"1");
    let mut rig = rig_over(file, &[3, 3], &[b"m"]);
    let root = rig.tree.root();
    assert!(is_damage(keys(&mut rig.pages(), root, Direction::Forward)));
    rig.assign(b"b", Some(b"2")).unwrap();
    assert!(is_damage(rig.tree.seek(&mut rig.pager, b"z")));
    rig.checkpoint().unwrap();
    assert!(is_damage(rig.tree.seek(&mut rig.pager, b"z")));
    assert_eq!(rig.get(b"b").unwrap().unwrap(), b"2");
}

#[test]
fn a_chain_that_is_free_or_has_two_owners_is_damage_before_it_is_freed_twice() {
    for listed_free in [true, false] {
        let (file, mut free) = (data_file(), FreeMap::new(10));
        chain::write(&file, &[link(9)], &[1; 5000]).unwrap();
        let reference = Value::chained_bytes(link(9), 5000);
        let cells = [b"a", b"b"].map(|key| Cell { chained: true, ..Cell::new(key, &reference) });
        write_page(&file, 2, 0, Link::default(), &cells);
        if listed_free {
            free.insert(PageNumber(9));
        }
        let mut rig = Rig::open(file, Root { link: link(2), height: 0 }, free, 64);
        if !listed_free {
            rig.assign(b"a", None).unwrap();
        }
        assert!(is_damage(rig.tree.seek(&mut rig.pager, b"b")));
    }
}

#[test]
fn a_chain_that_loops_is_damage() {
    let file = data_file();
    write_page(&file, 3, CHAIN, link(4), &[]);
    write_page(&file, 4, CHAIN, link(3), &[]);
    assert!(is_damage(chain::read(&file, link(3), u64::MAX, &mut Vec::new())));
    assert!(is_damage(chain::read_value(&file, link(3), u32::MAX, &mut Vec::new())));
}

#[test]
fn splitting_a_leaf_whose_keys_belong_elsewhere_is_damage() {
    let file = data_file();
    leaf(&file, 4, &[b"x", b"y", b"z"], &[0; 2690]);
    let mut rig = rig_over(file, &[3, 4, 5], &[b"mmmm1", b"mmmm3"]);
    assert!(is_damage(rig.assign(b"mmmm2", Some(&[0; 2690]))));
}

#[test]
fn a_bad_sibling_does_not_fail_a_removal_next_to_it() {
    for sibling_is_written in [false, true] {
        let file = data_file();
        leaf(&file, 3, &[b"a", b"b"], b"1");
        if sibling_is_written {
            leaf(&file, 4, &[b"a"], b"1");
        }
        let mut rig = rig_over(file, &[3, 4], &[b"m"]);
        rig.assign(b"a", None).unwrap();
        assert_eq!(rig.get(b"b").unwrap().unwrap(), b"1");
    }
}

/// The pages in use of a tree three or more deep.
fn sound_tree() -> (Vec<PageBytes>, Root, FreeMap) {
    let (mut rig, rng) = (Rig::empty(400), &mut Rng::with_seed(0));
    for _ in 0..200 {
        let key = awkward_key(rng);
        rig.assign(&key, Some(&awkward_value(rng, &key))).unwrap();
    }
    assert!(rig.clean_report().depth >= 3);
    let free = rig.pager.unreachable();
    (used_pages(rig.pager.file(), &free), rig.tree.root(), free)
}

#[test]
fn work_on_a_corrupted_tree_ends_in_damage_or_in_success() {
    let (sound, root, sound_free) = sound_tree();
    let mut noticed = 0;
    let mut note = |error: Error| {
        assert!(matches!(error, Error::Damaged(_)), "{error}");
        noticed += 1;
    };
    for seed in 0..120 {
        let (rng, file) = (&mut Rng::with_seed(seed), data_file());
        let (mut pages, mut free) = (sound.clone(), sound_free.clone());
        (0..rng.usize(1..6)).for_each(|_| corrupt(&mut pages, &mut free, rng));
        file.write(&mut pages).unwrap();
        let mut rig = Rig::open(file, root, free, [2, 400][seed as usize % 2]);
        for direction in [Direction::Forward, Direction::Backward] {
            let found =
                keys(&mut rig.pages(), root, direction).map_err(&mut note).unwrap_or_default();
            assert!(
                found.is_sorted_by(|a, b| a != b && (a < b) == (direction == Direction::Forward))
            );
        }
        for step in 0..250 {
            let key = awkward_key(rng);
            let value = (rng.u64(..4) <= seed % 4).then(|| awkward_value(rng, &key));
            if rig.tree.seek(&mut rig.pager, &key).map_err(&mut note).is_err() {
                continue;
            }
            // After a failure here the database would stop.
            let assigned = rig.assign(&key, value.as_deref());
            let kept =
                assigned.and_then(|()| if step % 60 == 59 { rig.checkpoint() } else { Ok(()) });
            if kept.map_err(&mut note).is_err() {
                break;
            }
        }
        rig.check().map_err(&mut note).ok();
    }
    assert!(noticed > 100);
}
