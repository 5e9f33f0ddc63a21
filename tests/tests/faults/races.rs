//! Races that the threaded crash test does not stage, on simulated threads.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use tlevel::sim::{Fault, IoKind, Trigger};
use tlevel::{Error, key};
use tlevel_disk::sim::threads::{self, Task};
use tlevel_disk::sync::thread::{park, sleep};

use crate::rig::{PAGE_BYTES, PATH, Rig};
use crate::stage::DATA;
use crate::work::commit_many;

const SECOND: Duration = Duration::from_secs(1);

/// The rig is made outside the simulation, so its databases have no background threads.
fn simulate(seed: u64, rig: Rig, test: impl FnOnce(Rc<Rig>, Task) + 'static) {
    let disk = rig.disk.clone();
    let first = move || test(Rc::new(rig), Task::current().unwrap());
    if let Err(mishap) = threads::run(seed, &disk, 60 * SECOND, first).result {
        panic!("seed {seed}: {mishap}");
    }
}

#[test]
fn programs_that_create_one_database_together_each_get_it_or_are_told_to_wait() {
    for seed in 0..300 {
        simulate(seed, Rig::new(seed), |rig, main| {
            let start = |number: u64| {
                let rig = rig.clone();
                let open = move || {
                    sleep(Duration::from_micros(number * 150));
                    let opened = rig.options.open(PATH);
                    assert!(matches!(opened, Ok(_) | Err(Error::InUse { .. })), "{opened:?}");
                };
                main.spawn("a program", open).unwrap()
            };
            Vec::from_iter((0..6).map(start)).into_iter().for_each(|it| it.join().unwrap());
        });
    }
}

#[test]
fn a_checkpoint_writes_no_header_while_an_eviction_is_failing() {
    simulate(1, Rig::cramped(1), |rig, main| {
        let db = rig.open();
        commit_many(&db, 4);
        db.sync().unwrap();
        let headers = || rig.read(DATA)[..2 * PAGE_BYTES as usize].to_vec();
        let (before, mut conn) = (headers(), db.connect());
        let evict = move || {
            park(None);
            conn.suspend_journaling();
            let filled = (0..100).try_for_each(|node| conn.set(&key!("A", node), [1; 1500]));
            assert!(matches!(filled, Err(Error::Stopped(_) | Error::OutcomeUnknown(_))));
        };
        let evictor = main.spawn("the evictor", evict).unwrap();
        let (disk, is_failing) = (rig.disk.clone(), Cell::new(false));
        main.watch_io(Some(Rc::new(move |kind| match (kind, Task::current() == Some(main)) {
            // The checkpoint has written its pages, and the headers come next.
            (IoKind::Sync, true) if !is_failing.get() => {
                evictor.unpark();
                sleep(SECOND);
            }
            (IoKind::Write, false) if !is_failing.replace(true) => {
                sleep(10 * SECOND);
                disk.arm(Fault::Fail, Trigger::after(0));
            }
            _ => {}
        })));
        let checkpointed = db.checkpoint();
        evictor.join().unwrap();
        assert!(matches!(checkpointed, Err(Error::Stopped(_))), "{checkpointed:?}");
        assert!(headers() == before);
    });
}
