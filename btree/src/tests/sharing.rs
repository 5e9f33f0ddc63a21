//! Readers of frozen pages against the cache's writer.

use crate::cache::Cache;
use crate::page::Stamp;
use crate::testing::link;

fn cache_with_page_five() -> Cache {
    let mut cache = Cache::new(4).unwrap();
    cache.insert(link(5), |_, _| Ok::<_, ()>(()), None).unwrap().unwrap();
    cache
}

#[test]
fn a_reader_sees_no_page_that_the_writer_may_change() {
    let mut cache = cache_with_page_five();
    let [before, after] = [4, 5].map(|stamp| cache.freeze(Stamp(stamp)));
    assert!(cache.shared().enter(&before).page(link(5)).is_none());
    assert!(cache.shared().enter(&after).page(link(5)).is_some());
}

#[test]
#[should_panic(expected = "must be copied")]
fn the_writer_cannot_change_a_page_that_a_reader_may_see() {
    let mut cache = cache_with_page_five();
    let _frozen = cache.freeze(Stamp(5));
    cache.page_mut(cache.find(link(5).number).unwrap());
}

#[test]
fn a_cache_does_not_honour_the_freeze_of_one_that_is_gone() {
    for _ in 0..20 {
        let frozen = Cache::new(4).unwrap().freeze(Stamp(5));
        let cache = Cache::new(4).unwrap();
        let look = std::panic::AssertUnwindSafe(|| drop(cache.shared().enter(&frozen)));
        assert!(std::panic::catch_unwind(look).is_err());
    }
}
