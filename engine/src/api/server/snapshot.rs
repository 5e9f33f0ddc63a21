//! The requests of a link that has a snapshot, or a diff between two.

use tlevel_btree::Direction;

use crate::api::past::diff::Diff;
use crate::api::snapshot::Snapshot;
use crate::remote::Op;
use crate::remote::request::{Answer, BATCH_BYTES, Request, batch, refuse};

pub(super) fn answer(snapshot: &Snapshot, op: Op, request: Request<'_>) -> Answer {
    match op {
        Op::Get => request.run(|key| snapshot.get(&key)),
        Op::Data => request.run(|key| snapshot.data(&key)),
        Op::Step => request.run(|(step, key, direction)| snapshot.step(step, &key, direction)),
        Op::Unreadable => request.run(|region| snapshot.unreadable(&region)),
        Op::Globals => request.run(|()| snapshot.globals()),
        Op::Scan => request.run(|(region, direction)| {
            let nodes = snapshot.scan_region(Ok(region));
            if let Direction::Forward = direction { batch(nodes) } else { batch(nodes.rev()) }
        }),
        _ => refuse(format!("request {} is not one for a snapshot", op as u16)),
    }
}

pub(super) fn answer_for_diff(diff: &mut Diff, op: Op, request: Request<'_>) -> Answer {
    if op != Op::Differences {
        return refuse(format!("request {} is not one for a diff", op as u16));
    }
    request.run(|()| {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        while bytes < BATCH_BYTES
            && let Some(next) = diff.next().transpose()?
        {
            let values = [&next.old, &next.new].into_iter().flatten();
            bytes += next.key.encoded().len() + values.map(Vec::len).sum::<usize>();
            batch.push(next);
        }
        Ok(batch)
    })
}
