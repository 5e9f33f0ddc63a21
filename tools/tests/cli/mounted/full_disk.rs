//! A full disk is never a dead end: the commands that lead out of one work on it.

use std::time::{Duration, Instant};
use std::{fs, thread};

use tlevel::{Connection, Database, Error, Options, Settings, key};

use super::server::Server;
use super::volume::{Kind, Volume};

test_on!(ext4: Ext4, xfs: Xfs, btrfs: Btrfs, tmpfs: Tmpfs => [
    a_closed_database_has_a_way_out,
    a_crashed_database_has_a_way_out,
    a_database_that_crashed_in_a_big_transaction_has_a_way_out,
    a_served_database_has_a_way_out,
]);

const DB: &str = "mount/db";
const RESERVE: &str = "db/journal/space.reserve";
/// Rolling back this many takes more than the reserve.
const ROWS: u32 = 300;
const FULL: &str = "No space left on device";

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Closed,
    Crashed,
    CrashedInTransaction,
    Served,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Filler {
    Journal,
    Stranger,
}

/// How running out of space has left the database.
enum Left {
    /// With the server, if it still runs.
    AsAsked(Option<Server>),
    /// Now and then on Btrfs, the reserve is spent by the time that a failed write has stopped it.
    StoppedWithoutReserve,
}

fn a_closed_database_has_a_way_out(kind: Kind) {
    try_every_way_to_fill(kind, State::Closed);
}

fn a_crashed_database_has_a_way_out(kind: Kind) {
    try_every_way_to_fill(kind, State::Crashed);
}

fn a_database_that_crashed_in_a_big_transaction_has_a_way_out(kind: Kind) {
    try_every_way_to_fill(kind, State::CrashedInTransaction);
}

fn a_served_database_has_a_way_out(kind: Kind) {
    try_every_way_to_fill(kind, State::Served);
}

fn try_every_way_to_fill(kind: Kind, state: State) {
    for filler in [Filler::Journal, Filler::Stranger] {
        for has_reserve in [true, false] {
            println!("{state:?} on {kind:?}, filled by: {filler:?}, reserve: {has_reserve}");
            let is_staged = (0..5).any(|_| take_the_way_out(kind, state, filler, has_reserve));
            assert!(is_staged, "the stop has used up the reserve every time");
        }
    }
}

/// Returns false if the disk left another case than the one asked for. That one is tested too.
fn take_the_way_out(kind: Kind, state: State, filler: Filler, has_reserve: bool) -> bool {
    let volume = Volume::new(kind);
    let (left, nodes) = run_out_of_space(&volume, state, filler, has_reserve);
    let (server, state, has_reserve, is_staged) = match left {
        Left::AsAsked(server) => (server, state, has_reserve, true),
        Left::StoppedWithoutReserve => (None, State::Crashed, false, false),
    };
    if matches!(state, State::Crashed | State::CrashedInTransaction) {
        recover(&volume, state == State::Crashed && has_reserve);
    }
    read(&volume, &nodes);
    // A server must note a backup in its journal, and cannot be opened read-only instead.
    if server.is_some() && !has_reserve {
        volume.scratch.fails(1, &["backup", DB, "backup"], &[FULL, "journal purge"]);
        purge(&volume);
        back_up(&volume, &nodes);
    } else {
        back_up(&volume, &nodes);
        purge(&volume);
    }
    go_on(&volume, server, &nodes);
    is_staged
}

fn write_rows(connection: &mut Connection, byte: u8) -> tlevel::Result<()> {
    (0..ROWS).try_for_each(|row| connection.set(&key!("Row", row), [byte; 4000]))
}

/// Also returns the nodes that were committed.
fn run_out_of_space(
    volume: &Volume,
    state: State,
    filler: Filler,
    has_reserve: bool,
) -> (Left, Vec<String>) {
    let scratch = &volume.scratch;
    volume.leave(20 << 20);
    let mut settings = Settings::default();
    // This gives the smallest reserve.
    settings.journal_file_size = 1 << 20;
    Options::new().initial_settings(settings).open(volume.path("db")).unwrap().close().unwrap();
    let serve = || Server::start(scratch.command(&["serve", DB]));
    let server = serve();
    let db = Database::attach(volume.path("db")).unwrap();
    let (mut writer, mut churner) = (db.connect(), db.connect());
    // History for a purge to remove.
    for byte in *b"abcd" {
        writer.transact(|tx| write_rows(tx, byte)).unwrap();
    }
    db.checkpoint().unwrap();
    // Only a recovery can bring these back.
    writer.set(&key!("Row", 0), "last").unwrap();
    // Synced often, because a recovery copies what was not, and the reserve holds only so much.
    let mut churn = || {
        (0..12).try_for_each(|_| churner.set(&key!("Churn"), [b'c'; 4000])).and_then(|()| db.sync())
    };
    churn().unwrap();
    let nodes = scratch.nodes(DB);
    if state == State::CrashedInTransaction {
        writer.tstart().and_then(|()| write_rows(&mut writer, b'x')).unwrap();
    }

    if filler == Filler::Stranger {
        volume.fill();
    }
    let refusal = (0..10_000).find_map(|_| churn().err()).expect("the disk never filled");
    let script = format!("FOR i=1:1:9999 SET ^Churn=\"{}\"", "c".repeat(4000));
    // There even an overwrite takes new space, and a failed write stops the database. So the server
    // may stop at the refusal, or at the next block that it writes again.
    let has_stopped = volume.kind == Kind::Btrfs && {
        drop((churn(), db.sync()));
        (0..10).any(|_| {
            thread::sleep(Duration::from_millis(70));
            !matches!(db.sync(), Ok(()) | Err(Error::DiskFull(_)))
        })
    };
    let server = if has_stopped {
        assert!(server.await_stop().contains(FULL));
        if !is_reserve_there(volume) {
            println!("the stop has used up the reserve");
            return (Left::StoppedWithoutReserve, nodes);
        }
        let server = matches!(state, State::Closed | State::Served).then(serve);
        if (state, filler, has_reserve) == (State::Served, Filler::Stranger, true) {
            // The recovery has spent the reserve, and this case is about a server that has it.
            volume.free();
            Database::attach(volume.path("db")).unwrap().checkpoint().unwrap();
            await_reserve(volume, "recover");
        }
        server
    } else {
        assert!(matches!(refusal, Error::DiskFull(_)), "{refusal:?}");
        scratch.fails(1, &["run", DB, "-c", &script], &[FULL]);
        await_reserve(volume, "the disk is full, so work is being refused");
        Some(server)
    };

    let take_what_is_left = || {
        if !has_reserve {
            fs::remove_file(volume.path(RESERVE)).unwrap();
        }
        if !has_reserve || filler == Filler::Stranger {
            volume.fill();
        }
    };
    match (state, server) {
        (State::Served, Some(server)) => {
            // Or it might put the reserve back first.
            server.while_suspended(take_what_is_left);
            // Or the background's checkpoint might stop it in the middle of a command.
            if volume.kind == Kind::Btrfs
                && let Err(Error::Stopped(_)) =
                    Database::attach(volume.path("db")).unwrap().checkpoint()
            {
                assert!(server.await_stop().contains(FULL));
                return (Left::AsAsked(None), nodes);
            }
            return (Left::AsAsked(Some(server)), nodes);
        }
        (State::Closed, Some(server)) => server.close(),
        (_, server) => server.into_iter().for_each(Server::crash),
    }
    take_what_is_left();
    (Left::AsAsked(None), nodes)
}

fn is_reserve_there(volume: &Volume) -> bool {
    volume.path(RESERVE).metadata().unwrap().len() > 768 << 10
}

/// Waits until the log has `line`, and the reserve is back.
fn await_reserve(volume: &Volume, line: &str) {
    let started = Instant::now();
    let log = || fs::read_to_string(volume.path("db/messages.log")).unwrap_or_default();
    // The line may take the reserve for a moment, and a stranger must not get it meanwhile.
    while !(log().contains(line) && is_reserve_there(volume)) {
        assert!(
            started.elapsed() < Duration::from_secs(20),
            "not logged, or no reserve:\n{}",
            log()
        );
        thread::sleep(Duration::from_millis(10));
    }
}

/// A recovery that the reserve does not cover may be refused, if it names the way out.
fn recover(volume: &Volume, is_covered: bool) {
    let output = volume.scratch.command(&["recover", DB]).output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    let is_advised = output.status.code() == Some(1) && said.contains("tlevel journal purge");
    assert!(output.status.success() || is_advised && !is_covered, "{output:?}");
}

fn read(volume: &Volume, nodes: &[String]) {
    let scratch = &volume.scratch;
    assert_eq!(scratch.ok(&["get", DB, "^Row(0)"]), "last\n");
    assert!(scratch.nodes(DB) == nodes, "the export differs");
}

fn back_up(volume: &Volume, nodes: &[String]) {
    let scratch = &volume.scratch;
    scratch.ok(&["backup", DB, "backup"]);
    scratch.ok(&["restore", "backup", "restored"]);
    assert!(scratch.nodes("restored") == nodes, "the backup differs");
}

fn purge(volume: &Volume) {
    let report = volume.scratch.json(0, &["journal", "purge", DB, "--all"]);
    assert_ne!(report["removed"].as_array().unwrap().len(), 0, "{report}");
}

fn go_on(volume: &Volume, server: Option<Server>, nodes: &[String]) {
    let scratch = &volume.scratch;
    // More than the journal can have had left over.
    let value = "n".repeat(100_000);
    scratch.ok(&["set", DB, "^Then", &value]);
    if let Some(server) = server {
        server.close();
    }
    let expected = [nodes, &[format!("^Then=\"{value}\"")]].concat();
    assert!(scratch.nodes(DB) == expected, "the database differs after the purge");
    scratch.ok(&["check", DB]);
    assert!(volume.path(RESERVE).metadata().unwrap().len() >= 1 << 20);
}
