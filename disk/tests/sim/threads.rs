//! The scheduler: what it makes repeatable, what it reaches, and how it fails.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Duration;

use tlevel_disk::SimDisk;
use tlevel_disk::sim::threads::{self, Ending, Mishap, Task};
use tlevel_disk::sync::thread::{park, sleep};
use tlevel_disk::sync::{Monitor, Mutex, now};

use crate::{bytes_of, disk_with};

const HOUR: Duration = Duration::from_secs(3600);

fn simulate<T: 'static>(seed: u64, first: impl FnOnce() -> T + 'static) -> Ending<T> {
    threads::run(seed, &SimDisk::new(0), 24 * HOUR, first)
}

fn together(count: usize, work: impl Fn(usize) + Clone + 'static) {
    let start = |index| {
        let work = work.clone();
        Task::current().unwrap().spawn(&format!("thread {index}"), move || work(index)).unwrap()
    };
    Vec::from_iter((0..count).map(start)).into_iter().for_each(|task| task.join().unwrap());
}

/// Two threads each add one, twenty times, with the lock let go in between.
fn racy_count() -> u32 {
    let count = Rc::new(Mutex::new(0));
    let shared = count.clone();
    together(2, move |_| {
        for _ in 0..20 {
            let seen = *shared.lock();
            *shared.lock() = seen + 1;
        }
    });
    *count.lock()
}

#[test]
fn a_seed_gives_one_schedule_and_other_seeds_find_the_race() {
    let outcome = |seed| {
        let Ending { result, digest, .. } = simulate(seed, racy_count);
        (result.unwrap(), digest)
    };
    assert!((0..50).all(|seed| outcome(seed) == outcome(seed)));
    let counts = BTreeSet::from_iter((0..50).map(|seed| outcome(seed).0));
    assert!(counts.contains(&40) && counts.len() > 5, "{counts:?}");
}

#[test]
fn a_simulation_within_another_leaves_it_as_it_was() {
    let with_guest = |has_guest: bool| {
        let ending = simulate(7, move || {
            let before = racy_count();
            let guest = has_guest.then(|| simulate(8, racy_count).result.unwrap());
            assert!(guest.is_none_or(|count| count <= 40));
            (before, racy_count())
        });
        (ending.result.unwrap(), ending.digest)
    };
    assert_eq!(with_guest(true), with_guest(false));
}

#[test]
fn waits_time_out_in_simulated_time_which_the_disk_keeps_too() {
    let disk = SimDisk::new(0);
    let started = disk.now_micros();
    let ending = threads::run(0, &disk, 24 * HOUR, || {
        let (start, monitor) = (now(), Monitor::<()>::default());
        sleep(HOUR);
        park(Some(HOUR));
        drop(monitor.wait(monitor.lock(), Some(now() + HOUR)));
        (now() - start).as_secs()
    });
    assert_eq!(ending.result, Ok(3 * 3600));
    assert_eq!((disk.now_micros() - started) / 1_000_000, 3 * 3600);
}

#[test]
fn a_deadlock_an_endless_loop_and_a_panic_are_each_reported() {
    let deadlock = simulate(0, || {
        let locks = Rc::new([Mutex::new(0_u8), Mutex::new(0_u8)]);
        together(2, move |index| {
            let _own = locks[index].lock();
            sleep(HOUR);
            drop(locks[1 - index].lock());
        });
    });
    let waits =
        ["main waits for thread 0 to end", "thread 0 waits for u8", "thread 1 waits for u8"];
    assert_eq!(deadlock.result, Err(Mishap::Stuck(waits.map(String::from).into())));
    let endless = simulate(0, || (0..u64::MAX).for_each(|_| sleep(HOUR)));
    assert_eq!(endless.result, Err(Mishap::Stuck(vec!["main sleeps".into()])));
    let panicked = simulate(0, || assert_eq!(racy_count(), 0, "it counted"));
    assert!(matches!(panicked.result, Err(Mishap::Panicked(text)) if text.contains("it counted")));
}

#[test]
fn another_thread_can_see_half_a_write() {
    let seen = Rc::new(RefCell::new(BTreeSet::new()));
    for seed in 0..300 {
        let ((disk, file), seen) = (disk_with(seed, b"oo"), seen.clone());
        let work = move |index| match index {
            0 => file.write_all_at(b"nn", 0).unwrap(),
            _ => (0..20).for_each(|_| {
                sleep(Duration::from_micros(5));
                seen.borrow_mut().insert(bytes_of(&disk));
            }),
        };
        simulate(seed, || together(2, work)).result.unwrap();
    }
    assert!(seen.take().iter().eq([b"nn", b"no", b"oo"]));
}

#[test]
fn a_write_during_a_sync_is_not_always_covered_by_it() {
    let mut kept = BTreeSet::new();
    for seed in 0..300 {
        let ((disk, file), ended) = (disk_with(seed, b"o"), Rc::new(RefCell::new(Vec::new())));
        let order = ended.clone();
        let work = move |index| {
            if index == 0 { file.write_all_at(b"n", 0) } else { file.sync() }.unwrap();
            order.borrow_mut().push(index);
        };
        simulate(seed, || together(2, work)).result.unwrap();
        disk.power_cut();
        if ended.take() == [0, 1] {
            kept.insert(bytes_of(&disk) == b"n");
        }
    }
    assert_eq!(kept, [false, true].into());
}
