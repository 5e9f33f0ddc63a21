//! Runs parsed code on a connection.

mod assign;
mod calls;
mod control;
mod dates;
mod device;
mod expressions;
mod functions;
mod jobs;
mod library;
mod lists;
mod locals;
mod nodes;
mod numbers;
mod parts;
mod pending;
mod places;
mod references;
mod routines;
mod specials;
mod stack;
mod statements;
mod strings;
mod system;
mod tables;
mod transactions;
mod traps;
mod tree;

use std::io::Write;
use std::sync::Arc;
use std::time::Instant;

use tlevel::{Connection, Database, Isolation, Key};

use self::calls::Frame;
use self::device::Device;
use self::locals::Locals;
use self::routines::Routines;
use self::stack::Stack;
use super::ast::Routine;
use super::error::{Kind, Result};
use super::source::Source;
use super::value::Value;
use super::{Interrupt, Outcome, parse};

/// How deep calls may nest.
pub const MAX_CALLS: usize = 2_000;
/// How deep blocks and expressions may nest, over all the calls in progress.
pub const MAX_DEPTH: usize = 20_000;

type JournalMenu<'a> = Box<dyn FnMut(&Database) -> anyhow::Result<()> + Send + 'a>;
type Asker<'a> = Box<dyn FnMut(&str) -> anyhow::Result<String> + Send + 'a>;
type Listener<'a> = Box<dyn FnMut(&str) + Send + 'a>;

pub struct Machine<'a> {
    pub connection: Connection,
    pub device: Device<'a>,
    pub interrupt: Interrupt,
    pub journal_menu: Option<JournalMenu<'a>>,
    pub on_notice: Listener<'a>,
    pub on_rollfail: Listener<'a>,
    pub asker: Option<Asker<'a>>,
    pub routines: Routines,
    pub locals: Locals,
    database: Database,
    frame: Frame,
    stack: Stack,
    calls: usize,
    depth: usize,
    pending_bytes: usize,
    last_global: Option<Key>,
    test: bool,
    /// Whether the last `IF` in braces ran no arm. `None` if the input did not end with one.
    else_is_due: Option<bool>,
    last_error: Value,
    /// `$SYSTEM.Process.AsynchError`
    raises_background_errors: bool,
    claim: Option<jobs::Claim>,
    listing: Option<tables::Listing>,
    /// The subtree of each `$SORTBEGIN`, and how often it has been set since.
    sorts: Vec<(Key, u64)>,
    started: Instant,
}

/// Where to go after a statement.
enum Flow {
    Next,
    Continue,
    Quit(Option<Value>),
    Return(Option<Value>),
    Goto(Arc<Routine>, usize),
}

impl<'a> Machine<'a> {
    pub fn new(
        database: Database,
        connection: Connection,
        output: Box<dyn Write + Send + 'a>,
    ) -> Self {
        Machine {
            connection,
            device: Device::new(output),
            interrupt: Interrupt::default(),
            journal_menu: None,
            on_notice: Box::new(|_| ()),
            on_rollfail: Box::new(|_| ()),
            database,
            locals: Locals::new(),
            asker: None,
            routines: Routines::default(),
            frame: Frame::new(Arc::new(Routine::empty(Source::new(None, ""))), Default::default()),
            stack: Stack::default(),
            calls: 0,
            depth: 0,
            pending_bytes: 0,
            last_global: None,
            test: false,
            else_is_due: None,
            last_error: Value::empty(),
            raises_background_errors: true,
            claim: None,
            listing: None,
            sorts: Vec::new(),
            started: Instant::now(),
        }
    }

    pub fn run(&mut self, source: &Arc<Source>) -> Result<Outcome> {
        let parsed = parse::routine(source);
        let keeps_if =
            parsed.as_ref().is_ok_and(|it| it.statements.is_empty() || it.ends_with_open_if());
        let ran = parsed.and_then(|routine| self.briefly(|machine| machine.start(routine)));
        self.else_is_due = self.else_is_due.filter(|_| keeps_if && ran.is_ok());
        let flushed = self.device.flush();
        let outcome = match ran {
            Ok(()) => Outcome::Finished,
            Err(error) if error.kind() == Kind::Halt => Outcome::Halted,
            Err(error) if error.kind() == Kind::Logged => Outcome::Logged,
            Err(mut error) => {
                self.record(&mut error);
                return Err(error.at(0).within(source));
            }
        };
        Ok(flushed.map(|()| outcome)?)
    }

    /// The connection, for what may commit or wait: whoever sees that happen has the output so far.
    fn flushed(&mut self) -> Result<&mut Connection> {
        self.device.flush()?;
        Ok(&mut self.connection)
    }

    /// The connection, for a read, which can wait only if it takes a lock.
    fn reader(&mut self) -> Result<&mut Connection> {
        match self.connection.isolation() {
            Isolation::ReadUncommitted => Ok(&mut self.connection),
            _ => self.flushed(),
        }
    }

    /// Every recursion passes through here, which is what bounds the stack.
    fn deeper<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_DEPTH {
            let problem = format!(
                "blocks, expressions and indirections nest {MAX_DEPTH} deep at most, over all calls"
            );
            return Err(Kind::FrameStack.because(problem));
        }
        self.depth += 1;
        let outcome = work(self);
        self.depth -= 1;
        outcome
    }
}
