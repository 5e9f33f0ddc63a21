//! An import that is killed leaves all of its file or none of it.
//!
//! `TLEVEL_IMPORT_NODES` and `TLEVEL_IMPORT_KILLS` set the size, and `TLEVEL_SEED` the moments.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::process::Stdio;
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use tlevel::{Options, key};

use crate::common::Scratch;

const EARLIER_NODES: u64 = 5000;
const IMPORT: &[&str] = &["import", "db", "big.zwr", "--cache", "16M"];
/// Any command recovers the database as it opens it.
const RECOVER: &[&str] = &["get", "db", "^Node(0)", "--cache", "16M"];

fn number_from(variable: &str, default: u64) -> u64 {
    std::env::var(variable).map_or(default, |text| text.parse().unwrap())
}

/// One file's nodes: `^Node(n)` for `count` multiples of `stride`.
#[derive(Clone, Copy)]
struct Nodes {
    label: &'static str,
    count: u64,
    stride: u64,
}

impl Nodes {
    fn subscripts(self) -> impl Iterator<Item = u64> {
        (0..self.count).map(move |index| index * self.stride)
    }

    fn value(self, subscript: u64) -> String {
        format!("{} {subscript:0100}", self.label)
    }

    fn write(self, scratch: &Scratch) {
        let path = scratch.path(&format!("{}.zwr", self.label));
        let mut file = BufWriter::new(File::create(path).unwrap());
        for subscript in self.subscripts() {
            writeln!(file, "^Node({subscript})=\"{}\"", self.value(subscript)).unwrap();
        }
        file.flush().unwrap();
    }
}

/// Whether the command was still running when it was killed.
fn kill_after(scratch: &Scratch, arguments: &[&str], delay: Duration) -> bool {
    let mut command = scratch.command(arguments);
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    thread::sleep(delay);
    child.kill().unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(matches!(output.status.code(), None | Some(0)), "{output:?}");
    !output.status.success()
}

/// The database must hold exactly one of the two files. Returns whether it is `big`, and how many
/// updates this open had to undo.
fn verify(scratch: &Scratch, earlier: Nodes, big: Nodes) -> (bool, u64) {
    let db = Options::new().create(false).cache_size(16 << 20).open(scratch.path("db")).unwrap();
    let report = db.check().unwrap();
    assert!(report.is_clean(), "{report:?}");
    let imported = report.nodes == big.count + 1;
    let expected = if imported { big } else { earlier };
    let mut found = db.snapshot().unwrap().range(..).map(Result::unwrap);
    let others = [(key!("Untouched"), "kept".to_owned())];
    let nodes = expected.subscripts().map(|at| (key!("Node", at), expected.value(at)));
    for (key, value) in nodes.chain(others) {
        assert_eq!(found.next().map(|node| (node.key, node.value)), Some((key, value.into())));
    }
    assert_eq!(found.next(), None);
    let undone = db.recovery().iter().flat_map(|it| &it.rolled_back).map(|it| it.updates).sum();
    db.close().unwrap();
    (imported, undone)
}

#[test]
#[ignore = "kills many processes, and takes a while"]
fn a_killed_import_leaves_all_of_its_file_or_none() {
    let seed = number_from("TLEVEL_SEED", fastrand::u64(..));
    println!("TLEVEL_SEED={seed}");
    let (mut rng, scratch) = (Rng::with_seed(seed), Scratch::new());
    // The default is more than the cache holds, so uncommitted pages reach the data file.
    let count = number_from("TLEVEL_IMPORT_NODES", 250_000).max(2 * EARLIER_NODES);
    let big = Nodes { label: "big", count, stride: 1 };
    // The import overwrites these, so its rollback has old values to put back.
    let earlier = Nodes { label: "earlier", count: EARLIER_NODES, stride: count / EARLIER_NODES };
    big.write(&scratch);
    earlier.write(&scratch);
    let start_afresh = || {
        if scratch.path("db").exists() {
            fs::remove_dir_all(scratch.path("db")).unwrap();
        }
        scratch.ok(&["import", "db", "earlier.zwr"]);
        scratch.ok(&["set", "db", "^Untouched", "kept"]);
    };

    start_afresh();
    let started = Instant::now();
    scratch.ok(IMPORT);
    let mut whole = started.elapsed();
    assert!(verify(&scratch, earlier, big).0);
    start_afresh();

    let (kills, mut killed, mut rollbacks) = (number_from("TLEVEL_IMPORT_KILLS", 6), 0, 0);
    for round in 0..20 * kills {
        // Every other kill aims near the end, where the commit and the last checkpoint are.
        let delay = whole.mul_f64(if round % 2 == 0 { rng.f64() } else { 1.0 - rng.f64() / 5.0 });
        let was_running = kill_after(&scratch, IMPORT, delay);
        let killed_recoveries = (0..round % 3)
            .filter(|_| kill_after(&scratch, RECOVER, delay.mul_f64(rng.f64())))
            .count();
        let (imported, undone) = verify(&scratch, earlier, big);
        println!(
            "at {delay:.2?}: killed {was_running}, recoveries killed {killed_recoveries}, \
             imported {imported}, updates undone {undone}"
        );
        assert!(imported || was_running, "an import that finished is gone");
        if imported {
            start_afresh();
        }
        if !was_running {
            whole = delay;
        }
        killed += u64::from(was_running);
        rollbacks += u64::from(undone > 0);
        if killed >= kills && rollbacks > 0 {
            return;
        }
    }
    panic!("only {killed} imports were killed, and {rollbacks} of them in their transaction");
}
