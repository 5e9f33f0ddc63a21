//! `sim::explore`, as a user's test calls it. The example `five_mistakes` shows what it finds.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Duration;

use tlevel::sim::{Explorer, Run, RunResult, explore};
use tlevel::{Durability, LockMode, Options, key};
use tlevel_disk::sim::threads::catch;

fn nothing(_: &Run) -> RunResult {
    Ok(())
}

fn three_orders(run: &Run) -> RunResult {
    let mut conn = run.database().connect();
    for order in (0..3).map(|order| 10 * run.thread() + order) {
        conn.set(&key!("Order", order), "paid").unwrap();
        run.acknowledge(order);
    }
    Ok(())
}

fn acknowledged_orders_are_there(run: &Run) -> RunResult {
    for order in run.acknowledged() {
        run.database().connect().get(&key!("Order", &order))?.ok_or(format!("{order} is gone"))?;
    }
    Ok(())
}

#[test]
fn every_state_between_two_steps_is_recovered_and_no_other() {
    let seen = Rc::new(RefCell::new(BTreeSet::new()));
    let states = seen.clone();
    let note_state = move |run: &Run| {
        let stored = run.database().connect().scan(&key!("Order")).count();
        states.borrow_mut().insert((run.acknowledged().len(), stored));
        Ok(())
    };
    explore(three_orders, note_state).unwrap();
    assert_eq!(seen.take(), [(0, 0), (0, 1), (1, 1), (1, 2), (2, 2), (2, 3), (3, 3)].into());
}

#[test]
fn a_failure_is_the_same_every_time_and_its_replay_makes_that_one_cut() {
    for threads in [1, 3] {
        let careless = Options::new().durability(Durability::Os);
        let explorer = Explorer::new().threads(threads).options(careless);
        let checks = Rc::new(Cell::new(0));
        let find = |explorer: &Explorer| {
            let checks = checks.clone();
            let invariant = move |run: &Run| {
                checks.set(checks.get() + 1);
                acknowledged_orders_are_there(run)
            };
            explorer.explore(three_orders, invariant).unwrap_err()
        };
        let failure = find(&explorer);
        assert_eq!(find(&explorer), failure);
        assert!(failure.followed_power_cut() && failure.problem().ends_with("is gone"));
        let (seed, step) = (failure.seed(), failure.step());
        assert!(format!("{failure:?}").ends_with(&format!("`Explorer::replay({seed}, {step})`")));
        checks.set(0);
        assert_eq!((find(&explorer.replay(seed, step)), checks.get()), (failure, 1));
    }
}

#[test]
fn sound_code_passes_on_many_threads_and_what_the_setup_did_is_never_lost() {
    let explorer = Explorer::new().threads(4).seeds(20).setup(|run| {
        let mut conn = run.database().connect();
        conn.set_durability(Durability::Buffered);
        conn.set(&key!("Order", "first"), "paid")?;
        run.acknowledge("first");
        Ok(())
    });
    explorer.explore(three_orders, acknowledged_orders_are_there).unwrap();
}

#[test]
fn the_background_syncs_as_simulated_time_passes() {
    let workload = |wait| {
        move |run: &Run| {
            run.database().connect().set(&key!("Order", 1), "paid")?;
            run.sleep(Duration::from_millis(wait));
            run.acknowledge(1);
            Ok(())
        }
    };
    let explorer = Explorer::new().options(Options::new().durability(Durability::Buffered));
    explorer.explore(workload(2000), acknowledged_orders_are_there).unwrap();
    explorer.explore(workload(100), acknowledged_orders_are_there).unwrap_err();
}

#[test]
fn a_cut_falls_between_two_updates_that_are_only_buffered() {
    let workload = |run: &Run| {
        let mut conn = run.database().connect();
        conn.set_durability(Durability::Buffered);
        Ok((1..=2).try_for_each(|half| conn.set(&key!("Half", half), 1))?)
    };
    let is_whole = |run: &Run| {
        let halves = run.database().connect().scan(&key!("Half")).count();
        if halves == 1 { Err("torn".into()) } else { Ok(()) }
    };
    assert!(explore(workload, is_whole).unwrap_err().problem().ends_with("torn"));
    assert!(Explorer::new().first_seed(70).explore(workload, is_whole).unwrap_err().seed() >= 70);
}

#[test]
fn threads_share_a_memory_that_no_other_run_and_no_recovery_sees() {
    let seen = Rc::new(RefCell::new(BTreeSet::new()));
    let counts = seen.clone();
    let count = |run: &Run| {
        run.shared::<Cell<u8>>().update(|count| count + 1);
        three_orders(run)
    };
    let note_count = move |run: &Run| {
        counts.borrow_mut().insert((run.shared::<Cell<u8>>().get(), *run.shared::<u8>()));
        Ok(())
    };
    Explorer::new().threads(3).seeds(4).explore(count, note_count).unwrap();
    assert_eq!(seen.take(), [(0, 0), (3, 0)].into());
}

#[test]
fn a_connection_that_is_kept_past_its_run_panics_once_and_says_why() {
    let kept = Rc::new(RefCell::new(Vec::new()));
    let keeper = kept.clone();
    let keep = move |run: &Run| {
        let mut conn = run.database().connect();
        conn.tstart()?;
        conn.set(&key!("A"), 1)?;
        keeper.borrow_mut().push(conn);
        Ok(())
    };
    Explorer::new().seeds(2).explore(keep, nothing).unwrap();
    let used = catch(|| kept.take()[0].get(&key!("A")).map(drop));
    assert!(used.unwrap_err().contains("used outside it"));
}

#[test]
fn errors_panics_hangs_and_senseless_choices_are_failures_that_say_so() {
    let problem = |explorer: Explorer, workload: fn(&Run) -> RunResult| {
        let failure = explorer.explore(workload, nothing).unwrap_err();
        assert!(!failure.followed_power_cut());
        failure.problem().to_owned()
    };
    let new = Explorer::new;
    assert_eq!(problem(new(), |_| Err("no stock".into())), "the workload failed: no stock");
    let panics = |run: &Run| {
        let mut conn = run.database().connect();
        conn.transact(|tx| tx.set(&key!("A"), 1).map(|()| panic!("no stock")))?
    };
    assert_eq!(problem(new().threads(3), panics), "the workload failed: no stock");
    let hoards = |run: &Run| {
        let mut conn = run.database().connect();
        conn.lock(&key!("Printer"), LockMode::Exclusive, None)?;
        run.sleep(Duration::MAX);
        Ok(())
    };
    let hung = problem(new().threads(2).time_limit(Duration::from_secs(1)), hoards);
    assert!(hung.contains("time limit") && hung.contains(" sleeps"), "{hung}");
    let abandons_the_first = |run: &Run| {
        assert!(run.thread() == 0, "no stock");
        run.sleep(Duration::MAX);
        Ok(())
    };
    assert_eq!(problem(new().threads(2), abandons_the_first), "the workload failed: no stock");
    for explorer in [new().seeds(0), new().threads(0), new().threads(usize::MAX)] {
        let message = explorer.explore(nothing, nothing).unwrap_err().to_string();
        assert_eq!(message, "a test needs a seed, and 1 to 256 threads");
    }
    assert!(problem(new().replay(1, 10_000), three_orders).contains("has changed"));
}

#[test]
fn a_real_database_in_the_same_program_has_real_threads() {
    explore(three_orders, nothing).unwrap();
    let directory = tempfile::tempdir().unwrap();
    let db = Options::new().durability(Durability::Buffered).open(directory.path()).unwrap();
    db.connect().set(&key!("A"), 1).unwrap();
    let mut follower = tlevel::journal::Journal::open(db.path()).unwrap().follow().unwrap();
    let has_been_synced = (0..6000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        follower.next_event().unwrap().is_some()
    });
    assert!(has_been_synced);
}
