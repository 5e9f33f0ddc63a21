//! Making a standby the primary.
//!
//! It wins the next slot of the log with a fence, applies all that came before, and then recovers as after a
//! crash. The old primary's next entry meets the fence.

use std::path::Path;
use std::time::Duration;

use tlevel::{Address, RecoveryReport, shipping};

use super::follow::Follower;
use crate::Archive;
use crate::catalog::Slot;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{Head, Kind};

/// After losing this many slots, it asks the primary for a pause.
const LOSSES_PER_CALL: u32 = 3;

/// Options for [`Archive::promote`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct PromoteOptions {
    accept_loss: bool,
}

impl PromoteOptions {
    /// Refuses to leave out anything that the archive has.
    pub fn new() -> Self {
        Self::default()
    }

    /// Promotes the standby as far as it can get, if the archive's journal goes on past a missing or damaged
    /// object, or past updates that were never shipped.
    pub fn accept_loss(self, accept_loss: bool) -> Self {
        Self { accept_loss }
    }

    fn allow(&self, loss: Option<Error>) -> Result<Option<Error>> {
        match loss {
            Some(loss) if !self.accept_loss => {
                Err(loss.kind().error(format_args!("a promotion would lose commits: {loss}")))
            }
            loss => Ok(loss),
        }
    }
}

/// What [`Archive::promote`] did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PromoteReport {
    /// The number of the new primary.
    pub term: u64,
    /// It has what the old one had committed before this. That one's later commits are only in its own journal.
    pub address: Address,
    /// The transactions that were open there, and have been rolled back.
    pub recovery: Option<RecoveryReport>,
    /// Why it has stopped short of the archive's end, if that was accepted.
    pub loss: Option<Error>,
    /// Why what it has done since the fence is not in the archive yet. It is shipped with what follows.
    pub unshipped: Option<Error>,
}

impl Archive {
    /// Makes the standby at `path` the primary. Nothing may have it open. It first applies all that the
    /// archive has, whatever its delay was.
    ///
    /// From then on the old primary can add nothing to the archive, and stops taking updates once it tries
    /// to. The database keeps its identity, so other standbys and followers go on. It is left closed:
    /// open it, and [ship](Self::ship) it to this archive.
    ///
    /// If this fails while the directory is still a standby, the old primary may be fenced already.
    /// Call it again.
    pub fn promote(
        &self,
        path: impl AsRef<Path>,
        options: &PromoteOptions,
    ) -> Result<PromoteReport> {
        let (path, alone) =
            (path.as_ref(), self.clone().options(self.options.clone().serve(false)));
        let note = shipping::read_note(&self.options, path)?;
        if note.is_none()
            || !shipping::is_standby(&self.options, path).or_else(occupied_is_false)?
        {
            let is_primary = note.is_some_and(|note| !note.is_fenced);
            return Err(ErrorKind::Refused.error(format_args!(
                "{} is {}",
                tlevel_disk::printable_path(path),
                if is_primary { "a primary already" } else { "not a standby" }
            )));
        }
        let mut follower = Follower::open(&alone, path, None)?;
        follower.delay = Duration::ZERO;
        let head = follower.newest()?;
        self.catalog.check_refuses(Some(&head))?;
        // A refusal should leave a delayed standby where it is.
        options.allow(break_in(&head, self.url()))?;
        let lost = options.allow((follower.bookmark.entry > head.number).then(|| {
            ErrorKind::Damaged.error(format_args!(
                "{} has lost its newest entries, and may have had more than the standby",
                self.url()
            ))
        }))?;
        // As much as possible comes before the fence, since nobody can ship until this has finished.
        let (mut follower, obstacle) = follower.catch_up(head.number)?;
        options.allow(obstacle)?;
        let fence = win_slot(&mut follower, head.term, options)?;
        let (mut follower, loss) = match lost {
            Some(_) => (follower, lost),
            None => reach_fence(follower, &fence)?,
        };
        let loss = options.allow(loss)?;
        let address = become_primary(&mut follower, &fence, loss.is_some())?;
        follower.close()?;
        shipping::finish_promotion(&self.options, path)?;

        let database = alone.options.clone().create(false).attach(false).open(path)?;
        let (recovery, shipped) = (database.recovery().cloned(), self.ship_once(&database));
        database.close()?;
        match shipped {
            Err(error) if error.kind() == ErrorKind::Fenced => Err(error),
            shipped => Ok(PromoteReport {
                term: fence.term,
                address,
                recovery,
                loss,
                unshipped: shipped.err(),
            }),
        }
    }
}

fn occupied_is_false(error: tlevel::Error) -> tlevel::Result<bool> {
    if matches!(error, tlevel::Error::Occupied { .. }) { Ok(false) } else { Err(error) }
}

fn break_in(head: &Head, url: &str) -> Option<Error> {
    let problem = format!("updates after address {} never got into {url}", head.broken_at?);
    Some(ErrorKind::Broken.error(problem))
}

/// Gives the fence. Only the primary of `term` is fenced, so of two promotions at once, one fails.
fn win_slot(follower: &mut Follower, term: u64, options: &PromoteOptions) -> Result<Head> {
    let (catalog, mut floor, mut losses) = (follower.catalog.clone(), follower.floor()?, 0);
    loop {
        let last = follower.newest()?;
        if last.term != term {
            let problem = "another standby has just been promoted; this one is still a standby";
            return Err(ErrorKind::Refused.error(problem));
        }
        options.allow(break_in(&last, &catalog.url))?;
        let mut fence = last.next(Kind::Fence, catalog.now());
        fence.nonce = catalog.store.random()?;
        let bytes = fence.encode(&[]);
        match catalog.append(&fence, &bytes, &mut floor)? {
            Slot::Ours => return Ok(fence),
            Slot::Lost => losses += 1,
        }
        // A primary that is nearer to the store could win every slot.
        if losses % LOSSES_PER_CALL == 0 {
            let entry = floor.entry;
            catalog.put_floor(&mut floor, entry)?;
        }
    }
}

/// Also gives what has kept it short of the fence.
fn reach_fence(follower: Follower, fence: &Head) -> Result<(Follower, Option<Error>)> {
    let (follower, obstacle) = follower.catch_up(fence.number)?;
    // Only a base of a later primary can have taken it past its own fence.
    if follower.bookmark.entry > fence.number || follower.note.term > fence.term {
        return Err(tlevel::Error::Fenced.into());
    }
    Ok((follower, obstacle))
}

/// Gives the address at which its own history starts.
fn become_primary(follower: &mut Follower, fence: &Head, is_short: bool) -> Result<Address> {
    let end = follower.receiver.end();
    follower.bookmark.move_to(fence);
    follower.bookmark.is_adrift = is_short;
    let note = &mut follower.note;
    (note.is_standby, note.term, note.problem) = (false, fence.term, None);
    note.delay = Duration::ZERO;
    (note.held, note.sent, note.reached) = (end, end, fence.reach().min(end));
    follower.save().map(|()| end)
}
