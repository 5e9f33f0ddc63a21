//! The page on running in production: its unit file, its schedule, its alerts and its runbook.

use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use nix::sys::signal::Signal;

use crate::common::Scratch;
use crate::manual::checkout;
use crate::pages::{bash, blocks};
use crate::processes::Process;
use crate::rescue::filled;

fn page() -> String {
    fs::read_to_string(checkout().join("docs/production.md")).unwrap()
}

/// Runs the commands under a heading. `systemctl` is left to the test, and `more` sets variables.
fn follow(scratch: &Scratch, heading: &str, more: &str) {
    let page = page();
    let section = page
        .split("\n##")
        .find(|it| it.trim_start_matches(['#', ' ']).starts_with(&format!("{heading}\n")));
    let commands = blocks(section.unwrap(), "sh").concat();
    assert!(commands.contains("tlevel"), "{heading}");
    bash(
        scratch,
        &format!(
            "systemctl() {{ :; }}\nDB=db BACKUPS=backups TEXTFILES=. {more}\nmkdir -p backups\n{commands}"
        ),
    );
}

/// `health` must report `kind`, and be content once its part of the runbook has been followed.
#[track_caller]
fn cure(scratch: &Scratch, (status, kind): (i32, &str), more: &str, limits: &[&str]) {
    let health = [&["health", "db", "--min-free", "0"], limits].concat();
    assert_eq!(scratch.json(status, &health)["findings"][0]["kind"], kind);
    follow(scratch, kind, more);
    assert_eq!(scratch.ok(&health), "well\n");
}

#[test]
fn the_unit_hears_that_the_owner_is_ready_and_that_it_stops() {
    let (scratch, page) = (filled(), page());
    let unit = blocks(&page, "ini")[0].replace("/var/lib/tlevel/shop.db", "db");
    let start = unit
        .lines()
        .find_map(|line| line.strip_prefix("ExecStart=/usr/local/bin/tlevel "))
        .unwrap();
    assert!(unit.contains("Type=notify"));
    let manager = UnixDatagram::bind(scratch.path("notify")).unwrap();
    manager.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let heard = || {
        let mut message = [0; 100];
        let length = manager.recv(&mut message).unwrap();
        String::from_utf8_lossy(&message[..length]).into_owned()
    };
    let mut command = scratch.command(&Vec::from_iter(start.split(' ')));
    command.env("NOTIFY_SOCKET", scratch.path("notify"));
    let mut owner = Process::start(command);
    assert_eq!(heard(), "READY=1\n");
    assert_eq!(scratch.json(0, &["status", "db"])["state"], "open");
    owner.signal(Signal::SIGTERM);
    assert_eq!(heard(), "STOPPING=1\n");
    owner.ends(0, "closed");
    assert_eq!(scratch.json(0, &["status", "db"])["state"], "closed");
}

fn exposed() -> (Scratch, String) {
    let scratch = filled();
    let _owner = Process::serve(&scratch);
    scratch.ok(&["journal", "hold", "db", r#"a "hold" \n"#, "--at", "end"]);
    scratch.ok(&["archive", "ship", "db", "archive", "--once"]);
    follow(&scratch, "Metrics", "");
    let text = fs::read_to_string(scratch.path("tlevel.prom")).unwrap();
    (scratch, text)
}

#[test]
fn every_metric_that_an_alert_uses_exists() {
    let (page, text) = (page(), exposed().1);
    let words = blocks(&page, "yaml")[0].split(|it: char| !it.is_alphanumeric() && it != '_');
    let used = Vec::from_iter(words.filter(|word| word.starts_with("tlevel_")));
    assert!(
        used.len() > 8 && text.contains(r#"tlevel_hold_lost{hold="a \"hold\" \\n"} 0"#),
        "{text}"
    );
    used.iter().for_each(|name| assert!(text.contains(&format!("\n{name}")), "{name}"));
}

#[test]
#[ignore = "needs Prometheus's promtool, on the PATH or named by TLEVEL_PROMTOOL"]
fn promtool_accepts_the_metrics_and_the_alerts() {
    let (scratch, _) = exposed();
    scratch.write("rules.yml", blocks(&page(), "yaml")[0]);
    for arguments in [&["check", "metrics"][..], &["check", "rules", "rules.yml"]] {
        let mut command = Command::new(env::var_os("TLEVEL_PROMTOOL").unwrap_or("promtool".into()));
        command.args(arguments).current_dir(scratch.path(""));
        let output =
            command.stdin(fs::File::open(scratch.path("tlevel.prom")).unwrap()).output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
}

#[test]
fn the_runbook_mends_damage_from_the_scheduled_backup() {
    let scratch = filled();
    follow(&scratch, "Backups", "");
    scratch.ok(&["set", "db", "^A(4501)", "after the backup"]);
    scratch.ok(&["compact", "db"]);
    let nodes = scratch.nodes("db");
    let mut data = fs::read(scratch.path("db/data")).unwrap();
    data.chunks_mut(8192).skip(2).step_by(3).for_each(|page| page[5000] ^= 1);
    scratch.write("db/data", data);
    scratch.run(4, &["check", "db"]);
    cure(&scratch, (4, "damaged_data"), "", &[]);
    assert!(scratch.nodes("db") == nodes);

    let owner = Process::shell(&scratch, r#"SET ^C="the last but one" HANG .3 SET ^C=2 HANG .7"#);
    drop(owner);
    let names = fs::read_dir(scratch.path("db/journal"))
        .unwrap()
        .map(|it| it.unwrap().file_name().into_string().unwrap());
    let newest = names.filter(|name| name.parse::<u64>().is_ok()).max().unwrap();
    scratch.damage(&format!("db/journal/{newest}"), "the last but one");
    cure(&scratch, (4, "damaged_file"), "", &[]);
}

#[test]
fn the_runbook_deals_with_each_other_finding() {
    let scratch = filled();
    scratch.run(3, &["run", "db", "-c", "DO DISABLE^%NOJRN TSTART  SET ^N=1 TROLLBACK"]);
    cure(&scratch, (3, "rollfail"), "", &[]);
    drop(Process::shell(&scratch, "SET ^C=1"));
    cure(&scratch, (1, "crashed"), "", &[]);
    follow(&scratch, "stopped", "");
    assert_eq!(
        scratch.json(1, &["health", "db", "--min-free", "1000000G"])["findings"][0]["kind"],
        "low_space"
    );
    follow(&scratch, "low_space", "");

    let _owner = Process::serve(&scratch);
    scratch.ok(&["journal", "stop", "db"]);
    cure(&scratch, (1, "journaling_off"), "", &[]);
    scratch.ok(&["run", "db", "-c", "DO DISABLE^%NOJRN SET ^N=2"]);
    cure(&scratch, (1, "backup_overdue"), "", &[]);
    let _forgotten = Process::shell(&scratch, "TSTART  SET ^C=2 HANG .01");
    let connection = format!(
        "CONNECTION={}",
        scratch.json(0, &["status", "db"])["open_transactions"][0]["connection"]
    );
    cure(&scratch, (1, "old_transaction"), &connection, &["--transaction-age", "1ms"]);
    scratch.ok(&["journal", "hold", "db", "search", "--at", "end"]);
    scratch.ok(&["run", "db", "-c", "FOR i=1:1:3 { SET ^C=$JUSTIFY(i,500000) }"]);
    cure(&scratch, (1, "lagging_hold"), "HOLD=search", &["--hold-age", "1ms"]);
    scratch.ok(&["archive", "ship", "db", "archive", "--once"]);
    scratch.ok(&["set", "db", "^C", "unshipped"]);
    cure(&scratch, (1, "archive_lag"), "URL=archive", &["--archive-lag", "1ms"]);
}
