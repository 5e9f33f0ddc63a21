//! The simulated disk's promises.

#![cfg(test)]

mod control;
mod crashes;
mod faults;
mod likeness;
mod threads;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use tlevel_disk::{Access, Disk, File, SimDisk};

fn open(disk: &SimDisk, path: &str, access: Access) -> Arc<dyn File> {
    disk.open(Path::new(path), access).unwrap()
}

/// A disk with the durable file `f`, open for writing.
fn disk_with(seed: u64, bytes: &[u8]) -> (SimDisk, Arc<dyn File>) {
    let disk = SimDisk::new(seed);
    disk.put_file("f", bytes).unwrap();
    let file = open(&disk, "f", Access::Write);
    (disk, file)
}

fn bytes_of(disk: &SimDisk) -> Vec<u8> {
    disk.read_file("f").unwrap()
}

/// What `look` sees after each of many different power cuts. `disk` itself is left alone.
fn cuts<T>(disk: &SimDisk, look: impl Fn(&SimDisk) -> T) -> impl Iterator<Item = T> {
    (0..1000).map(move |seed| {
        let copy = disk.fork(seed);
        copy.power_cut();
        look(&copy)
    })
}

/// Every state in which a power cut leaves the disk, as `path=text` for each file.
fn outcomes(disk: &SimDisk) -> Vec<String> {
    let describe = |disk: &SimDisk| {
        let describe_file = |path: &Path| {
            let bytes = disk.read_file(path).unwrap();
            format!("{}={}", path.display(), bytes.escape_ascii())
        };
        let files: Vec<_> = disk.files().iter().map(|path| describe_file(path)).collect();
        files.join(" ")
    };
    cuts(disk, describe).collect::<BTreeSet<_>>().into_iter().collect()
}
