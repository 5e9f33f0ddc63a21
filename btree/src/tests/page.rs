use fastrand::Rng;

use crate::page::{self, Cell, Link, Page, PageBytes, PageMut, Run};
use crate::testing::Model;
use crate::testing::mutate;

/// Zeros and short keys make equal heads; the long stem makes prefixes that are then lost.
fn key(rng: &mut Rng, stem: usize) -> Vec<u8> {
    let stem = if rng.u8(..30) == 0 { rng.usize(..=stem) } else { stem };
    let tail = (0..rng.usize(..7)).map(|_| [0, 1, 255][rng.usize(..3)]);
    std::iter::repeat_n(1, stem).chain(tail).collect()
}

fn edit_against_model(bytes: &mut PageBytes, rng: &mut Rng, stem: usize, edits: usize) {
    let mut model: Model =
        Page(bytes).cells().map(|cell| (cell.key(), cell.stored.to_vec())).collect();
    let mut page = PageMut(bytes);
    for _ in 0..edits {
        let key = key(rng, stem);
        let longest = [1, 3, 40, 1100][rng.usize(..4)];
        let value = vec![rng.u8(..); rng.usize(..longest)];
        let (cell, rank) = (Cell::new(&key, &value), model.range(..key.clone()).count());
        let found = model.contains_key(&key);
        assert_eq!(page.page().search(&key), if found { Ok(rank) } else { Err(rank) });
        let before = *page.0;
        if found && !page.overwrite(rank, &cell) {
            page.remove(rank);
            model.remove(&key);
        } else if found || page.insert(rank, &cell) {
            model.insert(key, value);
        } else {
            assert!(*page.0 == before, "a refused insert changed the page");
            let doomed = rng.usize(..model.len());
            model.remove(&page.page().cell(doomed).key());
            page.remove(doomed);
        }
        assert_eq!(page.page().flaw(), None);
        let cells = page.page().cells().map(|cell| (cell.key(), cell.stored));
        assert!(cells.eq(model.iter().map(|(key, value)| (key.clone(), &value[..]))));
    }
}

fn edited_leaf(rng: &mut Rng, stem: usize, edits: usize) -> Box<PageBytes> {
    let mut bytes = page::blank();
    PageMut(&mut bytes).fill(0, Link::default(), Run(&[]));
    edit_against_model(&mut bytes, rng, stem, edits);
    bytes
}

#[test]
fn edits_of_a_page_agree_with_a_sorted_map() {
    for seed in 0..24 {
        edited_leaf(&mut Rng::with_seed(seed), [0, 3, 200, 1520][seed as usize % 4], 500);
    }
}

#[test]
fn a_mutated_page_is_refused_or_else_takes_edits_like_any_other() {
    let (mut refused, mut accepted) = (0, 0);
    for seed in 0..60 {
        let (rng, stem) = (&mut Rng::with_seed(seed), [0, 3, 200][seed as usize % 3]);
        let sound = edited_leaf(rng, stem, seed as usize * 2);
        for _ in 0..100 {
            let mut bytes = sound.clone();
            mutate(&mut bytes, rng);
            if Page(&bytes).flaw().is_some() || Page(&bytes).height() != 0 {
                refused += 1;
            } else {
                accepted += 1;
                edit_against_model(&mut bytes, rng, stem, 5);
            }
        }
    }
    assert!(refused > 500 && accepted > 500, "{refused} refused, {accepted} accepted");
}
