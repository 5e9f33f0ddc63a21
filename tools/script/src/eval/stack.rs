//! The levels that `$STACK` counts, and what `NEW` has hidden in each.

use std::sync::Arc;

use super::Machine;
use super::locals::Reach;
use crate::ast::Expr;
use crate::error::{Kind, Result, ScriptError};
use crate::source::Source;
use crate::value::Value;

/// The oldest codes make way after this.
const MOST_ECODE_BYTES: usize = 512;

/// What began a level.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Call {
    #[default]
    Do,
    Dots,
    Function,
    Xecute,
}

/// `$ETRAP`, and the level that set it.
#[derive(Clone, Default)]
pub struct Handler {
    pub code: Arc<str>,
    pub level: usize,
}

#[derive(Default)]
pub struct Level {
    pub call: Call,
    /// Where the level below it is.
    caller: Option<(Arc<Source>, usize)>,
    hidden_handler: Option<Handler>,
    hidden_base: Option<usize>,
    hidden_test: Option<bool>,
    /// The error that `$ETRAP` has been run for here. It goes on to the caller unless `$ECODE` is cleared.
    pub unresolved: Option<ScriptError>,
    /// Where this level was when it got that error.
    pub failed_at: Option<(Arc<Source>, usize)>,
}

#[derive(Default)]
pub struct Stack {
    pub current: Level,
    below: Vec<Level>,
    /// Where the statement that is running starts.
    pub at: usize,
    pub handler: Handler,
    /// The level at which `$ESTACK` is 0.
    base: usize,
    pub codes: String,
    /// The innermost level with a `TRY`, or with a `$ZTRAP` that is not the running call's.
    pub catcher: Option<usize>,
}

impl Stack {
    pub fn level(&self) -> usize {
        self.below.len()
    }

    pub fn above_base(&self) -> usize {
        self.level() - self.base
    }

    /// Whether a handler is at work at `level` or deeper.
    pub fn is_handling_from(&self, level: usize) -> bool {
        self.below.iter().skip(level).chain([&self.current]).any(|level| level.unresolved.is_some())
    }

    pub fn add_code(&mut self, code: &str) {
        self.codes = format!("{}{code},", if self.codes.is_empty() { "," } else { &self.codes });
        while self.codes.len() > MOST_ECODE_BYTES
            && let Some(comma) =
                self.codes[1..].find(',').filter(|comma| comma + 2 < self.codes.len())
        {
            self.codes.drain(..=comma);
        }
    }

    pub fn clear_codes(&mut self) {
        self.codes.clear();
        self.below.iter_mut().chain([&mut self.current]).for_each(|level| level.unresolved = None);
    }

    /// For the end of a level.
    pub fn unless_unresolved<T>(&mut self, outcome: Result<T>) -> Result<T> {
        let unresolved = self.current.unresolved.take();
        outcome.and_then(|value| unresolved.map_or(Ok(value), Err))
    }
}

impl Machine<'_> {
    pub(super) fn in_level<T>(
        &mut self,
        call: Call,
        reach: Reach,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let (depth, at) = (self.locals.depth(), self.stack.at);
        let level = Level { call, caller: Some((self.frame.text.clone(), at)), ..Level::default() };
        self.stack.below.push(std::mem::replace(&mut self.stack.current, level));
        self.locals.enter(reach);
        let outcome = work(self);
        self.locals.leave_to(depth);

        let stack = &mut self.stack;
        let outcome = stack.unless_unresolved(outcome);
        let ended = std::mem::replace(&mut stack.current, stack.below.pop().unwrap_or_default());
        if let Some(handler) = ended.hidden_handler {
            stack.handler = handler;
        }
        (stack.at, stack.base) = (at, ended.hidden_base.unwrap_or(stack.base));
        stack.handler.level = stack.handler.level.min(stack.level());
        self.test = ended.hidden_test.unwrap_or(self.test);
        outcome
    }

    /// `NEW`. Every call has a `$ZTRAP` of its own and the one namespace, so those need nothing.
    pub(super) fn hide_special(&mut self, name: &str) {
        let stack = &mut self.stack;
        match name {
            "$ETRAP" => {
                _ = stack.current.hidden_handler.get_or_insert_with(|| stack.handler.clone())
            }
            "$TEST" => _ = stack.current.hidden_test.get_or_insert(self.test),
            "$ESTACK" => {
                stack.current.hidden_base.get_or_insert(stack.base);
                stack.base = stack.level();
            }
            _ => {}
        }
    }

    /// `$STACK(level,what)`
    pub(super) fn describe_level(&mut self, level: &Expr, what: Option<&Expr>) -> Result<Value> {
        let number = self.value(level)?.to_integer()?;
        let what = self.value_or(what, Value::empty())?.to_text().to_uppercase();
        let stack = &self.stack;
        let level = |number: usize| {
            stack.below.get(number).or((number == stack.level()).then_some(&stack.current))
        };
        let Some((number, found)) =
            usize::try_from(number).ok().and_then(|it| Some((it, level(it)?)))
        else {
            return Ok(if number == -1 { Value::integer(stack.level()) } else { Value::empty() });
        };
        let (source, at) = (found.unresolved.as_ref().and(found.failed_at.clone()))
            .or_else(|| level(number + 1)?.caller.clone())
            .unwrap_or((self.frame.text.clone(), stack.at));
        let text = match (&*what, found.call) {
            ("", Call::Do | Call::Dots) => "DO".to_owned(),
            ("", Call::Function) => "$$".to_owned(),
            ("", Call::Xecute) => "XECUTE".to_owned(),
            ("PLACE", _) => source.location(at),
            ("MCODE", _) => {
                source.line(source.line_number(at)).map_or("", |(_, line)| line).to_owned()
            }
            ("ECODE", _) => found
                .unresolved
                .as_ref()
                .map(|it| format!(",{},", it.standard_code()))
                .unwrap_or_default(),
            _ => return Err(Kind::Function.because("$STACK knows PLACE, MCODE and ECODE")),
        };
        Value::joined(&[text.as_bytes()])
    }
}
