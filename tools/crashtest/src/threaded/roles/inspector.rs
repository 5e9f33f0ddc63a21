//! Reads of the journal's files while they are written, switched and purged.

use tlevel::journal::{Filter, Gap, GapCause, Item, Journal, Listed};
use tlevel::{Error, Options};

use super::{Actor, Outcome};
use crate::campaign::hazards::DATABASE;
use crate::threaded::nodes::group_key;

pub fn open_journal(actor: &Actor) -> tlevel::Result<Journal> {
    let disk = actor.scene.borrow().disk.clone();
    Options::new().simulated_disk(&disk).open_journal(DATABASE)
}

pub fn inspect(actor: &mut Actor) -> Outcome {
    let (journal, newest) = (open_journal(actor)?, Filter::new().last(actor.rng.u64(1..40)));
    match actor.rng.u8(..4) {
        0 => {
            let problem = journal.verify()?.problems.pop();
            problem.map_or(Ok(()), |damage| Err(Error::Damaged(damage).into()))
        }
        1 => journal.transactions(&newest).try_for_each(|listed| pass(actor, listed?)),
        2 => {
            let key = group_key(actor.any_group());
            journal.history(&key, &newest).try_for_each(|listed| pass(actor, listed?))
        }
        _ => read_in_order(actor, &journal),
    }
}

fn read_in_order(actor: &mut Actor, journal: &Journal) -> Outcome {
    let (mut reader, mut last) = (journal.read()?, None);
    while let Some(item) = reader.next_item()? {
        match item {
            Item::Record(record) if last.replace(record.address()) >= Some(record.address()) => {
                return Err(format!("the record at {} was read twice", record.address()).into());
            }
            Item::Record(_) => {}
            Item::Gap(gap) => pass_gap(actor, *gap)?,
        }
    }
    Ok(())
}

fn pass<T>(actor: &Actor, listed: Listed<T>) -> Outcome {
    if let Listed::Gap(gap) = listed { pass_gap(actor, *gap) } else { Ok(()) }
}

fn pass_gap(actor: &Actor, gap: Gap) -> Outcome {
    actor.reach_if(gap.cause == GapCause::Purged, "reader_overtaken");
    if let GapCause::Damaged(damage) = gap.cause {
        Err(Error::Damaged(damage).into())
    } else {
        Ok(())
    }
}
