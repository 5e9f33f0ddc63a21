use super::*;
use crate::campaign::{self, Section};

#[test]
fn some_seeds_pass_and_reach_every_path() {
    let report = campaign::run(0..500, 2, run).unwrap();
    assert_eq!(report.failure, None);
    let rows = report.tally.rows(Section::Paths);
    assert_eq!(Vec::from_iter(rows.into_iter().filter(|(_, count)| *count == 0)), []);
}

#[test]
fn a_seed_replays_exactly() {
    assert_eq!(run(7), run(7));
}

#[test]
fn a_store_that_breaks_its_word_is_noticed() {
    for honesty in [Honesty::Overwrites, Honesty::Forgets] {
        let report = campaign::run(0..100, 2, |seed| run_with(seed, honesty)).unwrap();
        assert!(report.failure.is_some(), "{honesty:?}");
    }
}

#[test]
fn a_creation_that_a_full_disk_has_cut_short_can_be_begun_again() {
    assert_eq!(super::run(22_860).failure, None);
}

#[test]
fn a_repair_after_a_short_promotion_takes_no_journal_of_the_old_primary() {
    assert_eq!(super::run(40_212).failure, None);
}

#[test]
fn a_download_that_failed_after_its_rename_does_not_spoil_the_next() {
    assert_eq!(super::run(47_163).failure, None);
}

#[test]
fn a_read_that_a_standby_s_new_start_overtakes_says_that_it_is_closed() {
    assert_eq!([14_680, 39_118].map(|seed| super::run(seed).failure), [None, None]);
}

#[test]
fn a_copy_does_not_build_on_a_base_with_unjournaled_updates_that_it_lacks() {
    assert_eq!(super::run(25_734).failure, None);
}
