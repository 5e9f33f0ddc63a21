//! Work that takes the command through all that it does, and a transcript of what it printed.

use std::process::Stdio;

use serde_json::Value;

use super::{Release, Tlevel};
use crate::common::Scratch;
use crate::journal_dump::objects;
use crate::processes::{Process, until};

/// Every kind of update, subscript and ending of a level, on enough nodes for a branch page.
pub const UPDATES: &str = concat!(
    r#"tstart  for n=1:1:300 { set ^N(n)=$justify(n,60) } tcommit  "#,
    r#"set ^A(-1.5,"é")="one",^A(2)=$listbuild(200),^A(2,1)=2,^Big=$justify(1,20000)  "#,
    r#"set $bit(^Bits,9)=1,n=$increment(^Count,5),n=$sequence(^Next)  merge ^M=^A  zkill ^M(2)  "#,
    r#"tstart  set ^T(1)=1  tstart  kill ^A  trollback 1  tstart  set ^T(2)=2  tcommit  tcommit  "#,
    r#"tstart  set ^T(1)="undone"  trollback  set ^Gone(1)=1,^Gone(2)=2  kill ^Gone"#,
);

/// An open transaction that cannot be rolled back.
pub const UNJOURNALED: &str = r#"tstart  set ^T(1)="open"  do DISABLE^%NOJRN  set ^Doubt=1"#;

const READS: &str = concat!(
    r#"lock +^A#"S":1  write $test,$data(^A),$get(^No,0),$order(^N(""),-1),$query(^A),!  lock  "#,
    r#"tstart  &sql(SAVEPOINT a) set ^S=1  &sql(ROLLBACK TO SAVEPOINT a) write $tlevel,$data(^S)  "#,
    r#"&sql(COMMIT) zwrite ^T"#,
);

/// What a command printed that a script may rely on.
pub enum Printed {
    /// Its wording may change.
    Prose,
    Data(String),
    Json(Vec<Value>),
}

pub struct Step {
    pub line: String,
    pub status: i32,
    pub printed: Printed,
}

struct Session<'a> {
    tlevel: Tlevel<'a>,
    steps: Vec<Step>,
}

impl Session<'_> {
    #[track_caller]
    fn prose(&mut self, status: i32, line: &str) {
        self.tlevel.run(status, line);
        self.steps.push(Step { line: line.into(), status, printed: Printed::Prose });
    }

    #[track_caller]
    fn data(&mut self, line: &str) {
        let printed = Printed::Data(self.tlevel.run(0, line));
        self.steps.push(Step { line: line.into(), status: 0, printed });
    }

    /// Returns the last object.
    #[track_caller]
    fn json(&mut self, status: i32, line: &str) -> Value {
        let line = format!("{line} --json");
        let lines = objects(self.tlevel.run(status, &line).as_bytes());
        let last = lines.last().unwrap_or_else(|| panic!("`{line}` printed nothing")).clone();
        self.steps.push(Step { line, status, printed: Printed::Json(lines) });
        last
    }

    fn nodes(&mut self) {
        self.tlevel.scratch.write("in.zwr", "^I(1)=\"one\"\n^I(2)=$ZCH(255)\n");
        self.prose(0, "import db in.zwr");
        self.json(0, "status db");
        self.json(0, "backup db backup");
        self.data(&format!("run db -c {UPDATES}"));
        self.data(&format!("run db -c {READS}"));
        self.prose(0, "set db ^I(3) three");
        self.prose(0, "kill db ^I(2)");
        self.data("get db ^I(3)");
        self.prose(1, "get db ^I(2)");
        self.prose(2, "get db");
        self.tlevel.shell("set ^Shell=1").ends(0, "");
        self.prose(0, "shell db");
        self.data("export db --format jsonl");
    }

    fn upkeep(&mut self) {
        self.json(0, "check db");
        self.json(0, "compact db");
        self.prose(0, "config db keep_journal_time 14d");
        self.data("config db keep_journal_time");
        for durability in ["buffered", "os", "sync"] {
            self.prose(0, &format!("config db durability {durability}"));
            self.json(0, "config db");
        }
        self.json(0, "journal mark db noon");
        self.json(0, "journal switch db");
        let kill = &self.json(0, "journal dump db --type KILL --global ^Gone")["address"];
        self.json(0, &format!("restore backup skipped --journal db --skip-txn {kill}"));
        self.prose(0, "set db ^Gone(1) again");
        self.json(1, &format!("journal undo db {kill}"));
        self.json(0, &format!("journal undo db {kill} --force"));
        self.json(0, "journal follow db --no-wait");
        self.json(0, "restore backup noon --journal db --until noon --global N");
        self.json(0, "status noon");
        self.data("export skipped --format jsonl");
        self.prose(3, &format!("run db -c {UNJOURNALED}  trollback"));
        // A follower sees only what a later frame shows to be synced.
        self.prose(0, "set db ^Synced 1");
        self.prose(0, "journal switch db");
    }

    fn journal_reports(&mut self) {
        for report in ["dump db", "transactions db", "profile db", "history db ^T"] {
            self.json(0, &format!("journal {report}"));
        }
        let printed = Printed::Json(vec![self.tlevel.verify()]);
        self.steps.push(Step { line: "journal verify db --json".into(), status: 0, printed });
        self.json(0, "journal history db ^Gone(1) --each-killed-node");
        self.json(1, "journal follow db --no-wait");
        self.json(0, "status db");
        self.json(0, "journal purge db --dry-run");
        self.json(0, "journal purge db --all --break-backup-chain");
        self.data("export db --format jsonl");
    }

    fn operators(&mut self) {
        let tlevel = self.tlevel;
        let _holder = tlevel.shell("lock +^A  tstart  set ^B=1  lock +^C,-^C");
        let mut waiter =
            Process::start(tlevel.command(r#"run db -c lock +^A(1)#"S"  write "got""#));
        until("a lock is awaited", || tlevel.run(0, "locks db --json").contains("waiting"));
        self.json(0, "locks db");
        self.json(0, "connections db");
        self.json(0, "status db");
        self.json(0, "journal purge db --dry-run");
        self.prose(1, "set db ^B 2 --wait 0");
        let holder = &tlevel.json(0, "locks db --json")[0]["connection"];
        self.json(0, &format!("terminate db {holder}"));
        waiter.ends(0, "got");
        self.prose(1, "terminate db 999999");

        self.prose(0, "config db freeze_on_error on");
        drop(tlevel.shell(UNJOURNALED));
        let pending = || {
            let mut all = tlevel.json(0, "connections db --json").into_iter();
            all.find(|it| it["pending_rollback"].is_string())
        };
        until("it is frozen", || pending().is_some());
        let frozen = pending().unwrap();
        self.prose(3, &format!("terminate db {}", frozen["connection"]));
        self.json(0, &format!("journal give-up db {}", frozen["txn"]));

        self.prose(0, "journal stop db");
        self.json(0, "status db");
        self.prose(0, "journal start db");
        self.prose(1, "recover db");
        self.prose(1, "serve db");
        // Without a terminal, the browser is refused and the menu reads its choices from a pipe.
        let browse = tlevel.command("journal browse db").stdin(Stdio::null()).output().unwrap();
        let status = browse.status.code().unwrap();
        self.steps.push(Step { line: "journal browse db".into(), status, printed: Printed::Prose });
        let mut menu = Process::start(tlevel.command("journal db"));
        menu.send("3");
        menu.ends(0, "");
        self.json(0, "status db");
        self.data("export db --format jsonl");
    }

    fn accidents(&mut self) {
        let Tlevel { scratch, .. } = self.tlevel;
        let crash = |tlevel: Tlevel, value: &str| {
            let owner = tlevel.serve();
            let _open = [tlevel.shell("tstart  set ^Open=1"), tlevel.shell(UNJOURNALED)];
            tlevel.run(0, &format!("set db ^Last {value}"));
            tlevel.run(0, "set db ^Later 1");
            drop(owner);
        };
        self.json(0, "recover db");
        crash(self.tlevel, "sound");
        self.json(0, "journal transactions db --open");
        self.json(3, "recover db --dry-run");
        self.json(3, "recover db");
        crash(self.tlevel, "fragile");
        let newest = std::fs::read_dir(scratch.path("db/journal")).unwrap();
        let newest = newest.map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let newest = newest.filter(|name| name.parse::<u32>().is_ok()).max().unwrap();
        scratch.damage(&format!("db/journal/{newest}"), "fragile");
        self.json(4, "journal verify db");
        self.json(4, "journal dump db");
        self.prose(4, "recover db");
        self.json(3, "recover db --salvage");
        scratch.damage("db/data", "three");
        self.json(4, "check db");
    }
}

/// With no owner, so each command opens the database itself.
pub fn alone(release: Release) -> Vec<Step> {
    let scratch = Scratch::new();
    let mut session = Session { tlevel: release.at(&scratch), steps: Vec::new() };
    session.nodes();
    session.upkeep();
    session.journal_reports();
    session.accidents();
    session.json(0, "crashtest --seed 1");
    session.json(0, "crashtest --kill . --kills 1");
    session.prose(0, "demo");
    session.prose(0, "completions bash");
    session.steps
}

/// With every command a client of `owner`.
pub fn attached(owner: Release, client: Release) -> Vec<Step> {
    let scratch = Scratch::new();
    let _owner = owner.at(&scratch).serve();
    let mut session = Session { tlevel: client.at(&scratch), steps: Vec::new() };
    session.nodes();
    session.upkeep();
    session.journal_reports();
    session.operators();
    session.steps
}
