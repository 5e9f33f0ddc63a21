//! A standby's life: it follows, is read, and may be promoted.

use std::time::Duration;

use tlevel::journal::{Event, Follower};
use tlevel::{Database, Error, key};
use tlevel_archive::{PromoteOptions, StandbyOptions};

use super::machine::{Ending, Process};
use super::moments::{self, Moment};
use crate::campaign::hazards::DATABASE;

pub fn live(process: &mut Process<'_>) -> Result<(), Ending> {
    let delay = Duration::from_millis([0, 0, 0, 50][process.rng.usize(..4)]);
    let standby = process.archive.standby(DATABASE, &StandbyOptions::new().delay(delay))?;
    let mut reader = Reader::new(process, standby.database())?;
    for _ in 0..process.rng.u8(5..40) {
        if !process.goes_on() || process.machine.is_to_promote.get() {
            break;
        }
        standby.check()?;
        match reader.step(process) {
            Err(Ending::Failed(_)) if matches!(reader.db.checkpoint(), Err(Error::Closed)) => {
                reader = Reader::new(process, standby.database())?;
                process.world.reach("standby_started_anew");
            }
            stepped => stepped?,
        }
        process.pause(30);
    }
    Ok(standby.close()?)
}

struct Reader {
    db: Database,
    last: Moment,
    follower: Follower,
    /// The last value of `^Head` that it has delivered, unless a gap has come since.
    followed: Option<u64>,
}

impl Reader {
    fn new(process: &Process<'_>, db: Database) -> Result<Self, Ending> {
        let last = process.world.identify(&moments::read(&db.snapshot()?)?)?;
        process.tell(format_args!("is a standby at {last:?}"));
        let follower = db.journal().and_then(|journal| journal.follow_new());
        // Its files are replaced once it has been closed.
        db.snapshot()?;
        Ok(Self { follower: follower?.only([key!("Head")])?, db, last, followed: None })
    }

    fn step(&mut self, process: &mut Process<'_>) -> Result<(), Ending> {
        let nodes = match process.rng.u8(..40) {
            0..12 => moments::read(&self.db.snapshot()?)?,
            12..22 => moments::read_through(&mut self.db.connect())?,
            22..30 => return self.follow(process),
            30..37 => return Ok(process.upkeep(&self.db)?),
            37 if self.db.status()?.open_transactions.is_empty() => {
                self.follower = self.db.journal()?.follow_new()?.only([key!("Head")])?;
                self.followed = None;
                return Ok(process.scrub(&self.db)?);
            }
            38 => {
                let path = format!("/backup-{}", process.world.serial());
                self.db.backup(&path)?;
                process.world.reach("standby_backed_up");
                moments::read(&process.options.clone().read_only(true).open(path)?.snapshot()?)?
            }
            _ => {
                return match self.db.connect().set(&key!("Head"), 0) {
                    Err(Error::Standby) => Ok(()),
                    Err(error) => Err(error.into()),
                    Ok(()) => Err("a standby has taken an update".to_owned().into()),
                };
            }
        };
        let moment = process.world.identify(&nodes)?;
        if !process.world.moments.borrow().includes(moment, self.last) {
            return Err(format!("a read has gone from {:?} to {moment:?}", self.last).into());
        }
        self.last = moment;
        process.world.reach("standby_read");
        if process.rng.u8(..4) == 0 && !self.db.status()?.open_transactions.is_empty() {
            process.world.reach("standby_read_past_open_transaction");
        }
        Ok(())
    }

    /// Each commit must come once and in order, and only when it can be read.
    fn follow(&mut self, process: &Process<'_>) -> Result<(), Ending> {
        let mut heads = Vec::new();
        while let Some(event) = self.follower.next_event()? {
            match event {
                Event::Update(record) => {
                    let number = |value: Option<&[u8]>| str::from_utf8(value?).ok()?.parse().ok();
                    heads.push(Some(
                        [record.old_value(), record.new_value()].map(|it| number(it).unwrap_or(0)),
                    ));
                }
                Event::Gap(_) => heads.push(None),
                Event::Commit(_) => {}
            }
        }
        let shown = self.db.snapshot()?.get_as(&key!("Head"))?.unwrap_or(0u64);
        for change in heads {
            if let Some([old, new]) = change
                && (self.followed.is_some_and(|last| last != old) || new > shown)
            {
                let last = self.followed;
                return Err(format!(
                    "a follower got {old} to {new} after {last:?}, where reads show {shown}"
                )
                .into());
            }
            self.followed = change.map(|[_, new]| new);
            process.world.reach("standby_followed");
        }
        Ok(())
    }
}

pub fn promote(process: &mut Process<'_>) -> Result<(), Ending> {
    let (world, archived) = (process.world, process.world.archived());
    world.is_contested.set(true);
    process.tell("is being promoted");
    let options = PromoteOptions::new().accept_loss(process.rng.bool());
    let promoted = process.archive.promote(DATABASE, &options).inspect_err(|error| {
        world.reach("promotion_interrupted");
        // An operator would give up, or else go on until it works.
        process.machine.is_to_promote.set(error.kind() != tlevel_archive::ErrorKind::Refused);
    })?;
    world.reach(if promoted.loss.is_some() { "promoted_short" } else { "promoted" });
    let db = process.options.open(DATABASE)?;
    let moment = world.identify(&moments::read(&db.snapshot()?)?)?;
    Ok(world.moments.borrow().check_includes(moment, archived)?)
}
