//! What a workload and an invariant are given.

use std::any::Any;
use std::cell::RefCell;
use std::error::Error;
use std::rc::Rc;
use std::time::Duration;

use crate::api::database::Database;

/// What a workload or an invariant returns. An error fails the test, and so does a panic.
pub type RunResult = Result<(), Box<dyn Error>>;

pub(super) type Code = Rc<dyn Fn(&Run) -> RunResult>;

/// The values that [`Run::shared`] has made.
pub(super) type Memory = RefCell<Vec<Rc<dyn Any>>>;

/// The database under test, and what the program has told the outside world.
pub struct Run {
    pub(super) database: Database,
    pub(super) thread: usize,
    pub(super) acknowledged: Rc<RefCell<Vec<String>>>,
    pub(super) memory: Rc<Memory>,
    pub(super) before_acknowledging: Rc<dyn Fn()>,
}

impl Run {
    /// The database. Do not keep it, or anything made from it, after returning.
    pub fn database(&self) -> &Database {
        &self.database
    }

    /// Which of the [threads](super::Explorer::threads) this is, counted from 0.
    pub fn thread(&self) -> usize {
        self.thread
    }

    /// Records something that no crash takes back, such as a reply to a customer.
    pub fn acknowledge(&self, what: impl ToString) {
        (self.before_acknowledging)();
        let what = what.to_string();
        self.acknowledged.borrow_mut().push(what);
    }

    /// What all threads have acknowledged, oldest first. After a power cut, the list ends there.
    pub fn acknowledged(&self) -> Vec<String> {
        self.acknowledged.borrow().clone()
    }

    /// The program's one value of this type, which its threads share. As with real memory, each run
    /// starts with a new one, and a power cut loses it. What a closure captures does neither.
    pub fn shared<T: Default + 'static>(&self) -> Rc<T> {
        let made = self.memory.borrow().iter().find_map(|value| value.clone().downcast().ok());
        made.unwrap_or_else(|| {
            let value = Rc::new(T::default());
            self.memory.borrow_mut().push(value.clone());
            value
        })
    }

    /// Lets simulated time pass, in which other threads and the database's background work run.
    pub fn sleep(&self, span: Duration) {
        tlevel_disk::sync::thread::sleep(span);
    }
}

impl std::fmt::Debug for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Run").field("thread", &self.thread).finish_non_exhaustive()
    }
}
