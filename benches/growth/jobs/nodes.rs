//! Many nodes, levels, globals and bits.

use tlevel::{Connection, Key, key};

use crate::trial::Trial;

fn fill(conn: &mut Connection, count: u32) {
    conn.tstart().unwrap();
    (0..count).try_for_each(|n| conn.set(&key!("A", n), n)).unwrap();
}

pub fn commit(trial: &Trial) {
    let mut conn = trial.open().connect();
    trial.measure(|| {
        fill(&mut conn, trial.count);
        conn.tcommit().unwrap();
    });
}

pub fn roll_back(trial: &Trial) {
    let mut conn = trial.open().connect();
    fill(&mut conn, trial.count);
    trial.measure(|| conn.trollback().unwrap());
}

pub fn set_then_increment(trial: &Trial) {
    let mut conn = trial.open().connect();
    trial.measure(|| {
        conn.tstart().unwrap();
        for key in (0..trial.count).map(|n| key!("A", n)) {
            conn.set(&key, 1).and_then(|()| conn.increment(&key, 1)).unwrap();
        }
        conn.tcommit().unwrap();
    });
}

/// Goes all the way down and up again many times, by commits and by rollbacks in turn.
pub fn levels(trial: &Trial) {
    let mut conn = trial.open().connect();
    trial.measure(|| {
        for end in [Connection::tcommit, Connection::trollback_one].repeat(100) {
            for level in 0..trial.count {
                conn.tstart().and_then(|()| conn.set(&key!("A", level), level)).unwrap();
            }
            (0..trial.count).try_for_each(|_| end(&mut conn)).unwrap();
        }
    });
}

pub fn globals(trial: &Trial) {
    let db = trial.open();
    let mut conn = db.connect();
    trial.measure(|| {
        let names = || (0..trial.count).map(|n| Key::new(&format!("G{n}")));
        conn.transact(|tx| names().try_for_each(|name| tx.set(&name, 1))).unwrap();
        assert_eq!(db.snapshot().unwrap().globals().unwrap().len(), trial.count as usize);
        names().try_for_each(|name| conn.kill(&name)).unwrap();
    });
}

/// Two bitmaps take turns, and grow with the number of bits.
fn set_sparse_bits(conn: &mut Connection, count: u32) {
    let set = |n: u32| conn.set_bit(&key!("B", n % 2), 1 + 1024 * u64::from(n), true);
    (0..count).try_for_each(set).unwrap();
}

pub fn set_bits(trial: &Trial) {
    let mut conn = trial.open().connect();
    trial.measure(|| set_sparse_bits(&mut conn, trial.count));
}

pub fn roll_back_bits(trial: &Trial) {
    let mut conn = trial.open().connect();
    conn.tstart().unwrap();
    set_sparse_bits(&mut conn, trial.count);
    trial.measure(|| conn.trollback().unwrap());
}

pub fn recover_bits(trial: &Trial) {
    let db = trial.open();
    set_sparse_bits(&mut db.connect(), trial.count);
    trial.measure_recovery(db);
}
