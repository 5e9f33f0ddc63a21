//! Point reads of data ten times the cache, which the system's cache does not hold either.

use std::fs::{self, File};
use std::path::Path;

use anyhow::{Context, Result};
use rustix::fs::{Advice, fadvise};

use super::Setting;
use super::mix::{Kind, Mix};
use super::pace::{Length, Measured};
use crate::report::{Better, emit};
use crate::stores::{self, Data};
use crate::work::{VALUE_BYTES, account_key};

const ROWS: [(&str, usize); 2] = [("cold-get", 1), ("cold-get-8t", 8)];
const PASSES: u64 = 5;
/// A pass is a count of reads and not a period, or a faster store would end up with warmer files.
const NODES_PER_READ: u32 = 500;
/// For runs with few nodes.
const LEAST_CACHE_BYTES: usize = 4 << 20;

pub fn run(setting: &Setting<'_>) -> Result<()> {
    if !ROWS.iter().any(|(row, _)| setting.wants(row)) {
        return Ok(());
    }
    let scratch = setting.scratch()?;
    let data_bytes = setting.nodes as usize * (account_key(0).len() + VALUE_BYTES);
    let cache_bytes = (data_bytes / 10).max(LEAST_CACHE_BYTES);
    let open = || stores::open(setting.store, scratch.path(), cache_bytes, Data::Cold);
    open()?.load_into_files(setting.nodes)?;

    for (row, threads) in ROWS.into_iter().filter(|(row, _)| setting.wants(row)) {
        let each = ((setting.nodes / NODES_PER_READ) as usize).div_ceil(threads);
        let (mut all, mut disk_bytes) = (Measured::default(), 0);
        for pass in 0..PASSES {
            let plan = Mix::uniform(threads, Kind::Get).plan_of(each, setting.nodes, pass);
            // While the store is closed, since the system keeps pages that are mapped.
            evict(scratch.path())?;
            let (store, before) = (open()?, bytes_read_from_disk()?);
            all.add(plan.run(&*store, Length::RequestsEach(each as u64))?);
            disk_bytes += bytes_read_from_disk()? - before;
        }
        // It shows that the reads were cold, and who reads ahead.
        let kibibytes = disk_bytes as f64 / 1024.0 / all.requests as f64;
        all.report(row);
        emit(&format!("{row}, KiB from the disk per read"), Better::Neither, kibibytes);
    }
    Ok(())
}

/// Empties the system's cache of the files under a directory.
fn evict(directory: &Path) -> Result<()> {
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            evict(&entry.path())?;
        } else if entry.file_type()?.is_file() {
            let file = File::open(entry.path())?;
            // Dirty pages would stay.
            file.sync_all()?;
            fadvise(&file, 0, None, Advice::DontNeed)?;
        }
    }
    Ok(())
}

fn bytes_read_from_disk() -> Result<u64> {
    let counts = fs::read_to_string("/proc/self/io")?;
    let count = counts.lines().find_map(|line| line.strip_prefix("read_bytes: "));
    Ok(count.context("no read_bytes")?.parse()?)
}
