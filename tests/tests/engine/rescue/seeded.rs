//! Damage to every kind of page, one and several at a time.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use tlevel::sim::{Fault, Trigger};
use tlevel::{
    Connection, Database, Error, Key, PurgeOptions, PurgeScope, RepairOptions, Result, Unreadable,
    key,
};

use super::DATA;
use crate::rig::{PATH, Rig, checked};

const PAGE: usize = 8192;
const CHAIN: u8 = 0xff;
type Nodes = BTreeMap<Key, Vec<u8>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Header,
    BothHeaders,
    Root,
    Branch,
    Leaf,
    Value,
    State,
    End,
    File,
}

const PARTS: [Part; 9] = {
    use Part::*;
    [Header, BothHeaders, Root, Branch, Leaf, Value, State, End, File]
};

fn work(conn: &mut Connection, rng: &mut Rng, steps: u32) -> Result<()> {
    (0..steps).try_for_each(|_| {
        // Keys that differ late make a tall tree.
        let n = rng.u32(..600);
        let node =
            key!(["A", "B", "C"][n as usize % 3], n / 30, format!("{}{n}", "k".repeat(1200)));
        match rng.u8(..40) {
            0 => conn.kill(&key!("B", n / 30)),
            1..4 => conn.zkill(&node),
            4..8 => conn.set_bit(&node, rng.u64(1..200), rng.bool()),
            8..11 => conn.set(&node, vec![rng.u8(..); rng.usize(3000..30_000)]),
            _ => conn.set(&node, vec![rng.u8(..); rng.usize(..1400)]),
        }
    })
}

fn nodes(db: &Database) -> Nodes {
    db.snapshot().unwrap().range(..).map(Result::unwrap).map(|it| (it.key, it.value)).collect()
}

fn fork(rig: &Rig, seed: u64) -> Rig {
    let disk = rig.disk.fork(seed);
    Rig { options: rig.options.clone().simulated_disk(&disk).create(false), disk }
}

/// A database with a backup and no older journal, closed or crashed, and what it holds.
fn history(seed: u64, rng: &mut Rng) -> Result<(Rig, Nodes)> {
    let rig = Rig::new(seed);
    let db = rig.open();
    let mut conn = db.connect();
    conn.transact(|tx| work(tx, rng, 900))?;
    db.backup("/backup")?;
    db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded))?;
    work(&mut conn, rng, 60)?;
    conn.tstart().and_then(|()| work(&mut conn, rng, 40))?;
    if seed.is_multiple_of(2) {
        conn.tcommit().and_then(|()| db.close())?;
    } else {
        db.switch_journal().and_then(|_| db.checkpoint())?;
        work(&mut conn, rng, 20)?;
        if rng.bool() {
            conn.tcommit().and_then(|()| work(&mut conn, rng, 20))?;
        }
        db.sync()?;
        rig.disk.power_cut();
        drop((conn, db));
        rig.disk.restart();
    }
    let expected = nodes(&fork(&rig, 0).open());
    Ok((rig, expected))
}

fn damage(rig: &Rig, part: Part, rng: &mut Rng) {
    let Ok(bytes) = rig.disk.read_file(DATA) else { return };
    let pages = bytes.as_chunks::<PAGE>().0;
    let stamp = |page: &usize| u64::from_le_bytes(pages[*page][8..16].try_into().unwrap());
    let height = |page: &usize| pages[*page][16];
    let of_height = |wanted| {
        Vec::from_iter((2..pages.len()).filter(|it| height(it) == wanted && stamp(it) > 0))
    };
    let spoiled = match part {
        Part::Header => vec![rng.usize(..2)],
        Part::BothHeaders => vec![0, 1],
        Part::Root => Vec::from_iter(
            (2..pages.len()).filter(|it| height(it) < 8).max_by_key(|it| (height(it), stamp(it))),
        ),
        Part::Branch => Vec::from_iter(rng.choice(of_height(1))),
        Part::Leaf => Vec::from_iter(rng.choice(of_height(0))),
        Part::Value => Vec::from_iter(rng.choice(of_height(CHAIN))),
        Part::State => Vec::from_iter(of_height(CHAIN).into_iter().max_by_key(stamp)),
        Part::End => {
            return rig
                .disk
                .truncate_file(DATA, rng.u64(bytes.len() as u64 / 2..bytes.len() as u64))
                .unwrap();
        }
        Part::File => return rig.disk.remove_file(DATA).unwrap(),
    };
    for page in spoiled {
        let (at, new) = match rng.u8(..3) {
            0 => (100, vec![!pages[page][100]]),
            1 => (0, vec![0; PAGE]),
            _ => (0, pages[if page == 2 { 3 } else { 2 }].to_vec()),
        };
        rig.disk.overwrite_file(DATA, (page * PAGE + at) as u64, &new).unwrap();
    }
}

/// No node is wrong, and each that is missing is in a range that was named.
#[track_caller]
fn compare(found: &Nodes, named: &[Unreadable], expected: &Nodes) {
    assert!(found.iter().all(|(key, value)| expected.get(key) == Some(value)), "a node is wrong");
    let mut missing = expected.keys().filter(|key| !found.contains_key(key));
    assert!(
        missing.all(|key| named.iter().any(|range| range.contains(key))),
        "a loss is not named"
    );
}

/// `None` if nothing can be read.
fn rescue(rig: &Rig) -> Result<Option<(Nodes, Vec<Unreadable>)>> {
    let before = rig.disk.digest();
    let (db, mut named) = match rig.options.open_damaged(PATH) {
        Err(Error::Damaged(damage)) if damage.offset() == 0 => return Ok(None),
        opened => opened?,
    };
    let (scans, skipped) = db.snapshot()?.scan_around_damage(None)?;
    named.extend(skipped);
    let found = scans
        .flatten()
        .map(|node| node.map(|it| (it.key, it.value)))
        .collect::<Result<Vec<_>>>()?;
    assert!(found.is_sorted_by(|one, next| one.0 < next.0));
    drop(db);
    assert_eq!(rig.disk.digest(), before);
    Ok(Some((found.into_iter().collect(), named)))
}

#[test]
fn a_backup_and_its_journal_mend_any_damage_and_without_them_every_loss_is_named() -> Result<()> {
    let seeds = std::env::var("TLEVEL_SEEDS").map_or(6, |count| count.parse().unwrap());
    let (mut mended, mut lost, mut adopted) = (BTreeSet::new(), BTreeSet::new(), 0);
    for seed in 0..seeds {
        let rng = &mut Rng::with_seed(seed);
        let (sound, expected) = history(seed, rng)?;
        let several =
            [(); 4].map(|()| Vec::from_iter((0..rng.usize(2..8)).map(|_| PARTS[rng.usize(2..8)])));
        for parts in PARTS.map(|part| vec![part]).into_iter().chain(several) {
            println!("seed {seed}: {parts:?}");
            let damaged = fork(&sound, seed);
            parts.iter().for_each(|part| damage(&damaged, *part, rng));

            let (rig, old) = (fork(&damaged, 1), damaged.disk.read_file(DATA).ok());
            let report = rig.options.repair(PATH, &RepairOptions::new().backup("/backup"))?;
            let db = rig.open();
            assert!(nodes(&db) == expected && checked(&db).nodes == expected.len() as u64);
            if !report.problems.is_empty() {
                assert!(report.kept.map(|path| rig.disk.read_file(path).unwrap()) == old);
                mended.extend(parts.first().filter(|_| parts.len() == 1).copied());
            }

            let Some((found, named)) = rescue(&damaged)? else {
                assert!(matches!(parts[..], [Part::BothHeaders | Part::File]));
                continue;
            };
            compare(&found, &named, &expected);
            lost.extend(parts.first().filter(|_| parts.len() == 1 && !named.is_empty()).copied());
            adopted +=
                u32::from(parts == [Part::Root] && named.is_empty() && !report.rebuilt.is_empty());

            let refused = damaged.options.repair(PATH, &RepairOptions::new().dry_run(true));
            let report = damaged.options.repair(PATH, &RepairOptions::new().accept_loss(true))?;
            match refused {
                Err(Error::CannotRepair(refusal)) => assert_eq!(refusal.ranges, report.lost),
                other => assert!(other?.lost.is_empty() && report.lost.is_empty()),
            }
            let db = damaged.open();
            compare(&nodes(&db), &report.lost, &expected);
            checked(&db);
        }
    }
    assert_eq!(mended, PARTS.into());
    assert!(
        adopted > 0 && lost.is_superset(&[Part::Leaf, Part::Value, Part::End].into()),
        "{adopted} {lost:?}"
    );
    Ok(())
}

#[test]
fn a_power_cut_at_any_point_of_a_repair_leaves_the_old_database_or_the_repaired_one() -> Result<()>
{
    for (seed, accepts_loss) in [(1, false), (3, true)] {
        let rig = Rig::new(seed);
        let db = rig.open();
        db.transact(|tx| {
            (0..300).try_for_each(|n| tx.set(&key!("A", n), format!("value {n:<90}")))
        })?;
        db.backup("/backup")?;
        db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded))?;
        let mut open = db.connect();
        open.set(&key!("A", 7), "later").and_then(|()| open.tstart())?;
        open.kill(&key!("A", 8)).and_then(|()| db.checkpoint())?;
        let expected = nodes(&db);
        rig.disk.power_cut();
        drop((open, db));
        rig.disk.restart();
        super::spoil_all(&rig, "value 9 ");
        let old = rig.disk.read_file(DATA).unwrap();
        let what = if accepts_loss {
            RepairOptions::new().accept_loss(true)
        } else {
            RepairOptions::new().backup("/backup")
        };
        let lost = rig.options.repair(PATH, &what.clone().dry_run(true))?.lost;
        assert_eq!(lost.len(), usize::from(accepts_loss));
        let mut outcomes = BTreeSet::new();
        for ios in 0.. {
            let rig = fork(&rig, ios);
            rig.disk.arm(Fault::PowerCut, Trigger::after(ios));
            let is_done = rig.options.repair(PATH, &what).is_ok() && rig.disk.is_running();
            rig.disk.power_cut();
            rig.disk.disarm();
            rig.disk.restart();
            let is_old = rig.disk.read_file(DATA).ok().map(|data| data == old);
            outcomes.insert(is_old);
            if is_old == Some(true) {
                assert!(!is_done);
                rig.options.repair(PATH, &what)?;
            }
            let db = rig.open();
            compare(&nodes(&db), &lost, &expected);
            assert!(checked(&db).nodes > 0 && rig.disk.read_file("/db/data.kept").unwrap() == old);
            if is_done {
                break;
            }
        }
        assert_eq!(outcomes.len(), 3, "the cut never came between the renames");
    }
    Ok(())
}
