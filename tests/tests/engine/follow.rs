//! Following committed changes.

use std::thread;

use fastrand::Rng;
use tlevel::journal::{Event, Follower, GapCause, Journal, Position};
use tlevel::sim::{Fault, Trigger};
use tlevel::{Connection, Database, Durability, Error, Result, key};

use crate::rig::{PATH, Rig, contents, idle};

fn journal(rig: &Rig) -> Journal {
    rig.options.open_journal(PATH).unwrap()
}

/// Each commit as its `^key=value` updates with spaces between, and each gap as a word.
#[track_caller]
fn news(follower: &mut Follower) -> Vec<String> {
    let (mut lines, mut updates) = (Vec::new(), Vec::new());
    while let Some(event) = follower.next_event().unwrap() {
        match event {
            Event::Update(record) => {
                let value = record.new_value().unwrap_or_default().escape_ascii();
                updates.push(format!("{}={value}", record.key().unwrap()));
            }
            Event::Commit(commit) => {
                updates.extend(commit.unjournaled.then(|| "and more".into()));
                lines.push(std::mem::take(&mut updates).join(" "));
                assert_eq!(follower.position(), commit.position);
            }
            Event::Gap(gap) => lines.push(match gap.cause {
                GapCause::Purged => "purged".into(),
                GapCause::Damaged(_) => "damaged".into(),
                _ => gap.to_string(),
            }),
        }
    }
    assert_eq!(updates, [""; 0]);
    lines
}

fn set(db: &Database, name: &str) {
    db.connect().set(&key!(name), 1).unwrap();
    idle(db, 3);
}

fn begin(db: &Database, name: &str) -> Connection {
    let mut conn = db.connect();
    conn.tstart().unwrap();
    conn.set(&key!(name), 1).unwrap();
    conn
}

#[test]
fn a_transaction_that_straddles_a_position_arrives_whole_and_once() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut slow = begin(&db, "Slow");
    slow.begin().unwrap().set(&key!("Dropped"), 1).unwrap();
    slow.increment(&key!("Count"), 1).unwrap();
    drop(begin(&db, "RolledBack"));
    set(&db, "Quick");
    let mut follower = journal(&rig).follow().unwrap();
    assert_eq!(news(&mut follower), ["^Count=1", "^Quick=1"]);
    let saved: Position = follower.position().to_string().parse().unwrap();
    let mut latecomer = journal(&rig).follow_new().unwrap();

    db.switch_journal().unwrap();
    slow.transact(|inner| inner.set(&key!("Slow"), 2)).unwrap();
    slow.tcommit().unwrap();
    db.close().unwrap();
    for follower in [&mut follower, &mut latecomer, &mut journal(&rig).follow_after(saved).unwrap()]
    {
        assert_eq!(news(follower), ["^Slow=1 ^Slow=2"]);
        assert_eq!(news(&mut journal(&rig).follow_after(follower.position()).unwrap()), [""; 0]);
    }
}

#[test]
fn a_commit_that_is_written_but_not_synced_is_held_back() {
    let rig = Rig::with_settings(1, |settings| settings.durability = Durability::Os);
    let db = rig.open();
    let mut follower = journal(&rig).follow().unwrap();
    db.connect().set(&key!("A"), 1).unwrap();
    assert_eq!(news(&mut follower), [""; 0]);
    idle(&db, 25);
    assert_eq!(news(&mut follower), ["^A=1"]);
}

#[test]
fn a_position_of_another_database_or_beyond_the_end_is_refused() {
    let (rig, other) = (Rig::new(1), Rig::new(2));
    set(&rig.open(), "A");
    set(&other.open(), "A");
    let own = journal(&rig).follow_new().unwrap().position();
    assert!(matches!(journal(&other).follow_after(own), Err(Error::BadPosition(_))));
    let beyond = format!("{own}0").parse().unwrap();
    assert!(matches!(journal(&rig).follow_after(beyond), Err(Error::BadPosition(_))));
    for text in ["", "1024", "-", "abc-1024", &format!("{own}x")] {
        assert!(text.parse::<Position>().is_err(), "{text}");
    }
}

#[test]
fn a_purged_position_and_a_transaction_with_a_purged_start_are_gaps() {
    let rig = Rig::with_settings(1, |settings| settings.keep_journal_size = 0);
    let db = rig.open();
    let mut follower = journal(&rig).follow().unwrap();
    let mut slow = begin(&db, "Slow");
    set(&db, "Lost");
    db.switch_journal().unwrap();
    slow.tcommit().unwrap();
    db.checkpoint().unwrap();
    set(&db, "Kept");
    assert_eq!(news(&mut follower), ["purged", "purged", "^Kept=1"]);

    db.switch_journal().unwrap();
    db.checkpoint().unwrap();
    set(&db, "Next");
    assert_eq!(rig.journal_files().len(), 1);
    assert_eq!(news(&mut follower), ["^Next=1"]);
}

#[test]
fn unjournaled_updates_are_gaps() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = begin(&db, "A");
    conn.suspend_journaling();
    conn.set(&key!("B", 1), 1).unwrap();
    conn.tcommit().unwrap();
    conn.set(&key!("C", 1), 1).unwrap();
    set(&db, "D");
    let gap = |global| format!("^{global} was updated without the journal");
    let lines = news(&mut journal(&rig).follow().unwrap());
    assert_eq!(lines, [&gap("B"), "^A=1 and more", &gap("C"), "^D=1"]);
}

#[test]
fn damage_is_a_gap_and_no_part_of_a_damaged_transaction_is_delivered() {
    let rig = Rig::new(1);
    let db = rig.open();
    set(&db, "Before");
    let mut conn = begin(&db, "Big");
    (0..5000).for_each(|n| conn.set(&key!("Big", n), n).unwrap());
    conn.tcommit().unwrap();
    set(&db, "After");
    rig.disk.overwrite_file(&rig.journal_files()[0], 50_000, b"spoiled").unwrap();
    let mut follower = journal(&rig).follow().unwrap();
    assert_eq!(news(&mut follower), ["^Before=1", "damaged", "damaged", "^After=1"]);

    db.switch_journal().unwrap();
    rig.disk.remove_file(&rig.journal_files()[1]).unwrap();
    assert_eq!(news(&mut follower), ["damaged"]);
    assert_eq!(news(&mut follower), [""; 0]);
}

#[test]
fn a_long_transaction_streams_in_order_in_little_memory_even_past_a_purge() {
    let rig = Rig::with_settings(1, |settings| {
        (settings.keep_journal_size, settings.journal_file_size) = (0, 256 << 10);
    });
    let db = rig.open();
    let mut conn = db.connect();
    conn.tstart().unwrap();
    for n in 0..30_000 {
        conn.set(&key!("A", n), [b'x'; 100].as_slice()).unwrap();
        if n % 10 == 0 {
            conn.begin().unwrap().set(&key!("Dropped"), n).unwrap();
        }
    }
    conn.tcommit().unwrap();
    db.switch_journal().unwrap();
    let mut follower = journal(&rig).follow().unwrap();
    assert!(matches!(follower.next_event().unwrap(), Some(Event::Update(_))));
    db.checkpoint().unwrap();
    idle(&db, 1);
    assert_eq!(rig.journal_files().len(), 1);
    let memory = allocation_counter::measure(|| {
        for n in 1..30_000 {
            let Some(Event::Update(record)) = follower.next_event().unwrap() else { panic!("{n}") };
            assert_eq!(record.key(), Some(key!("A", n)));
        }
    });
    assert!(matches!(follower.next_event().unwrap(), Some(Event::Commit(_))));
    assert!(memory.bytes_max < 1 << 20, "{memory:?}");
}

/// Connections that write each node once, and the commits that they have attempted, in order.
struct Writers {
    rng: Rng,
    nodes: u64,
    commits: Vec<String>,
}

impl Writers {
    fn step(
        &mut self,
        db: &Database,
        conn: &mut Connection,
        levels: &mut Vec<Vec<String>>,
    ) -> Result<()> {
        match self.rng.u8(..20) {
            0..4 => conn.tstart().map(|()| levels.push(Vec::new())),
            4..9 if !levels.is_empty() => {
                let updates = levels.pop().unwrap();
                self.file(updates, levels);
                conn.tcommit()
            }
            9 => conn.trollback_one().map(|()| drop(levels.pop())),
            10 => db.switch_journal().map(drop),
            11 => db.step_background().map(drop),
            choice => {
                self.nodes += 1;
                let node = key!("A", self.nodes);
                if choice == 12 {
                    self.commits.push(format!("{node}=1"));
                    return conn.increment(&node, 1).map(drop);
                }
                self.file(vec![format!("{node}=2")], levels);
                conn.set(&node, 2)
            }
        }
    }

    fn file(&mut self, mut updates: Vec<String>, levels: &mut [Vec<String>]) {
        match levels.last_mut() {
            Some(level) => level.append(&mut updates),
            None => self.commits.extend((!updates.is_empty()).then(|| updates.join(" "))),
        }
    }
}

#[test]
fn through_crashes_a_follower_delivers_exactly_the_commits_that_survive() {
    let mut lost = 0;
    for seed in 0..60 {
        let (rig, mut rng) = (Rig::new(seed), Rng::with_seed(seed));
        drop(rig.open());
        let mut writers = Writers { rng: rng.fork(), nodes: 0, commits: Vec::new() };
        let (mut follower, mut delivered) = (journal(&rig).follow().unwrap(), Vec::new());
        for _ in 0..6 {
            let db = rig.open();
            let mut clients =
                [Durability::Sync, Durability::Os, Durability::Buffered].map(|mode| {
                    let mut conn = db.connect();
                    conn.set_durability(mode);
                    (conn, Vec::new())
                });
            for _ in 0..rng.u8(..60) {
                let (conn, levels) = &mut clients[rng.usize(..3)];
                writers.step(&db, conn, levels).unwrap();
                if rng.u8(..4) == 0 {
                    delivered.extend(news(&mut follower));
                }
            }
            let crashes = [Fault::PowerCut, Fault::PowerCut, Fault::Kill];
            rig.disk.arm(crashes[rng.usize(..3)], Trigger::after(rng.u64(..8)));
            while rig.disk.is_running() {
                let (conn, levels) = &mut clients[rng.usize(..3)];
                assert!(writers.step(&db, conn, levels).is_ok() || !rig.disk.is_running());
            }
            drop((clients, db));

            // It looks at what a recovery leaves when it is killed, and then the power goes too.
            rig.disk.restart();
            follower = journal(&rig).follow_after(follower.position()).unwrap();
            rig.disk.arm(Fault::Kill, Trigger::after(rng.u64(..60)));
            let recovering = rig.options.open(PATH);
            rig.disk.kill();
            drop(recovering);
            rig.disk.disarm();
            rig.disk.restart();
            delivered.extend(news(&mut follower));
            rig.disk.power_cut();
            rig.disk.restart();

            let db = rig.open();
            let (nodes, attempted) = (contents(&db), writers.commits.len());
            writers
                .commits
                .retain(|commit| commit.split(' ').any(|it| nodes.iter().any(|node| node == it)));
            lost += attempted - writers.commits.len();
            assert!(writers.commits.starts_with(&delivered), "seed {seed}");
            db.close().unwrap();
            delivered.extend(news(&mut follower));
            assert_eq!(delivered, writers.commits, "seed {seed}");
        }
    }
    assert!(lost > 0, "no crash took a commit away");
}

#[test]
fn damage_that_only_a_later_checkpoint_proves_is_a_gap() {
    let rig = Rig::new(1);
    let db = rig.open();
    set(&db, "Before");
    let mut follower = journal(&rig).follow().unwrap();
    assert_eq!(news(&mut follower), ["^Before=1"]);
    db.connect().set(&key!("Spoiled"), 1).unwrap();
    db.checkpoint().unwrap();
    rig.spoil("/db/journal/000001", "Spoiled");
    assert_eq!(news(&mut follower), ["damaged"]);
}

#[test]
fn a_position_in_what_a_salvage_lost_is_a_gap_however_much_is_written_since() {
    let rig = Rig::new(1);
    let db = rig.open();
    db.switch_journal().unwrap();
    db.connect().set(&key!("Lost"), vec![b'x'; 100_000]).unwrap();
    set(&db, "AlsoLost");
    let mut follower = journal(&rig).follow().unwrap();
    assert_eq!(news(&mut follower).len(), 2);
    rig.disk.kill();
    drop(db);
    rig.disk.restart();
    rig.disk.remove_file("/db/journal/000002").unwrap();

    let db = rig.options.clone().salvage(true).open(PATH).unwrap();
    db.connect().set(&key!("New"), vec![b'x'; 200_000]).unwrap();
    set(&db, "Last");
    let resumed = journal(&rig).follow_after(follower.position()).unwrap();
    for mut follower in [follower, resumed] {
        let starts = Vec::from_iter(news(&mut follower).iter().map(|line| line[..5].to_owned()));
        assert_eq!(starts, ["purge", "^New=", "^Last"]);
    }
}

#[test]
fn a_purge_that_races_a_follower_is_never_passed_in_silence() {
    let rig = Rig::new(1);
    let db = rig.open();
    for n in 0..150 {
        db.connect().set(&key!("A"), n).unwrap();
        db.switch_journal().unwrap();
    }
    for (n, oldest) in rig.journal_files().iter().enumerate().take(100) {
        let mut follower = journal(&rig).follow().unwrap();
        let purge_at = rig.disk.counters().ios() + n as u64 % 40;
        let first = thread::scope(|scope| {
            let reading = scope.spawn(|| match follower.next_event().unwrap().unwrap() {
                Event::Update(record) => record.new_value().map(<[u8]>::to_vec),
                Event::Gap(gap) if matches!(gap.cause, GapCause::Purged) => None,
                other => panic!("{other:?}"),
            });
            while rig.disk.counters().ios() < purge_at && !reading.is_finished() {}
            rig.disk.remove_file(oldest).unwrap();
            reading.join().unwrap()
        });
        assert!(first.is_none_or(|value| value == n.to_string().as_bytes()), "{n} was passed");
    }
}
