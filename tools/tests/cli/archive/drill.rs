//! A failover under load, with the primary, the store and a standby killed along the way.

use std::fs;

use nix::sys::signal::Signal;

use super::servers::{Kind, SECRET, Server};
use crate::common::Scratch;
use crate::processes::{Process, until};

/// Moves money between ten accounts for ever, so that they always add up to zero.
const TRANSFERS: &str = "for  { tstart  set a=$random(10),b=$random(10),n=$random(99),^Bank(a)=$get(^Bank(a))-n,\
                         ^Bank(b)=$get(^Bank(b))+n,^Count=$get(^Count)+1 tcommit  hang .002 }\n";

fn start(scratch: &Scratch, arguments: &[&str]) -> Process {
    let process = Process::start(scratch.command(arguments));
    process.expect("as process");
    process
}

fn load(scratch: &Scratch, db: &str) -> Process {
    let (before, load) =
        (audit(scratch, db), Process::start(scratch.command(&["run", db, "transfers.mac"])));
    until("there are transfers", || audit(scratch, db) > before + 20);
    load
}

/// The books must balance. Gives the number of transfers.
#[track_caller]
fn audit(scratch: &Scratch, db: &str) -> i64 {
    let nodes = scratch.nodes(db);
    let sum = |global: &str| {
        let values = nodes
            .iter()
            .filter(|line| line.starts_with(global))
            .map(|line| line.split_once('=').unwrap().1);
        values.map(|value| value.trim_matches('"').parse::<i64>().unwrap()).sum()
    };
    assert_eq!(sum("^Bank"), 0, "{nodes:?}");
    sum("^Count")
}

/// How many transfers the archive is then sure to have, and the address for a standby to wait for.
fn archived(scratch: &Scratch, db: &str) -> (i64, String) {
    (audit(scratch, db), scratch.ok(&["archive", "wait", db, "--wait", "90s"]).trim().into())
}

/// `without_store` runs what it is given while the store is away.
fn drill(scratch: &Scratch, url: &str, mut without_store: impl FnMut(&dyn Fn())) {
    scratch.write("transfers.mac", format!(" {TRANSFERS}"));
    let serve = |db| start(scratch, &["serve", db, "--archive", url]);
    let follow = |db| start(scratch, &["standby", url, db]);
    let has_caught_up = |db, (count, address): (i64, String)| {
        scratch.ok(&["archive", "wait", db, &address, "--wait", "90s"]);
        assert!(audit(scratch, db) >= count);
    };
    let (primary, transfers) = (serve("db"), load(scratch, "db"));
    archived(scratch, "db");
    let (heir, other) = (follow("heir"), follow("other"));
    has_caught_up("heir", archived(scratch, "db"));

    without_store(&|| {
        let before = audit(scratch, "db");
        scratch.fails(1, &["archive", "wait", "db", "--wait", "1s"], &["nothing was rolled back"]);
        until("health says so", || {
            scratch.command(&["health", "db", "--min-free", "0"]).output().unwrap().status.code()
                == Some(1)
        });
        assert!(audit(scratch, "db") > before && audit(scratch, "heir") > 0);
    });
    has_caught_up("heir", archived(scratch, "db"));

    drop((primary, transfers, heir));
    let (mut primary, mut heir, transfers) = (serve("db"), follow("heir"), load(scratch, "db"));
    let (sure, _) = archived(scratch, "db");
    scratch.fails(1, &["promote", "heir", "--wait", "0"], &["stop the standby"]);
    heir.signal(Signal::SIGTERM);
    heir.ends(0, "closed heir");
    assert_eq!(scratch.json(0, &["promote", "heir"])["term"], 2);
    primary.ends(1, "fenced");
    drop(transfers);
    assert!((sure..=audit(scratch, "db")).contains(&audit(scratch, "heir")));
    scratch.fails(1, &["set", "db", "^Count", "0"], &["fenced"]);
    scratch.fails(1, &["serve", "db", "--archive", url], &["fenced"]);

    let _primary = serve("heir");
    drop(load(scratch, "heir"));
    until("the load has gone", || {
        scratch
            .ok(&["connections", "heir", "--json"])
            .lines()
            .all(|it| !it.contains("transfers.mac"))
    });
    has_caught_up("other", archived(scratch, "heir"));
    drop(other);
    assert_eq!(scratch.json(0, &["restore", url, "new"])["reached_end"], true);
    assert_eq!(
        (scratch.nodes("new"), scratch.nodes("other")),
        (scratch.nodes("heir"), scratch.nodes("heir"))
    );
    assert_eq!(scratch.json(0, &["archive", "verify", url])["breaks"], serde_json::json!([]));
}

#[test]
fn a_failover_through_a_directory_loses_nothing_that_was_archived() {
    let scratch = Scratch::new();
    drill(&scratch, "archive", |meanwhile| {
        fs::rename(scratch.path("archive"), scratch.path("away")).unwrap();
        meanwhile();
        fs::rename(scratch.path("away"), scratch.path("archive")).unwrap();
    });
}

fn against(kind: Kind) {
    let (mut scratch, url) = (Scratch::new(), "s3://bucket/a path/bank");
    let mut server = Server::start(kind);
    scratch.variables = server.variables();
    drill(&scratch, url, |meanwhile| server.killed_during(meanwhile));

    scratch.ok(&["archive", "ship", "heir", url, "--once", "--base"]);
    scratch.fails(2, &["archive", "prune", url, "--keep", "30"], &["needs a unit"]);
    assert!(
        scratch.json(0, &["archive", "prune", url, "--keep", "0"])["objects"].as_u64() > Some(0)
    );
    scratch.write("heir/data", "ruined");
    scratch.ok(&["repair", "heir", "--backup", url]);
    assert_eq!(scratch.nodes("heir"), scratch.nodes("new"));
    assert_eq!(scratch.json(0, &["archive", "verify", url])["bases"], 1);

    scratch.fails(1, &["archive", "ship", "new", url, "--once"], &["archive of its own"]);
    for command in [
        &["archive", "status", "s3://absent/x"][..],
        &["archive", "ship", "new", "s3://absent/x", "--once"],
    ] {
        scratch.fails(1, command, &["bucket of s3://absent/x does not exist"]);
    }
    scratch.variables.push(("AWS_SECRET_ACCESS_KEY", format!("{SECRET}-wrong")));
    for command in [
        &["serve", "heir", "--archive", url][..],
        &["restore", url, "newer"],
        &["standby", url, "newer"],
    ] {
        let (_, said) = scratch.run(1, command);
        assert!(
            said.contains("credentials")
                && !said.contains(SECRET)
                && !scratch.path("newer").exists(),
            "{said}"
        );
    }
    for file in ["db/messages.log", "db/archive.state", "heir/messages.log", "other/messages.log"] {
        assert!(
            memchr::memmem::find(&fs::read(scratch.path(file)).unwrap(), SECRET.as_bytes())
                .is_none()
        );
    }
}

#[test]
#[ignore = "needs TLEVEL_STORES, a directory with minio in it"]
fn on_minio() {
    against(Kind::Minio);
}

#[test]
#[ignore = "needs TLEVEL_STORES, a directory with weed in it"]
fn on_seaweedfs() {
    against(Kind::Seaweed);
}
