//! Increments and sequences, which a rollback leaves alone.

use tlevel::{Decimal, Durability};

use super::super::node::{Change, Global, Node, Nodes, number};
use super::{Action, Outcome, Workload};

pub const ACTIONS: &[Action] = &[
    Action { during: "increment", weight: 8, run: increment },
    Action { during: "set", weight: 3, run: reset },
    Action { during: "sequence", weight: 6, run: sequence },
    Action { during: "kill", weight: 4, run: start_afresh },
];

fn any_counter(workload: &mut Workload<'_>) -> Node {
    Node(Global::Counter, [workload.trial.rng.u16(..=2), 0, 0])
}

fn count(nodes: &Nodes, node: Node) -> i64 {
    nodes.get(&node).and_then(|value| number(value)).unwrap_or(0)
}

/// A later increment in the same transaction then has to join it.
fn reset(workload: &mut Workload<'_>) -> Outcome {
    let (node, value) = (any_counter(workload), workload.trial.rng.i64(-1000..1000));
    workload.update(node, vec![(node, Change::number(value))], |conn| conn.set(&node.key(), value))
}

/// If the top had no value, its increment commits ahead of a transaction's kill.
fn start_afresh(workload: &mut Workload<'_>) -> Outcome {
    let top = Node(Global::Counter, [0; 3]);
    let updates = workload.view(top).into_keys().map(|node| (node, Change::Remove)).collect();
    workload.update(top, updates, |conn| conn.kill(&top.key()))?;
    if workload.trial.rng.bool() { advance(workload, top) } else { Ok(()) }
}

fn increment(workload: &mut Workload<'_>) -> Outcome {
    let node = any_counter(workload);
    advance(workload, node)
}

fn advance(workload: &mut Workload<'_>, node: Node) -> Outcome {
    let by = workload.trial.rng.i64(1..100);
    if workload.is_journaling_suspended()? || !workload.may_touch(node) {
        return Ok(());
    }
    let expected = count(&workload.view(node), node) + by;
    match workload.client().conn.increment(&node.key(), by) {
        Ok(sum) if sum != Decimal::from(expected) => {
            Err(format!("an increment of {node:?} gave {sum}, not {expected}").into())
        }
        result => workload.record(vec![(node, Change::number(expected))], true, result.map(drop)),
    }
}

fn sequence(workload: &mut Workload<'_>) -> Outcome {
    if workload.is_journaling_suspended()? {
        return Ok(());
    }
    let (node, client) = (Node(Global::Sequence, [0; 3]), workload.client());
    let issued = client.conn.sequence(&node.key())?;
    // Later numbers may come from a range in hand, which waits for no other commit.
    let durability = match std::mem::replace(&mut client.has_used_sequence, true) {
        false => client.conn.durability(),
        true => Durability::Buffered,
    };
    let history = &workload.trial.history;
    if issued <= count(history.opened(), node) || !workload.sequence_numbers.insert(issued) {
        return Err(format!("the sequence gave out {issued} again").into());
    }
    let highest = issued.max(count(history.latest(), node));
    workload.commit(vec![(node, Change::number(highest))], durability, Ok(()))
}
