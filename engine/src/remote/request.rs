//! A request's arguments, and its answer.

use crate::data::error::{Error, Result};
use crate::data::node::Node;
use crate::remote::wire::Input;
use crate::remote::{Put, Take};

/// A batch ends once it has this much, so it may be longer by one node.
pub(crate) const BATCH_BYTES: usize = 64 << 10;

/// `None` if the request was malformed.
pub(crate) type Answer = Option<Result<Box<dyn Put>>>;

pub(crate) struct Request<'a>(pub Input<'a>);

impl Request<'_> {
    /// Runs `work` if the arguments are exactly what it takes.
    pub fn run<A: Take, T: Put + 'static>(mut self, work: impl FnOnce(A) -> Result<T>) -> Answer {
        Some(work(self.0.take_last()?).map(|value| Box::new(value) as _))
    }
}

pub(crate) fn refuse(problem: impl Into<String>) -> Answer {
    Some(Err(Error::Protocol(problem.into())))
}

/// The first few of `nodes`. An error after some is left for the next batch to meet.
pub(crate) fn batch(nodes: impl Iterator<Item = Result<Node>>) -> Result<Vec<Node>> {
    let (mut batch, mut bytes) = (Vec::new(), 0);
    for node in nodes {
        let node = match node {
            Err(_) if !batch.is_empty() => break,
            node => node?,
        };
        bytes += node.key.encoded().len() + node.value.len();
        batch.push(node);
        if bytes >= BATCH_BYTES {
            break;
        }
    }
    Ok(batch)
}
