//! Bank transfers a second from client processes, beside the same from threads of the owner.
//!
//! `cargo bench -p tlevel-benches --bench clients`. It works in `TMPDIR`.
#![allow(clippy::unwrap_used, clippy::expect_used, missing_docs)]

use std::io::{self, BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use tlevel::{Connection, Database, Durability, Options, key};

const ACCOUNTS: i64 = 100_000;
const OPENING_BALANCE: i64 = 1000;
const ROUNDS: usize = 5;
const TURN: Duration = Duration::from_secs(1);
const DURABILITIES: [(&str, Durability); 2] =
    [("Durable", Durability::Sync), ("Written but not synced", Durability::Os)];

fn main() {
    let arguments = Vec::from_iter(env::args().skip(1));
    if let [role, path, durability] = &arguments[..]
        && role == "client"
    {
        return client(Path::new(path), DURABILITIES[durability.parse::<usize>().unwrap()].1);
    }
    println!(
        "Transfers a second among {ACCOUNTS} accounts, median of {ROUNDS} turns of {TURN:?}\n"
    );
    println!("| Commits | Tellers | Embedded | Clients | Share |\n|---|--:|--:|--:|--:|");
    for (durability, (name, _)) in DURABILITIES.iter().enumerate() {
        for tellers in [1, 4] {
            let [embedded, clients] = race(durability, tellers);
            let share = 100.0 * clients / embedded;
            println!("| {name} | {tellers} | {embedded:.0} | {clients:.0} | {share:.0}% |");
        }
    }
}

/// The two take turns on one database, since a disk's speed drifts.
fn race(durability: usize, tellers: usize) -> [f64; 2] {
    let directory = tempfile::tempdir().unwrap();
    let db = Options::new().serve(true).open(directory.path().join("bank.db")).unwrap();
    db.connect()
        .transact(|tx| (0..ACCOUNTS).try_for_each(|n| tx.set(&key!("Account", n), OPENING_BALANCE)))
        .unwrap();
    let (mut rates, mut total) = ([Vec::new(), Vec::new()], 0);
    for _ in 0..ROUNDS {
        for (rates, run) in rates.iter_mut().zip([in_threads, in_processes]) {
            let (transfers, elapsed) = run(&db, durability, tellers);
            rates.push(transfers as f64 / elapsed.as_secs_f64());
            total += transfers;
        }
    }
    audit(&db, total);
    db.close().unwrap();
    rates.map(|mut rates| {
        rates.sort_by(f64::total_cmp);
        rates[ROUNDS / 2]
    })
}

fn in_threads(db: &Database, durability: usize, tellers: usize) -> (u64, Duration) {
    let start = Instant::now();
    let work = || take_turn(&mut db.connect(), DURABILITIES[durability].1);
    let transfers = thread::scope(|scope| {
        let threads = Vec::from_iter((0..tellers).map(|_| scope.spawn(work)));
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    (transfers, start.elapsed())
}

/// The clock starts once every process has attached.
fn in_processes(db: &Database, durability: usize, tellers: usize) -> (u64, Duration) {
    let mut command = Command::new(env::current_exe().unwrap());
    command.arg("client").arg(db.path()).arg(durability.to_string());
    command.stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut children = Vec::from_iter((0..tellers).map(|_| command.spawn().unwrap()));
    let outputs = children.iter_mut().map(|child| BufReader::new(child.stdout.take().unwrap()));
    let mut outputs = Vec::from_iter(outputs.map(|output| output.lines().map(Result::unwrap)));
    outputs.iter_mut().for_each(|lines| assert_eq!(lines.next().unwrap(), "ready"));
    let start = Instant::now();
    children.iter().for_each(|child| writeln!(child.stdin.as_ref().unwrap()).unwrap());
    let counts = outputs.iter_mut().map(|lines| lines.next().unwrap().parse::<u64>().unwrap());
    let outcome = (counts.sum(), start.elapsed());
    children.iter_mut().for_each(|child| assert!(child.wait().unwrap().success()));
    outcome
}

fn client(path: &Path, durability: Durability) {
    let mut connection = Database::attach(path).unwrap().connect();
    println!("ready");
    io::stdin().read_line(&mut String::new()).unwrap();
    println!("{}", take_turn(&mut connection, durability));
}

/// A transfer reads two accounts, writes both, and adds a log node.
fn take_turn(connection: &mut Connection, durability: Durability) -> u64 {
    connection.set_durability(durability);
    let (start, teller, mut transfers) = (Instant::now(), connection.id().get(), 0_u64);
    while start.elapsed() < TURN {
        let amount = fastrand::i64(1..100);
        let changes = [-amount, amount].map(|by| (key!("Account", fastrand::i64(0..ACCOUNTS)), by));
        let transfer = connection.transact(|tx| {
            for (account, by) in &changes {
                let balance: i64 = tx.get_for_update(account)?.unwrap();
                tx.set(account, balance + by)?;
            }
            tx.set(&key!("Log", teller, transfers), amount)
        });
        transfer.unwrap();
        transfers += 1;
    }
    transfers
}

fn audit(db: &Database, transfers: u64) {
    let books = db.snapshot().unwrap();
    let balance = |n| books.get_as::<i64>(&key!("Account", n)).unwrap().unwrap();
    assert_eq!((0..ACCOUNTS).map(balance).sum::<i64>(), ACCOUNTS * OPENING_BALANCE);
    let logged = books.scan(&key!("Log")).try_fold(0, |count, node| node.map(|_| count + 1));
    assert_eq!(logged.unwrap(), transfers);
    assert!(db.locks().unwrap().is_empty());
}
