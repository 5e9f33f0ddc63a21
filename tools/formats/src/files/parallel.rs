//! Turning nodes into lines on several cores, since that takes longer than reading or writing them.

use std::io::Write;
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;

use tlevel::{Key, Scan};

use super::ExportError;

/// Beyond this many, they would wait for the scan.
const MAX_THREADS: usize = 4;
const BATCH_NODES: usize = 1024;
const BATCH_VALUE_BYTES: usize = 64 << 10;

/// A batch's lines, and how many there are.
type Lines = tlevel::Result<(Vec<u8>, u64)>;

/// The scan, and the places of its batches in the output. `None` once it has ended or failed.
type Source<'a> = Mutex<Option<(Scan<'a>, SyncSender<Receiver<Lines>>)>>;

/// Writes what `line` makes of each node, in order, and tells `progress` of the nodes written.
pub fn write_lines(
    scan: Scan<'_>,
    line: impl Fn(&mut Vec<u8>, &Key, &[u8]) + Sync,
    out: &mut impl Write,
    progress: &mut dyn FnMut(u64),
) -> Result<(), ExportError> {
    let threads = thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
    let (order, ordered) = mpsc::sync_channel(2 * threads);
    let source = Mutex::new(Some((scan, order)));
    thread::scope(|scope| {
        // Dropped before the threads are joined, which is what stops them after an error.
        let ordered = ordered;
        for _ in 0..threads {
            thread::Builder::new().spawn_scoped(scope, || work(&source, &line))?;
        }
        for batch in ordered.iter().map_while(|place| place.recv().ok()) {
            let (lines, count) = batch?;
            out.write_all(&lines)?;
            progress(count);
        }
        Ok(())
    })
}

fn work(source: &Source<'_>, line: impl Fn(&mut Vec<u8>, &Key, &[u8])) {
    let (mut nodes, mut values, mut capacity) = (Vec::new(), Vec::new(), 0);
    loop {
        let (done, place) = mpsc::sync_channel(1);
        let Ok(mut source) = source.lock() else { return };
        let Some((scan, _)) = source.as_mut().filter(|(_, order)| order.send(place).is_ok()) else {
            return;
        };
        let taken = take_batch(scan, &mut nodes, &mut values);
        if taken.is_err() || nodes.is_empty() {
            *source = None;
        }
        drop(source);
        let lines = taken.map(|()| {
            let (mut lines, mut start) = (Vec::with_capacity(capacity), 0);
            for (key, end) in &nodes {
                line(&mut lines, key, &values[std::mem::replace(&mut start, *end)..*end]);
            }
            capacity = lines.len() + lines.len() / 8;
            (lines, nodes.len() as u64)
        });
        if done.send(lines).is_err() {
            return;
        }
    }
}

/// Each key comes with the place where its value ends.
fn take_batch(
    scan: &mut Scan<'_>,
    nodes: &mut Vec<(Key, usize)>,
    values: &mut Vec<u8>,
) -> tlevel::Result<()> {
    nodes.clear();
    values.clear();
    while nodes.len() < BATCH_NODES
        && values.len() < BATCH_VALUE_BYTES
        && let Some((key, value)) = scan.next_borrowed()?
    {
        values.extend_from_slice(value);
        nodes.push((key.clone(), values.len()));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use tlevel::sim::SimDisk;
    use tlevel::{Database, Options, key};

    use super::*;

    fn numbered(count: u32) -> Database {
        let db = Options::new().simulated_disk(&SimDisk::new(1)).open("/db").unwrap();
        let mut conn = db.connect();
        conn.transact(|tx| (0..count).try_for_each(|n| tx.set(&key!("A", n), n))).unwrap();
        db
    }

    fn write(scan: Scan<'_>, mut out: impl Write) -> Result<u64, ExportError> {
        let (line, mut total) = (|out: &mut Vec<u8>, _: &Key, value: &[u8]| out.extend(value), 0);
        write_lines(scan, line, &mut out, &mut |count| total += count).map(|()| total)
    }

    #[test]
    fn many_batches_come_out_in_order() {
        let (scan, mut out) = (numbered(20_000).snapshot().unwrap().range(..), Vec::new());
        assert_eq!(write(scan, &mut out).unwrap(), 20_000);
        assert!(out == String::from_iter((0..20_000).map(|n| n.to_string())).as_bytes());
    }

    #[test]
    fn a_failure_to_write_or_to_read_ends_it_with_that_error() {
        let db = numbered(20_000);
        let snapshot = db.snapshot().unwrap();
        assert!(matches!(write(snapshot.range(..), &mut [0; 9][..]), Err(ExportError::Write(_))));
        let scan = snapshot.range(..);
        db.close().unwrap();
        assert!(matches!(write(scan, Vec::new()), Err(ExportError::Read(_))));
    }
}
