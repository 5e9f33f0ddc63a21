//! The requests of a link that has a snapshot.

use tlevel_btree::Direction;

use crate::api::snapshot::Snapshot;
use crate::remote::Op;
use crate::remote::request::{Answer, Request, batch, refuse};

pub(super) fn answer(snapshot: &Snapshot, op: Op, request: Request<'_>) -> Answer {
    match op {
        Op::Get => request.run(|key| snapshot.get(&key)),
        Op::Data => request.run(|key| snapshot.data(&key)),
        Op::Step => request.run(|(step, key, direction)| snapshot.step(step, &key, direction)),
        Op::Globals => request.run(|()| snapshot.globals()),
        Op::Scan => request.run(|(region, direction)| {
            let nodes = snapshot.scan_region(Ok(region));
            if let Direction::Forward = direction { batch(nodes) } else { batch(nodes.rev()) }
        }),
        _ => refuse(format!("request {} is not one for a snapshot", op as u16)),
    }
}
