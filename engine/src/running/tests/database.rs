//! A whole database over a data file that has been corrupted and given good checksums.

use std::path::Path;

use fastrand::Rng;
use tlevel_btree::Direction;
use tlevel_btree::file::DataFile;
use tlevel_btree::page::{Cell, Link, Page, PageBytes, PageMut, Run};
use tlevel_btree::testing::{awkward_key, awkward_value, corrupt, used_pages};
use tlevel_disk::{Access, Disk, RealDisk};

use crate::api::database::Database;
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::node::Node;
use crate::data::options::Options;
use crate::data::settings::Durability;
use crate::key;
use crate::running::checkpoint::SavedState;
use crate::running::header::HeaderSlots;

const NODES: usize = 300;

fn open(path: &Path) -> Result<Database> {
    Options::new().cache_size(1 << 20).durability(Durability::Buffered).open(path)
}

fn fill(database: &Database, rng: &mut Rng) {
    let mut connection = database.connect();
    for number in 0..NODES as i64 / 2 {
        let key = awkward_key(rng);
        connection.set(&Key::from_stored(&key), awkward_value(rng, &key)).unwrap();
        let name = ["A", "B", "Z"][rng.usize(..3)];
        connection.set(&key!(name, number % 7 - 3, "x", number * 1001), "1").unwrap();
    }
}

/// Leaves a leaf sound as a page, with keys that no `Key` encodes to.
fn garble_keys(bytes: &mut PageBytes, rng: &mut Rng) {
    let before = *bytes;
    let mut keys: Vec<_> = Page(&before).cells().map(|cell| cell.key()).collect();
    for key in &mut keys {
        let at = rng.usize(..key.len());
        match rng.u8(..8) {
            0 => key.truncate(at),
            1 => key[at] = [0, 1, 0xfe, 0xff, rng.u8(..)][rng.usize(..5)],
            _ => {}
        }
    }
    keys.sort();
    keys.dedup();
    let cells: Vec<_> = keys.iter().map(|key| Cell::new(key, b"1")).collect();
    if Run(&cells).fits() {
        PageMut(bytes).fill(0, Link::default(), Run(&cells));
    }
}

fn corrupt_file(path: &Path, rng: &mut Rng) {
    let file = RealDisk::default().open(path, Access::Write).unwrap();
    let header = HeaderSlots::read(&*file, path).unwrap().header;
    let file = DataFile::new(file, path.into(), header.page_salt);
    let mut free = SavedState::read(&file, &header).unwrap().free;
    let mut pages = used_pages(&file, &free);
    for page in pages.iter_mut().filter(|page| Page(page).height() == 0) {
        if Page(page).count() > 10 || rng.u8(..30) == 0 {
            garble_keys(page, rng);
        }
    }
    (0..rng.usize(..3)).for_each(|_| corrupt(&mut pages, &mut free, rng));
    file.write(&mut pages).unwrap();
}

/// Does to a key what an application would do with one that it was handed.
fn inspect(key: &Key) -> String {
    let subscripts: Vec<_> = key.subscripts().collect();
    format!(
        "{key} {} {:?} {:?} {subscripts:?} {:?}",
        key.name(),
        key.parent(),
        key.last(),
        key.validate()
    )
}

fn drain(nodes: impl Iterator<Item = Result<Node>>) -> Result<()> {
    for (index, node) in nodes.enumerate() {
        assert!(index < NODES && !inspect(&node?.key).is_empty(), "the scan does not end");
    }
    Ok(())
}

fn walk(mut key: Key, mut step: impl FnMut(&Key) -> Result<Option<Key>>) -> Result<()> {
    for _ in 0..=NODES {
        let Some(next) = step(&key)? else { return Ok(()) };
        key = next;
    }
    panic!("the walk does not end, at {}", inspect(&key));
}

/// How many calls failed.
fn exercise(database: &Database) -> usize {
    let (snapshot, mut connection) = (database.snapshot().unwrap(), database.connect());
    let mut results = vec![drain(snapshot.range(..)), drain(snapshot.range(..).rev())];
    results.extend([snapshot.globals().map(drop), connection.globals().map(drop)]);
    let globals = ["A", "B", "K", "Z"].map(Key::new);
    for global in &globals {
        results.push(drain(connection.scan(global)));
        for direction in [Direction::Forward, Direction::Backward] {
            results.push(walk(global.child(0), |key| snapshot.order(key, direction)));
            results.push(walk(global.child(0), |key| connection.query(key, direction)));
        }
    }
    for global in &globals {
        results.push(connection.merge(&key!("Copy", 1), global).map(drop));
        results.push(connection.begin().and_then(|mut undone| undone.kill(global).map(drop)));
        results.push(connection.kill(global).map(drop));
    }
    results.push(database.check().map(drop));
    results.iter().filter(|result| result.is_err()).count()
}

#[test]
fn malformed_keys_and_crossed_links_never_panic_or_hang_a_call() {
    let mut failures = 0;
    for seed in 0..40 {
        let (directory, rng) = (tempfile::tempdir().unwrap(), &mut Rng::with_seed(seed));
        let path = directory.path().join("db");
        let database = open(&path).unwrap();
        fill(&database, rng);
        database.close().unwrap();
        corrupt_file(&path.join("data"), rng);
        let database = open(&path).unwrap();
        assert!(!database.check().unwrap().is_clean(), "seed {seed}");
        failures += exercise(&database);
    }
    assert!(failures > 0);
}
