//! Sets, kills, merges and bits.

use fastrand::Rng;

use super::super::node::{Change, Global, Node, Value};
use super::{Action, CLIENTS, Outcome, Workload};

pub const ACTIONS: &[Action] = &[
    Action { during: "set", weight: 50, run: set },
    Action { during: "fill", weight: 6, run: fill },
    Action { during: "kill", weight: 10, run: kill },
    Action { during: "kill", weight: 4, run: zkill },
    Action { during: "merge", weight: 4, run: merge },
    Action { during: "bit", weight: 8, run: set_bit },
];

const BRANCHES: u16 = 4;
const TWIGS: u16 = 60;

fn node_at_depth(rng: &mut Rng, depth: usize) -> Node {
    // Mostly a few twigs, so that updates meet each other.
    let twigs = if rng.bool() { 3 } else { TWIGS };
    let mut subscripts = [rng.u16(1..=BRANCHES), rng.u16(1..=twigs), rng.u16(1..=3)];
    subscripts[depth..].fill(0);
    Node(Global::Data, subscripts)
}

fn any_node(rng: &mut Rng) -> Node {
    let depth = [1, 2, 2, 3][rng.usize(..4)];
    node_at_depth(rng, depth)
}

pub fn any_subtree(rng: &mut Rng) -> Node {
    let depth = [0, 1, 1, 1, 1, 2, 2, 2][rng.usize(..8)];
    node_at_depth(rng, depth)
}

pub fn random_value(rng: &mut Rng, length: usize) -> Value {
    let mut bytes = vec![0; length];
    rng.fill(&mut bytes);
    bytes.into()
}

fn put(workload: &mut Workload<'_>, node: Node, length: usize) -> Outcome {
    let value = random_value(&mut workload.trial.rng, length);
    let updates = vec![(node, Change::Put(value.clone()))];
    workload.update(node, updates, |conn| conn.set(&node.key(), &value[..]))
}

fn set(workload: &mut Workload<'_>) -> Outcome {
    let rng = &mut workload.trial.rng;
    let length = match rng.u16(..1000) {
        // More than the journal gathers before it writes.
        0 => rng.usize(260_000..300_000),
        1..60 => rng.usize(2000..20_000),
        60..300 => rng.usize(40..2000),
        _ => rng.usize(..40),
    };
    let node = any_node(rng);
    put(workload, node, length)
}

/// Sets a run of siblings, which splits pages and makes a subtree worth killing.
fn fill(workload: &mut Workload<'_>) -> Outcome {
    let rng = &mut workload.trial.rng;
    let (branch, length, last) = (rng.u16(1..=BRANCHES), rng.usize(20..600), rng.u16(8..=TWIGS));
    (1..=last).try_for_each(|twig| put(workload, Node(Global::Data, [branch, twig, 0]), length))
}

fn kill(workload: &mut Workload<'_>) -> Outcome {
    let top = any_subtree(&mut workload.trial.rng);
    let updates = workload.view(top).into_keys().map(|node| (node, Change::Remove)).collect();
    workload.update(top, updates, |conn| conn.kill(&top.key()))
}

fn zkill(workload: &mut Workload<'_>) -> Outcome {
    let node = any_node(&mut workload.trial.rng);
    let update = workload.view(node).contains_key(&node).then_some((node, Change::Remove));
    workload.update(node, Vec::from_iter(update), |conn| conn.zkill(&node.key()))
}

fn merge(workload: &mut Workload<'_>) -> Outcome {
    let rng = &mut workload.trial.rng;
    let depth = rng.usize(1..=2);
    let (to, from) = (node_at_depth(rng, depth), node_at_depth(rng, depth));
    if to == from || !workload.may_touch(from) {
        return Ok(());
    }
    let copy = |(node, value): (Node, Value)| (node.moved_under(to), Change::Put(value));
    let updates = workload.view(from).into_iter().map(copy).collect();
    workload.update(to, updates, |conn| conn.merge(&to.key(), &from.key()))
}

/// The connections share one node, and each has bits of its own in it.
fn set_bit(workload: &mut Workload<'_>) -> Outcome {
    if !workload.is_journaled()? {
        return Ok(());
    }
    let (node, rng) = (Node(Global::Bits, [0; 3]), &mut workload.trial.rng);
    let (index, on) = (rng.usize(..12) * CLIENTS + workload.turn, rng.u8(..3) > 0);
    let conn = &mut workload.client().conn;
    let outside = conn.are_transactions_suspended();
    let result = conn.set_bit(&node.key(), index as u64 + 1, on);
    workload.record(vec![(node, Change::Bit(index, on))], outside, result)
}
