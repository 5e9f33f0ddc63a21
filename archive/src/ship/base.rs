//! Uploading a base beside the log.

use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use tlevel::shipping::Base;
use tlevel::{Address, Database};
use tlevel_disk::sync::now;

use crate::catalog::Catalog;
use crate::error::Result;
use crate::format::{self, BaseName, Head, Manifest, Part};
use crate::worker::{Stop, Worker};

/// A base is large, and competes with the database for the processor.
const LEVEL: i32 = 1;

/// A base that the log has not named yet. Dropping it gives it up.
pub(super) struct Upload {
    pub worker: Worker<BaseName>,
    pub started: Instant,
    cost_before: u64,
    /// The first and the last frame with an unjournaled update that have been shipped since.
    unjournaled: Option<RangeInclusive<Address>>,
}

impl Upload {
    /// Its checkpoint comes after all that `head` has.
    pub fn begin(catalog: &Catalog, database: &Database, head: &Head) -> Result<Self> {
        let (catalog, own, anchor, waker) =
            (catalog.clone(), database.clone(), head.clone(), database.clone());
        let work = move |stop: &Stop| upload(&catalog, &own, &anchor, stop);
        let wake_shipper = move || _ = waker.wait_until_archived(Duration::ZERO);
        let worker = Worker::start("tlevel-base", work, wake_shipper)?;
        Ok(Self { worker, started: now(), cost_before: head.cost, unjournaled: None })
    }

    pub fn note_unjournaled(&mut self, frames: &RangeInclusive<Address>) {
        let first = self.unjournaled.as_ref().unwrap_or(frames).start();
        self.unjournaled = Some(*first..=*frames.end());
    }

    /// Has `head` name the base, whose address it must have reached.
    pub fn name_in(&self, head: &mut Head, base: BaseName) {
        let later = self.unjournaled.as_ref().filter(|frames| *frames.end() >= base.address);
        head.broken_at = later.map(|frames| base.address.max(*frames.start()));
        (head.base, head.cost) = (Some(base), head.cost.saturating_sub(self.cost_before));
    }
}

fn upload(catalog: &Catalog, database: &Database, anchor: &Head, stop: &Stop) -> Result<BaseName> {
    let (entry, nonce) = (anchor.number, catalog.store.random()?);
    let (mut base, moment) = Base::of(database)?;
    let (address, time) = (moment.address, moment.time);
    let mut name = BaseName { entry, nonce, address, time, bytes: 0, hash: Default::default() };
    let mut manifest = Manifest {
        anchor: anchor.hash,
        term: anchor.term,
        previous: anchor.base,
        parts: Vec::new(),
    };
    // It gives up soon if the store is down, since its pages cannot be reused meanwhile.
    let put = |name: &str, bytes: &[u8]| {
        catalog.retry(|| stop.check().and_then(|()| catalog.impatient().put(name, bytes)))
    };
    let mut put_all = || {
        while let Some(part) = base.next_part()? {
            let packed = format::pack(&part, LEVEL)?;
            put(&name.part(manifest.parts.len()), &packed)?;
            let (stored_bytes, bytes) = (packed.len() as u32, part.len() as u32);
            manifest.parts.push(Part { hash: format::hash(&packed), stored_bytes, bytes });
            name.bytes += u64::from(bytes);
        }
        let bytes = manifest.encode();
        put(&name.manifest(), &bytes).map(|()| format::hash(&bytes))
    };
    let hash = put_all();
    drop(base);
    // No prune removes them until a later base is finished.
    if hash.is_err() && !stop.is_set() {
        catalog.discard(&Vec::from_iter((0..manifest.parts.len()).map(|index| name.part(index))));
    }
    Ok(BaseName { hash: hash?, ..name })
}
