//! Damage that keeps the checksums right.

use fastrand::Rng;

use crate::free_map::FreeMap;
use crate::page::{CHAIN, HEADER_BYTES, PAGE_BYTES, Page, PageBytes, PageMut};

/// Changes a byte or a 16-bit field, most often in the header and the slots.
pub fn mutate(bytes: &mut PageBytes, rng: &mut Rng) {
    let slots_end = (HEADER_BYTES + 200 + Page(bytes).prefix().len()).min(PAGE_BYTES - 2);
    for _ in 0..rng.usize(1..4) {
        let at = match rng.u8(..4) {
            0 => rng.usize(16..HEADER_BYTES),
            1 => rng.usize(HEADER_BYTES..slots_end),
            2 => rng.usize(PAGE_BYTES - 64..PAGE_BYTES - 1),
            _ => rng.usize(HEADER_BYTES..PAGE_BYTES - 1),
        };
        let edge = [0, 1, 12, 16, 0x8010, 0xffff, PAGE_BYTES as u16][rng.usize(..7)];
        match rng.u8(..3) {
            0 => bytes[at] ^= 1 << rng.u8(..8),
            1 => bytes[at] = bytes[at].wrapping_add(1),
            _ => bytes[at & !1..][..2].copy_from_slice(&edge.to_le_bytes()),
        }
    }
}

pub fn corrupt(pages: &mut [PageBytes], free: &mut FreeMap, rng: &mut Rng) {
    let pick = |rng: &mut Rng, wanted: &dyn Fn(u8) -> bool| {
        let fitting = (0..pages.len()).filter(|index| wanted(Page(&pages[*index]).height()));
        rng.choice(fitting.collect::<Vec<_>>()).unwrap()
    };
    let (branch, any) = (pick(rng, &|height| (1..CHAIN).contains(&height)), pick(rng, &|_| true));
    let below = Page(&pages[branch]).height() - 1;
    let [cousin, any] = [pick(rng, &|height| height == below), any];
    let child = rng.usize(..=Page(&pages[branch]).count());
    let [cousin_link, any_link] = [cousin, any].map(|index| Page(&pages[index]).link());
    match rng.u8(..6) {
        0 => PageMut(&mut pages[branch]).set_child(child, any_link),
        1 => assert!(free.insert(any_link.number) || free.contains(any_link.number)),
        2 => {
            let mut mutated = pages[any];
            mutate(&mut mutated, rng);
            let page = Page(&mutated);
            if page.flaw().is_none() && page.height() == Page(&pages[any]).height() {
                pages[any] = mutated;
            }
        }
        _ => PageMut(&mut pages[branch]).set_child(child, cousin_link),
    }
}
