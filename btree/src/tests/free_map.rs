use std::collections::BTreeSet;

use fastrand::Rng;
use tlevel_disk::codec::{Fields, put_varint};

use crate::free_map::FreeMap;
use crate::page::PageNumber;

fn drain(mut map: FreeMap) -> Vec<u32> {
    let count = map.free_count() as usize;
    let pages: Vec<_> = std::iter::from_fn(|| map.take_lowest()).map(|page| page.0).collect();
    assert_eq!(pages.len(), count);
    pages
}

#[test]
fn a_free_map_agrees_with_a_set_and_survives_encoding() {
    for seed in 0..20 {
        let (rng, mut map, mut model) =
            (&mut Rng::with_seed(seed), FreeMap::new(2), BTreeSet::new());
        for _ in 0..400 {
            let count = map.page_count();
            match rng.u8(..40) {
                0 => {
                    map.grow(count + [1, 62, 64 - count % 64][rng.usize(..3)]);
                    model.extend(count..map.page_count());
                }
                1..28 => assert_eq!(map.take_lowest().map(|page| page.0), model.pop_first()),
                _ => {
                    let page = rng.u32(..count + 2);
                    let new = (2..count).contains(&page) && model.insert(page);
                    assert_eq!(map.insert(PageNumber(page)), new);
                }
            }
            let mut bytes = Vec::new();
            map.encode(&mut bytes);
            let decoded = FreeMap::decode(&mut Fields::new(&bytes), map.page_count()).unwrap();
            assert!(drain(decoded).iter().eq(&model));
        }
    }
}

#[test]
fn runs_that_free_a_header_or_do_not_end_with_the_file_are_refused() {
    let decode = |runs: &[u64]| {
        let mut bytes = Vec::new();
        runs.iter().for_each(|run| put_varint(&mut bytes, *run));
        FreeMap::decode(&mut Fields::new(&bytes), 10).map(drain)
    };
    assert_eq!(decode(&[3, 2, 5]), Some(vec![3, 4]));
    for runs in [&[1, 9][..], &[3, 8], &[3, 2], &[0; 50], &[3, u64::MAX], &[3, u32::MAX.into()]] {
        assert_eq!(decode(runs), None, "{runs:?}");
    }
}
