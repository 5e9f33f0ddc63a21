//! The stacks that simulated threads run on, and the switch from one to another.
#![allow(unsafe_code)]

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::io;
use std::mem::{ManuallyDrop, replace};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::NonNull;
use std::rc::Rc;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult, Yielder};

use super::scheduler::Scheduler;
use super::{Ending, Mishap};

/// What the standard library gives a thread.
const STACK_BYTES: usize = 2 << 20;
const MOST_SPARE_STACKS: usize = 32;

type Body = Coroutine<(), (), Result<(), String>, DefaultStack>;

#[derive(Clone, Copy)]
struct Running {
    index: usize,
    yielder: NonNull<Yielder<(), ()>>,
}

thread_local! {
    /// Set by a coroutine whenever it starts or resumes, and cleared whenever it stops running.
    static RUNNING: Cell<Option<Running>> = const { Cell::new(None) };
    static SCHEDULER: RefCell<Option<Scheduler>> = const { RefCell::new(None) };
    /// By index, without the one that is running and those that have ended. Never dropped here:
    /// if one of them exits the process, to unwind the others would run destructors that wait.
    static BODIES: ManuallyDrop<RefCell<Vec<Option<Body>>>> =
        const { ManuallyDrop::new(RefCell::new(Vec::new())) };
    /// Mapping a stack and touching its pages would cost more than most threads' work.
    static SPARE_STACKS: RefCell<Vec<DefaultStack>> = const { RefCell::new(Vec::new()) };
}

#[inline]
pub(super) fn running() -> Option<usize> {
    RUNNING.get().map(|running| running.index)
}

// A real thread cannot wait for a simulated one, and a lock has no way to return an error.
#[allow(clippy::panic)]
pub(super) fn with<T>(work: impl FnOnce(&mut Scheduler) -> T) -> T {
    SCHEDULER.with_borrow_mut(|scheduler| match scheduler {
        Some(scheduler) => work(scheduler),
        None => panic!(
            "a database of a simulation was used outside it; do not keep it, and start threads \
             with `Explorer::threads`, not with `std::thread`"
        ),
    })
}

/// Whether the panic of [`with`] is unwinding. A second one, from a destructor, would abort.
pub(super) fn is_unwinding_outside() -> bool {
    running().is_none() && std::thread::panicking()
}

fn with_bodies<T>(work: impl FnOnce(&mut Vec<Option<Body>>) -> T) -> T {
    BODIES.with(|bodies| work(&mut bodies.borrow_mut()))
}

/// Lets `decide` pick who runs, and returns when it is this thread's turn.
pub(super) fn hand_over(decide: impl FnOnce(&mut Scheduler)) {
    let next = with(|scheduler| {
        decide(scheduler);
        scheduler.running
    });
    if let Some(own) = RUNNING.get().filter(|own| next != Some(own.index)) {
        // SAFETY: `RUNNING` names the coroutine that this code runs on, and its yielder lives on
        // that coroutine's stack until its body returns.
        unsafe { own.yielder.as_ref() }.suspend(());
        RUNNING.set(Some(own));
    }
}

pub(super) fn spawn(name: &str, work: impl FnOnce() + 'static) -> io::Result<usize> {
    let spare = SPARE_STACKS.with_borrow_mut(Vec::pop);
    let stack = spare.map_or_else(|| DefaultStack::new(STACK_BYTES), Ok)?;
    let index = with(|scheduler| scheduler.add(name));
    // A coroutine takes only a small closure.
    let work = Box::new(work);
    let body = Coroutine::with_stack(stack, move |yielder, ()| {
        RUNNING.set(Some(Running { index, yielder: yielder.into() }));
        catch(work)
    });
    with_bodies(|bodies| bodies.push(Some(body)));
    Ok(index)
}

/// Runs `work`. The error is the message of its panic.
pub fn catch<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| message_of(&*panic))
}

fn message_of(payload: &(dyn Any + Send)) -> String {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    text.or_else(|| payload.downcast_ref::<&str>().copied()).unwrap_or("no message").to_owned()
}

pub(super) fn drive<T: 'static>(
    scheduler: Scheduler,
    first: impl FnOnce() -> T + 'static,
) -> Ending<T> {
    // A simulation that this one is started from stands still until it ends.
    let outer = (RUNNING.take(), SCHEDULER.replace(Some(scheduler)), with_bodies(std::mem::take));
    let returned = Rc::new(Cell::new(None));
    let slot = returned.clone();
    let result = match spawn("main", move || slot.set(Some(first()))) {
        Err(error) => Err(Mishap::Refused(error.to_string())),
        Ok(index) => {
            take_turns();
            let (ended, unfinished) = with(|it| (it.result_of(index), it.unfinished()));
            match (ended, returned.take()) {
                (Some(Err(message)), _) => Err(Mishap::Panicked(message)),
                (_, Some(value)) if unfinished.is_empty() => Ok(value),
                (_, value) => {
                    // Its destructor may wait for the others.
                    std::mem::forget(value);
                    Err(Mishap::Stuck(unfinished))
                }
            }
        }
    };
    // To unwind a stuck thread would run destructors that wait for the others.
    with_bodies(|bodies| replace(bodies, outer.2)).into_iter().flatten().for_each(std::mem::forget);
    let (digest, switches) = with(|scheduler| (scheduler.digest, scheduler.switches));
    let ended = SCHEDULER.replace(outer.1);
    drop(ended);
    RUNNING.set(outer.0);
    Ending { result, digest, switches }
}

fn take_turns() {
    while let Some(index) = with(|scheduler| scheduler.running)
        && let Some(mut body) = with_bodies(|bodies| bodies[index].take())
    {
        let stopped = catch(|| body.resume(()));
        RUNNING.set(None);
        match stopped.unwrap_or_else(|message| CoroutineResult::Return(Err(message))) {
            CoroutineResult::Yield(()) => with_bodies(|all| all[index] = Some(body)),
            CoroutineResult::Return(result) => {
                with(|scheduler| scheduler.end(index, result));
                if SPARE_STACKS.with_borrow(Vec::len) < MOST_SPARE_STACKS {
                    SPARE_STACKS.with_borrow_mut(|spare| spare.push(body.into_stack()));
                }
            }
        }
    }
}
