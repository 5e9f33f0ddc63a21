//! Followers that wait, and that want only some changes.

use std::thread;
use std::time::{Duration, Instant};

use tlevel::journal::{Event, Follower, GapCause};
use tlevel::{Database, Key, Table, key};

const STOCK: Table<String, u32> = Table::new("stock");
const MINUTE: Duration = Duration::from_secs(60);

fn events(follower: &mut Follower) -> Vec<String> {
    let next = || {
        Some(match follower.next_event().unwrap()? {
            Event::Update(record) => record.key().unwrap().to_string(),
            Event::Commit(_) => "commit".into(),
            Event::Gap(gap) => format!("{}", matches!(gap.cause, GapCause::NotJournaled(_))),
        })
    };
    std::iter::from_fn(next).collect()
}

#[test]
fn a_follower_sleeps_until_a_row_of_its_table_changes() {
    for db in [Database::in_memory().unwrap(), Database::temporary().unwrap()] {
        let mut follower = db.journal().unwrap().follow().unwrap().only([STOCK.global()]).unwrap();
        let (started, pause) = (Instant::now(), Duration::from_millis(120));
        db.connect().set(&key!("Other"), 1).unwrap();
        assert!(follower.wait_event(pause).unwrap().is_none() && started.elapsed() >= pause);
        let mut changes = Vec::new();
        thread::scope(|scope| {
            scope.spawn(|| {
                thread::sleep(pause);
                [5, 4]
                    .iter()
                    .for_each(|left| db.transact(|tx| STOCK.insert(tx, "12", left)).unwrap());
                db.transact(|tx| STOCK.clear(tx)).unwrap();
            });
            while changes.len() < 3 {
                if let Event::Update(record) = follower.wait_event(MINUTE).unwrap().unwrap() {
                    let change = STOCK.decode_change(&record).unwrap();
                    changes.extend(change.map(|it| (it.previous().unwrap(), it.row, it.key)));
                }
            }
        });
        let expected = [(None, Some(5)), (Some(5), Some(4)), (Some(4), None)];
        assert_eq!(changes, expected.map(|(old, new)| (old, new, "12".into())));
    }
}

/// Counts the calls of `read` and its kin that this thread has made.
#[cfg(target_os = "linux")]
fn reads() -> u64 {
    let counters = std::fs::read_to_string("/proc/thread-self/io").unwrap();
    counters.lines().find_map(|line| line.strip_prefix("syscr: ")).unwrap().parse().unwrap()
}

#[cfg(target_os = "linux")]
#[test]
fn a_longer_wait_takes_no_more_looks_at_the_files() {
    let directory = tempfile::tempdir().unwrap();
    Database::open(directory.path()).unwrap().close().unwrap();
    let mut follower = tlevel::journal::Journal::open(directory.path()).unwrap().follow().unwrap();
    let [_, short, long] = [50, 50, 1000].map(|millis| {
        let before = reads();
        assert!(follower.wait_event(Duration::from_millis(millis)).unwrap().is_none());
        reads() - before
    });
    assert!(long <= 2 * short, "{long} reads against {short}");
}

#[test]
fn a_limited_follower_gets_only_its_subtrees_and_their_gaps_and_resumes_past_the_rest() {
    let db = Database::in_memory().unwrap();
    let mut conn = db.connect();
    let nodes = [key!("A", 1, "x"), key!("A", 2), key!("AB", 1), key!("B")];
    conn.transact(|tx| nodes.iter().try_for_each(|key| tx.set(key, 1))).unwrap();
    conn.set(&key!("A", 2), 2).unwrap();
    conn.kill(&key!("A")).unwrap();
    conn.suspend_journaling();
    [key!("AB"), key!("A", 9)].iter().for_each(|key| conn.set(key, 1).unwrap());
    conn.resume_journaling().unwrap();
    conn.set(&key!("C"), 1).unwrap();
    db.checkpoint().unwrap();

    let journal = db.journal().unwrap();
    let mut follower = journal.follow().unwrap().only([key!("A", 1), key!("B")]).unwrap();
    let expected = [r#"^A(1,"x")"#, "^B", "commit", r#"^A(1,"x")"#, "commit", "true"];
    assert_eq!(events(&mut follower), expected);
    assert_eq!(events(&mut journal.follow_after(follower.position()).unwrap()), [""; 0]);
    assert!(journal.follow().unwrap().only([Key::new("bad_name")]).is_err());
}
