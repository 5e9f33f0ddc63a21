//! Labels: calling them, going to them, and trapping errors with them.

use std::collections::HashMap;
use std::sync::Arc;

use tlevel::Key;

use super::locals::{Home, Reach};
use super::{Flow, MAX_CALLS, Machine};
use crate::ast::{Command, Expr, Formal, Routine, Term};
use crate::error::{Kind, Result, out_of_scope};
use crate::parse;
use crate::source::Source;
use crate::value::Value;

/// A call in progress.
pub struct Frame {
    pub routine: Arc<Routine>,
    /// `$ZTRAP`, which until this call sets it is the caller's.
    pub trap: String,
    trap_state: Trap,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Trap {
    Unset,
    Armed,
    /// The handler is running, and an error in it goes to the callers.
    Sprung,
}

impl Frame {
    pub fn new(source: Arc<Source>) -> Frame {
        let routine = Arc::new(Routine { source, statements: Vec::new(), labels: HashMap::new() });
        Frame { routine, trap: String::new(), trap_state: Trap::Unset }
    }

    fn rearm(&mut self) {
        if self.trap_state == Trap::Sprung {
            self.trap_state = Trap::Armed;
        }
    }
}

enum Actual {
    Missing,
    Value(Value),
    Variable(Home),
}

impl Machine<'_> {
    /// Runs a script or a chunk, whose labels stay defined.
    pub(super) fn start(&mut self, routine: Arc<Routine>) -> Result<()> {
        self.labels.extend(routine.labels.keys().map(|name| (name.clone(), routine.clone())));
        self.frame.routine = routine.clone();
        self.frame.rearm();
        let ran = match routine.labels.iter().min_by_key(|(_, label)| label.at) {
            Some((name, first)) if first.formals.is_none() && first.procedure.is_none() => {
                if routine.labels.len() == 1 && !routine.source.text.trim().contains('\n') {
                    (self.on_notice)(&format!(
                        "{name} is not a command, so it was taken for a label"
                    ));
                }
                self.run_from(0)
            }
            Some((name, first))
                if routine.source.name.is_some() && has_only_definitions(&routine) =>
            {
                if first.formals.iter().flatten().any(|formal| formal.default.is_none()) {
                    (self.on_notice)(&format!(
                        "nothing was run; start the script with DO {name}(...)"
                    ));
                    return Ok(());
                }
                self.call(name, None)
            }
            _ => self.run_from(0),
        };
        ran.map(drop)
    }

    /// Runs the frame's routine from a statement on, through any `GOTO` and trapped error.
    fn run_from(&mut self, mut start: usize) -> Result<Option<Value>> {
        loop {
            let routine = self.frame.routine.clone();
            (self.frame.routine, start) = match self.block(&routine.statements[start..]) {
                Ok(Flow::Next | Flow::Continue) => return Ok(None),
                Ok(Flow::Quit(value) | Flow::Return(value)) => return Ok(value),

                Ok(Flow::Goto(routine, start)) => (routine, start),
                Err(error) if error.can_be_trapped() && self.frame.trap_state == Trap::Armed => {
                    self.record(&error);
                    self.frame.trap_state = Trap::Sprung;
                    self.destination(&self.frame.trap)?
                }
                Err(error) => return Err(error),
            };
        }
    }

    /// The routine that has a label: the one that is running, or else the last to define it.
    fn routine_with(&self, label: &str) -> Result<Arc<Routine>> {
        let own = Some(&self.frame.routine).filter(|routine| routine.labels.contains_key(label));
        let missing =
            || Kind::NoLine.because(format!("there is no label {label}")).about(label.to_owned());
        own.or_else(|| self.labels.get(label)).cloned().ok_or_else(missing)
    }

    fn destination(&self, name: &str) -> Result<(Arc<Routine>, usize)> {
        let routine = self.routine_with(name)?;
        let label = &routine.labels[name];
        Ok(match &label.procedure {
            Some(procedure) => (procedure.body.clone(), 0),
            None => (routine.clone(), label.start),
        })
    }

    pub(super) fn go_to(&mut self, targets: &[(String, Option<Expr>)]) -> Result<Flow> {
        for (label, condition) in targets {
            if self.holds(condition)? {
                let (routine, start) = self.destination(label)?;
                self.frame.rearm();
                return Ok(Flow::Goto(routine, start));
            }
        }
        Ok(Flow::Next)
    }

    pub(super) fn set_trap(&mut self, label: String) -> Result<()> {
        if label.contains(['^', '*', '+']) {
            return Err(out_of_scope("traps other than a plain label"));
        }
        self.frame.trap_state = match label.is_empty() {
            true => Trap::Unset,
            false => self.destination(&label).map(|_| Trap::Armed)?,
        };
        self.frame.trap = label;
        Ok(())
    }

    /// An argument of `DO`.
    pub(super) fn perform(&mut self, callee: &Expr) -> Result<()> {
        match &callee.term {
            Term::Call(label, actuals) => self.call(label, actuals.as_deref()).map(drop),
            _ => self.value(callee).map(drop),
        }
    }

    pub(super) fn extrinsic(&mut self, label: &str, actuals: Option<&[Expr]>) -> Result<Value> {
        let test = self.test;
        let result = self.call(label, actuals);
        self.test = test;
        result?.ok_or_else(|| {
            Kind::Command.because(format!("{label} ended without a value; call it with DO"))
        })
    }

    pub(super) fn execute(&mut self, code: &Expr) -> Result<()> {
        let code = format!(" {}", self.value(code)?.to_text());
        let routine = parse::routine(&Source::new(Some("XECUTE"), &code))?;
        self.in_frame(routine, Reach::All, |machine| machine.run_from(0)).map(drop)
    }

    fn call(&mut self, name: &str, actuals: Option<&[Expr]>) -> Result<Option<Value>> {
        let routine = self.routine_with(name)?;
        let label = &routine.labels[name];
        let (formals, actuals) =
            (label.formals.as_deref().unwrap_or_default(), actuals.unwrap_or_default());
        if actuals.len() > formals.len() {
            let most = tlevel_formats::text::count(formals.len() as u64, "argument");
            return Err(
                Kind::Parameter.because(format!("{name} takes {most}, not {}", actuals.len()))
            );
        }
        let mut passed = Vec::new();
        for actual in actuals {
            passed.push(match &actual.term {
                Term::Omitted => Actual::Missing,
                Term::ByReference(name) => Actual::Variable(self.locals.home(name)),
                _ => Actual::Value(self.value(actual)?),
            });
        }
        let reach =
            label.procedure.as_ref().map_or(Reach::All, |it| Reach::Public(it.public.clone()));
        let (body, start) = self.destination(name)?;
        self.in_frame(body, reach, |machine| {
            machine.bind(formals, passed).map_err(|error| error.within(&routine.source))?;
            machine.run_from(start)
        })
    }

    fn bind(&mut self, formals: &[Formal], actuals: Vec<Actual>) -> Result<()> {
        let mut actuals = actuals.into_iter();
        for formal in formals {
            let (home, value) = match (actuals.next(), &formal.default) {
                (Some(Actual::Variable(home)), _) => (Some(home), None),
                (Some(Actual::Value(value)), _) => (None, Some(value)),
                (_, default) => (None, default.as_ref().map(|it| self.value(it)).transpose()?),
            };
            self.locals.declare(&formal.name, home);
            if let Some(value) = value {
                self.locals.set(&Key::new(&formal.name), value);
            }
        }
        Ok(())
    }

    fn in_frame<T>(
        &mut self,
        routine: Arc<Routine>,
        reach: Reach,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.calls == MAX_CALLS {
            return Err(Kind::FrameStack.because(format!("calls nest {MAX_CALLS} deep at most")));
        }
        let frame = Frame { routine, trap: self.frame.trap.clone(), trap_state: Trap::Unset };
        let (caller, depth) = (std::mem::replace(&mut self.frame, frame), self.locals.depth());
        self.locals.enter(reach);
        self.calls += 1;
        let outcome = work(self);
        self.calls -= 1;
        self.locals.leave_to(depth);
        self.frame = caller;
        outcome
    }
}

/// Whether running from the top would meet nothing before a label with parameters, or the end.
fn has_only_definitions(routine: &Routine) -> bool {
    routine.statements.first().is_none_or(|first| {
        matches!(first.command, Command::Return(None))
            && routine.labels.values().any(|label| label.at == first.at)
    })
}
