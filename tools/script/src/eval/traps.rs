//! `$ZTRAP` and `$ETRAP`. Of those and `TRY`, the one that was set in the deepest call gets an error first.

use std::sync::Arc;

use tlevel::Error;

use super::stack::{Call, Handler};
use super::{Flow, Machine};
use crate::error::{Kind, Result, ScriptError};
use crate::parse;
use crate::source::Source;
use crate::value::Value;

/// A call's `$ZTRAP`.
#[derive(Default)]
pub struct Trap {
    /// Until this call sets it, it is the caller's.
    pub text: Arc<str>,
    state: State,
    /// The call's.
    level: usize,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    #[default]
    Unset,
    Armed,
    /// The handler is running, and an error in it goes to the callers.
    Sprung,
}

impl Trap {
    pub fn inherited(&self, level: usize) -> Self {
        Trap { text: self.text.clone(), state: State::Unset, level }
    }

    pub fn rearm(&mut self) {
        if self.state == State::Sprung {
            self.state = State::Armed;
        }
    }
}

/// Every level may keep one, so it is short.
fn handler_code(code: &Value) -> Result<Arc<str>> {
    match code.len() > 32 << 10 {
        true => Err(Kind::MaxString.because("the code of a handler can be 32 KiB long at most")),
        false => Ok(code.to_text().into()),
    }
}

impl Machine<'_> {
    /// Takes note of an error that the code traps or ends with.
    pub(super) fn record(&mut self, error: &mut ScriptError) {
        self.last_error = Value::text(error.summary());
        if error.enter_list() {
            self.stack.add_code(&error.standard_code());
        }
        if let Some(Error::RollFail(failure)) = error.engine_error() {
            (self.on_rollfail)(&failure.to_string());
        }
    }

    pub(super) fn nearest_catcher(&self) -> Option<usize> {
        self.stack
            .catcher
            .max((self.frame.trap.state == State::Armed).then_some(self.frame.trap.level))
    }

    pub(super) fn set_trap(&mut self, text: &Value) -> Result<()> {
        let text = handler_code(text)?;
        // A mistake in a label of its own is better found now than at the error.
        if !text.is_empty() && !text.contains([' ', '^']) {
            self.trap_spot(&text).and_then(|spot| self.destination(&spot))?;
        }
        let trap = &mut self.frame.trap;
        (trap.state, trap.text) = (if text.is_empty() { State::Unset } else { State::Armed }, text);
        Ok(())
    }

    fn trap_spot(&mut self, text: &str) -> Result<super::routines::Spot> {
        self.as_code(&Value::text(text.trim_start_matches('*')), parse::entry, Self::spot)
    }

    pub(super) fn set_handler(&mut self, code: &Value) -> Result<()> {
        self.stack.handler = Handler { code: handler_code(code)?, level: self.stack.level() };
        Ok(())
    }

    pub(super) fn set_codes(&mut self, codes: &Value) -> Result<()> {
        match codes.to_text() {
            none if none.is_empty() => self.stack.clear_codes(),
            codes if codes.len() > 2 && codes.starts_with(',') && codes.ends_with(',') => {
                let mut error = Kind::EcodeTrap.because(format!("$ECODE was set to {codes}"));
                error.enter_list();
                self.stack.codes = codes;
                return Err(error);
            }
            _ => {
                return Err(Kind::IllegalValue
                    .because("$ECODE is empty, or codes between commas, such as ,U1,"));
            }
        }
        Ok(())
    }

    /// Where a call goes on after an error.
    pub(super) fn handle_in_call(&mut self, error: ScriptError) -> Result<Flow> {
        let mut error = match self.run_handler(error) {
            Err(error) if error.can_be_trapped() && self.frame.trap.state == State::Armed => error,
            flow => return flow,
        };
        self.record(&mut error);
        self.frame.trap.state = State::Sprung;
        match self.frame.trap.text.clone() {
            // In GT.M it is code, which unlike a label has a space in it.
            code if code.contains(' ') => self.inline("$ZTRAP", &code),
            label => self.trap_spot(&label).and_then(|spot| self.jump(&spot)),
        }
    }

    /// The same for dotted lines.
    pub(super) fn handle_in_dots(&mut self, error: ScriptError) -> Result<Flow> {
        match self.run_handler(error)? {
            Flow::Goto(routine, start)
                if !self.frame.blocks.iter().any(|it| Arc::ptr_eq(it, &routine)) =>
            {
                self.go_on_in_dots(routine, start)
            }
            flow => Ok(flow),
        }
    }

    /// Runs `$ETRAP`, unless the error is not for it.
    fn run_handler(&mut self, mut error: ScriptError) -> Result<Flow> {
        let Handler { code, level } = self.stack.handler.clone();
        if code.is_empty()
            || !error.can_be_trapped()
            || self.nearest_catcher() >= Some(level)
            || self.stack.is_handling_from(level)
        {
            return Err(error);
        }
        self.record(&mut error);
        self.stack.current.unresolved = Some(error);
        self.stack.current.failed_at = Some((self.frame.text.clone(), self.stack.at));
        self.inline("$ETRAP", &code)
    }

    /// Runs a handler's code as if it were a line of this level, with a `QUIT` after it.
    fn inline(&mut self, name: &str, code: &str) -> Result<Flow> {
        self.hold_code(code)?;
        let routine = parse::routine(&Source::fragment(Some(name), &format!(" {code}")))?;
        let text = std::mem::replace(&mut self.frame.text, routine.source.clone());
        let flow = self.block(&routine.statements);
        self.frame.text = text;
        Ok(match flow? {
            Flow::Next | Flow::Continue | Flow::Quit(None) => {
                Flow::Quit((self.stack.current.call == Call::Function).then(Value::empty))
            }
            flow => flow,
        })
    }
}
