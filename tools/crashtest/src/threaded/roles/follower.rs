//! A consumer of the change feed. After each commit, its copy of the data must be one committed
//! moment, which no crash takes back.

use tlevel::Durability;
use tlevel::journal::{Event, GapCause};

use super::{Actor, Outcome, inspector};
use crate::threaded::history::Call;
use crate::threaded::nodes::UNJOURNALED;

/// Before any thread writes, so that the feed goes on from the data that the open found.
pub fn find_start(main: &Actor) {
    let start = inspector::open_journal(main)
        .and_then(|journal| Ok((journal.follow_new()?, journal.addresses()?.end)));
    match start {
        Ok(start) => main.scene.borrow_mut().feed = Some(start),
        Err(error) => drop(main.excuse(error.into())),
    }
}

pub fn run(actor: &mut Actor, _: usize) -> Outcome {
    let Some((mut follower, start)) = actor.scene.borrow_mut().feed.take() else { return Ok(()) };
    let mut copy = actor.scene.borrow().history.opened_with;
    let mut next = copy;
    for _ in 0..2 * actor.plan.calls_per_thread {
        actor.pause();
        while let Some(event) = follower.next_event()? {
            match event {
                Event::Update(record) if record.address() < start => {}
                Event::Update(record) => {
                    let key = record.key().ok_or_else(|| format!("{record:?} has no key"))?;
                    next.put(&key, record.new_value())?;
                }
                Event::Commit(_) => {
                    actor.reach_if(next != copy, "feed_followed");
                    copy = next;
                    let (reads, durability) = (copy.slots().collect(), Durability::Sync);
                    // It may lag behind by any amount.
                    actor.end(Call { start: 0, reads, durability, ..actor.begin("feed") });
                }
                Event::Gap(gap) => match &gap.cause {
                    GapCause::NotJournaled(key) if key.name() == UNJOURNALED => next = copy,
                    GapCause::Purged => {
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
