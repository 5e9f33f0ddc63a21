//! Asking the journal what happened.

mod clock;
mod filters;
mod history;
mod many_files;
mod reports;
mod strangers;
mod transactions;

use tlevel::journal::{Filter, Item, Journal, Listed, Record};
use tlevel::{Connection, Database, key};

use crate::rig::{PATH, Rig, idle};

fn journal(rig: &Rig) -> Journal {
    rig.options.open_journal(PATH).unwrap()
}

/// What `view` makes of each record that `filter` picks.
#[track_caller]
fn picked<T>(rig: &Rig, filter: &Filter, view: impl Fn(&Record<'_>) -> T) -> Vec<T> {
    let (mut reader, mut seen) = (journal(rig).select(filter).unwrap(), Vec::new());
    while let Some(item) = reader.next_item().unwrap() {
        let Item::Record(record) = item else { panic!("{item:?}") };
        seen.push(view(&record));
    }
    seen
}

/// The entries of a list, without its gaps.
fn entries<T>(list: impl Iterator<Item = tlevel::Result<Listed<T>>>) -> Vec<T> {
    let entry = |listed| if let Listed::Entry(entry) = listed { Some(entry) } else { None };
    list.map(Result::unwrap).filter_map(entry).collect()
}

fn connect(db: &Database, label: &str) -> Connection {
    let mut conn = db.connect();
    conn.set_label(label);
    conn
}

/// Appends about this many MiB, as updates of `^Pad`.
fn pad(conn: &mut Connection, mebibytes: u32) {
    for _ in 0..mebibytes {
        conn.transact(|tx| (0..128).try_for_each(|_| tx.set(&key!("Pad"), [7; 4096]))).unwrap();
    }
}

fn bytes_read_by(rig: &Rig, work: impl FnOnce()) -> u64 {
    let before = rig.disk.counters().bytes_read();
    work();
    rig.disk.counters().bytes_read() - before
}

/// Removes every file that nothing needs, if the settings keep none.
fn purge(db: &Database) {
    db.checkpoint().unwrap();
    idle(db, 1);
}
