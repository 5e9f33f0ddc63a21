//! Random work on a database and on a plain map, which must agree at every read.
//!
//! `TLEVEL_SEEDS=100..200` runs other seeds, and `TLEVEL_SEEDS=7` replays one.

mod dice;
mod place;
mod plain;
mod reads;
mod run;

use std::ops::Range;
use std::panic::catch_unwind;

use self::place::Place;

fn seeds(usual: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("TLEVEL_SEEDS") else { return usual };
    let number = |text: &str| text.parse::<u64>().expect("TLEVEL_SEEDS is like 7 or 100..200");
    match text.split_once("..") {
        Some((first, end)) => number(first)..number(end),
        None => number(&text)..number(&text) + 1,
    }
}

#[test]
fn random_work_agrees_with_a_plain_map() {
    run_seeds(0..6, Place::simulated);
}

#[cfg_attr(not(target_os = "linux"), ignore = "only Linux serves")]
#[test]
fn random_work_of_an_attached_client_agrees_with_a_plain_map() {
    run_seeds(0..2, Place::served);
}

fn run_seeds(usual: Range<u64>, place: fn(u64, tlevel::Settings) -> Place) {
    for seed in seeds(usual) {
        let outcome = catch_unwind(|| run::grow_and_shrink(seed, place));
        assert!(outcome.is_ok(), "seed {seed} failed; replay it with TLEVEL_SEEDS={seed}");
    }
}
