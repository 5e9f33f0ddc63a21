//! A consumer of the change feed. After each commit, its copy of the data must be one committed
//! moment, which no crash takes back.

use std::cell::RefCell;
use std::time::Duration;

use tlevel::journal::{Event, GapCause, Position};
use tlevel::{Address, Database, Durability};

use super::{Actor, Outcome, inspector};
use crate::threaded::history::Call;
use crate::threaded::nodes::UNJOURNALED;
use crate::threaded::scene::Scene;

const HOLD: &str = "feed";

/// Before any thread writes, so that the feed goes on from the data that the open found.
pub fn find_start(main: &mut Actor) {
    let start = inspector::open_journal(main)
        .and_then(|journal| Ok((journal.follow_new()?, journal.addresses()?.end)));
    match start {
        Ok(start) => {
            if main.rng.bool()
                && !main.plan.has_faults
                && let Err(trouble) = begin_hold(main, start.0.position())
            {
                main.excuse(trouble);
            }
            main.scene.borrow_mut().feed = Some(start);
        }
        Err(error) => drop(main.excuse(error.into())),
    }
}

pub fn run(actor: &mut Actor, _: usize) -> Outcome {
    let Some((mut follower, start)) = actor.scene.borrow_mut().feed.take() else { return Ok(()) };
    let mut copy = actor.scene.borrow().history.opened_with;
    let mut next = copy;
    for _ in 0..2 * actor.plan.calls_per_thread {
        // It moves on only while it is in force, since what it needs may be gone otherwise.
        if actor.rng.u8(..4) == 0 && actor.scene.borrow_mut().hold.take().is_some() {
            set_hold(actor, follower.position())?;
        }
        actor.pause();
        let mut patience = Duration::from_millis(if actor.rng.u8(..8) == 0 { 10 } else { 0 });
        while let Some(event) = follower.wait_event(std::mem::take(&mut patience))? {
            match event {
                Event::Update(record) if record.address() < start => {}
                Event::Update(record) => {
                    let key = record.key().ok_or_else(|| format!("{record:?} has no key"))?;
                    next.put(&key, record.new_value())?;
                }
                Event::Commit(_) => {
                    actor.reach_if(next != copy, "feed_followed");
                    let is_held = actor.scene.borrow().hold.is_some();
                    actor.reach_if(is_held, "feed_held");
                    copy = next;
                    let (reads, durability) = (copy.slots().collect(), Durability::Sync);
                    // It may lag behind by any amount.
                    actor.end(Call { start: 0, reads, durability, ..actor.begin("feed") });
                }
                Event::Gap(gap) => match &gap.cause {
                    GapCause::NotJournaled(key) if key.name() == UNJOURNALED => next = copy,
                    GapCause::Purged if !is_held(&actor.scene.borrow(), gap.start) => {
                        actor.reach_if(true, "feed_purged");
                        return Ok(());
                    }
                    _ => return Err(gap.to_string().into()),
                },
            }
        }
    }
    Ok(())
}

fn is_held(scene: &Scene, address: Address) -> bool {
    scene.hold.is_some() && address >= scene.held_from
}

fn begin_hold(main: &mut Actor, position: Position) -> Outcome {
    main.db.set_hold(HOLD, position)?;
    let held_from = inspector::open_journal(main)?.addresses()?.start;
    let mut scene = main.scene.borrow_mut();
    (scene.hold, scene.held_from) = (Some(position), held_from);
    Ok(())
}

fn set_hold(actor: &Actor, position: Position) -> Outcome {
    actor.db.set_hold(HOLD, position)?;
    actor.scene.borrow_mut().hold = Some(position);
    Ok(())
}

/// A hold that was acknowledged outlives the crash, with all that its follower needs.
pub fn check_hold(db: &Database, scene: &RefCell<Scene>) -> Outcome {
    let (expected, found) = (scene.borrow_mut().hold.take(), db.hold(HOLD)?);
    // A scrub may have moved it, but the follower must still get on from its own position.
    let may_have_moved = std::mem::take(&mut scene.borrow_mut().has_scrubbed);
    if let Some(position) = expected {
        if found.as_ref().is_none_or(|it| it.position != position && !may_have_moved || it.is_lost)
        {
            return Err(format!("the hold at {position} has become {found:?}").into());
        }
        let mut follower = db.journal()?.follow_after(position)?;
        while let Some(event) = follower.next_event()? {
            if let Event::Gap(gap) = event
                && !matches!(gap.cause, GapCause::NotJournaled(_))
                && !(gap.cause == GapCause::Purged && gap.start < scene.borrow().held_from)
            {
                return Err(format!("despite a hold, {gap}").into());
            }
        }
        scene.borrow_mut().tally.reach_if(true, "hold_outlived_crash");
    }
    // Or no later life would purge.
    found.map_or(Ok(()), |_| db.drop_hold(HOLD).map(drop)).map_err(Into::into)
}
