//! Writing the new data file.

use std::io;
use std::sync::Arc;

use tlevel_btree::chain;
use tlevel_btree::file::DataFile;
use tlevel_btree::free_map::FreeMap;
use tlevel_btree::page::{PageNumber, Stamp};
use tlevel_btree::pager::{Pager, write_frozen};
use tlevel_btree::readable;
use tlevel_btree::tree::Tree;
use tlevel_disk::{Access, IoFailure};
use tlevel_recovery::Effect;

use super::assess::Assessment;
use super::supply::is_within;
use crate::data::error::Result;
use crate::data::options::Options;
use crate::running::checkpoint::{STAMP_LEASE, SavedState};
use crate::running::header::{DataHeader, HeaderSlots};
use crate::running::home::{Home, REPAIRING};
use crate::running::replay::Replay;

pub(super) fn write(options: &Options, home: &Home, assessment: &Assessment) -> Result<()> {
    let path = home.path.join(REPAIRING);
    if home.metadata(&path)?.is_some() {
        home.disk.remove(&path).map_err(IoFailure::of("remove", &path))?;
    }
    let file = home.disk.open(&path, Access::Create).map_err(IoFailure::of("create", &path))?;
    let file = Arc::new(DataFile::new(file, path, home.random()? as u32));
    let cache_bytes = options.cache_size.unwrap_or(assessment.settings.cache_size);
    let mut pager =
        Pager::new(file.clone(), FreeMap::new(PageNumber::FIRST.0), Stamp(0), cache_bytes)?;
    pager.allow_stamps_up_to(Stamp(STAMP_LEASE));
    let mut tree = Tree::empty(&mut pager)?;
    fill(assessment, Replay { pager: &mut pager, tree: &mut tree })?;

    let (free, state_pages, state) =
        SavedState::lay_out(&mut pager, &assessment.ledger, &assessment.stretches)?;
    let (frozen, mut dirty) = (pager.freeze(), pager.unwritten(&free));
    dirty.sort_unstable();
    write_frozen(&file, pager.shared_cache(), &frozen, &dirty)?;
    chain::write(&file, &state_pages, &state)?;
    file.sync()?;
    let header = DataHeader {
        page_salt: file.salt,
        root: tree.root(),
        page_count: free.page_count(),
        state: state_pages[0],
        state_bytes: state.len() as u64,
        stamp_limit: pager.last_stamp(),
        ..assessment.header
    };
    HeaderSlots::default().write(&file, &header)
}

fn fill(
    Assessment { old, losses, supply, unsupplied, .. }: &Assessment,
    mut replay: Replay<'_>,
) -> Result<()> {
    let mut put = |key: &[u8], value: &[u8]| replay.update(key, Effect::Put(value));
    if let Some(old) = old {
        let (met, orphans) = old.walk("copying", &mut put)?;
        if !met.iter().map(|it| &it.span.low).eq(losses.iter().map(|it| &it.span.low)) {
            let cause = io::Error::other(
                "it reads differently each time; copy the database to another disk",
            );
            return Err(IoFailure::of("read", &old.file.path)(cause).into());
        }
        if let Some(mut orphans) =
            orphans.filter(|_| unsupplied.iter().any(|hole| hole.is_below_branch))
        {
            readable::adopt_orphans(&old.file, &mut orphans, &mut |key, value| {
                if is_within(unsupplied, |hole| &hole.span, key) { put(key, value) } else { Ok(()) }
            })?;
        }
    }
    let Some(supply) = supply else { return Ok(()) };
    supply.copy(losses, &mut put)?;
    supply.roll_forward(losses, replay)
}
