//! Jobs that run ahead of their consumer on several threads, within a budget of memory.

use std::collections::BTreeMap;
use std::sync::Arc;

use tlevel_disk::sync::Monitor;

use crate::error::Result;
use crate::worker;

/// What the results that are under way or waiting may take, going by the size of recent ones.
const BUDGET_BYTES: usize = 24 << 20;
const LEAST_AHEAD: u64 = 2;

type Job<T> = dyn Fn(u64) -> (T, usize) + Send + Sync;

struct Queue<T> {
    done: BTreeMap<u64, T>,
    next_to_start: u64,
    next_to_give: u64,
    usual_bytes: usize,
    is_closed: bool,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        let usual_bytes = BUDGET_BYTES / 4;
        Self {
            done: BTreeMap::new(),
            next_to_start: 0,
            next_to_give: 0,
            usual_bytes,
            is_closed: false,
        }
    }
}

/// Gives the results of the jobs 0 to `count - 1`. Its threads end by themselves once it is dropped.
pub(crate) struct Parallel<T> {
    queue: Arc<Monitor<Queue<T>>>,
    job: Arc<Job<T>>,
    count: u64,
}

impl<T: Send + 'static> Parallel<T> {
    /// `job` also says how much memory its result takes.
    pub fn start(
        count: u64,
        threads: usize,
        job: impl Fn(u64) -> (T, usize) + Send + Sync + 'static,
    ) -> Result<Self> {
        let this = Self { queue: Arc::default(), job: Arc::new(job), count };
        for _ in 0..count.saturating_sub(1).min(threads as u64) {
            let (queue, job) = (this.queue.clone(), this.job.clone());
            worker::spawn("tlevel-download", move || {
                work(&queue, &*job, count, 4 * threads as u64)
            })?;
        }
        Ok(this)
    }
}

fn work<T>(monitor: &Monitor<Queue<T>>, job: &Job<T>, count: u64, most_ahead: u64) {
    let mut queue = monitor.lock();
    while !queue.is_closed && queue.next_to_start < count {
        let ahead =
            ((BUDGET_BYTES / queue.usual_bytes.max(1)) as u64).clamp(LEAST_AHEAD, most_ahead);
        let index = queue.next_to_start;
        if index >= queue.next_to_give + ahead {
            queue = monitor.wait(queue, None);
            continue;
        }
        queue.next_to_start += 1;
        drop(queue);
        let (result, bytes) = job(index);
        queue = monitor.lock();
        queue.usual_bytes = bytes.max(queue.usual_bytes - queue.usual_bytes / 8);
        queue.done.insert(index, result);
        monitor.notify_all();
    }
}

impl<T> Iterator for Parallel<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        let mut queue = self.queue.lock();
        let index = Some(queue.next_to_give).filter(|index| *index < self.count)?;
        if queue.next_to_start == index {
            (queue.next_to_start, queue.next_to_give) = (index + 1, index + 1);
            drop(queue);
            self.queue.notify_all();
            return Some((self.job)(index).0);
        }
        loop {
            if let Some(result) = queue.done.remove(&index) {
                queue.next_to_give += 1;
                self.queue.notify_all();
                return Some(result);
            }
            queue = self.queue.wait(queue, None);
        }
    }
}

impl<T> Drop for Parallel<T> {
    fn drop(&mut self) {
        self.queue.lock().is_closed = true;
        self.queue.notify_all();
    }
}
