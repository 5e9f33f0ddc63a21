//! Calling code, and going to it.

use std::sync::Arc;

use super::locals::{Home, Reach};
use super::routines::Spot;
use super::stack::Call;
use super::traps::Trap;
use super::{Flow, MAX_CALLS, Machine, tree};
use crate::ast::{Command, Entry, Expr, Formal, Name, Routine, Term};
use crate::error::{Kind, Result};
use crate::parse;
use crate::source::Source;
use crate::value::Value;

/// A call in progress.
pub struct Frame {
    pub routine: Arc<Routine>,
    /// The file whose labels it sees. For an `XECUTE` it is the caller's.
    pub home: Arc<Source>,
    /// The text of the statements that are running, which in a handler is not the routine's.
    pub text: Arc<Source>,
    /// The dotted blocks in progress, whose labels a `GOTO` sees first.
    pub blocks: Vec<Arc<Routine>>,
    pub trap: Trap,
}

impl Frame {
    pub fn new(routine: Arc<Routine>, trap: Trap) -> Frame {
        Frame {
            home: routine.source.clone(),
            text: routine.source.clone(),
            routine,
            blocks: Vec::new(),
            trap,
        }
    }

    pub fn move_to(&mut self, routine: Arc<Routine>) {
        (self.home, self.text, self.routine) =
            (routine.source.clone(), routine.source.clone(), routine);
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
        self.routines.add_script(&routine);
        self.frame.move_to(routine.clone());
        self.frame.trap.rearm();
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
                self.call_at(Spot { label: name[..].into(), ..Spot::default() }, None, Call::Do)
            }
            _ => self.run_from(0),
        };
        self.stack.unless_unresolved(ran).map(drop)
    }

    /// Runs the frame's routine from a statement on, through any `GOTO` and trapped error.
    pub(super) fn run_from(&mut self, mut start: usize) -> Result<Option<Value>> {
        loop {
            let routine = self.frame.routine.clone();
            match self
                .block(&routine.statements[start..])
                .or_else(|error| self.handle_in_call(error))?
            {
                Flow::Next | Flow::Continue => return Ok(None),
                Flow::Quit(value) | Flow::Return(value) => return Ok(value),
                Flow::Goto(next, at) => {
                    start = at;
                    if !Arc::ptr_eq(&next, &routine) {
                        self.frame.move_to(next);
                    }
                }
            }
        }
    }

    /// The lines below a `DO`, which are a level of their own.
    pub(super) fn dotted(&mut self, lines: &Arc<Routine>) -> Result<Flow> {
        let test = self.test;
        self.frame.blocks.push(lines.clone());
        let flow = self.in_level(Call::Dots, Reach::All, |machine| {
            let mut start = 0;
            loop {
                match machine
                    .block(&lines.statements[start..])
                    .or_else(|error| machine.handle_in_dots(error))?
                {
                    Flow::Goto(routine, at) if Arc::ptr_eq(&routine, lines) => start = at,
                    Flow::Goto(routine, at) if lines.is_classic => {
                        return machine.go_on_in_dots(routine, at).map(|_| Flow::Next);
                    }
                    Flow::Quit(_) => return Ok(Flow::Next),
                    flow => return Ok(flow),
                }
            }
        });
        self.frame.blocks.pop();
        self.test = test;
        flow
    }

    /// A `GOTO` that stays at the level of the dotted lines, so that its `QUIT` ends only them.
    pub(super) fn go_on_in_dots(&mut self, routine: Arc<Routine>, start: usize) -> Result<Flow> {
        let catcher = self.stack.catcher;
        self.stack.catcher = self.nearest_catcher();
        let trap = self.frame.trap.inherited(self.stack.level());
        let outer = std::mem::replace(&mut self.frame, Frame::new(routine, trap));
        let ran = self.run_from(start);
        (self.frame, self.stack.catcher) = (outer, catcher);
        ran.map(Flow::Quit)
    }

    pub(super) fn go_to(&mut self, targets: &[(Entry, Option<Expr>)]) -> Result<Flow> {
        for (entry, condition) in targets {
            if self.holds(condition)? {
                let spot = self.spot(entry)?;
                self.frame.trap.rearm();
                return self.jump(&spot);
            }
        }
        Ok(Flow::Next)
    }

    pub(super) fn jump(&mut self, spot: &Spot) -> Result<Flow> {
        let mut blocks = self
            .frame
            .blocks
            .iter()
            .rev()
            .filter(|_| spot.routine.is_empty() && spot.offset.is_none());
        if let Some((block, start)) =
            blocks.find_map(|it| Some((it, it.labels.get(&*spot.label)?.start)))
        {
            return Ok(Flow::Goto(block.clone(), start));
        }
        if let Some(value) = self.utility(spot, &[])? {
            return Ok(Flow::Return(Some(value)));
        }
        self.destination(spot).map(|(routine, start)| Flow::Goto(routine, start))
    }

    /// An argument of `DO`.
    pub(super) fn perform(&mut self, callee: &Expr) -> Result<()> {
        match &callee.term {
            Term::Call(entry, actuals) => self.call(entry, actuals.as_deref(), Call::Do).map(drop),
            _ => self.value(callee).map(drop),
        }
    }

    pub(super) fn extrinsic(&mut self, entry: &Entry, actuals: Option<&[Expr]>) -> Result<Value> {
        let test = self.test;
        let result = self.call(entry, actuals, Call::Function);
        self.test = test;
        let label = if let Some(Name::Plain(label)) = &entry.label { label } else { "the call" };
        result?.ok_or_else(|| {
            Kind::Command.because(format!("{label} ended without a value; call it with DO"))
        })
    }

    /// An argument of `XECUTE`.
    pub(super) fn execute(&mut self, argument: &Expr) -> Result<()> {
        let (code, actuals) = match &argument.term {
            Term::Function("XECUTE", all) => (&all[0], &all[1..]),
            _ => (argument, &[][..]),
        };
        let code = self.value(code)?.to_text();
        self.hold_code(&code)?;
        let (formals, code) = parse::formals(&code)?;
        let passed = self.actuals("the code", &formals, actuals)?;
        let routine = parse::routine(&Source::fragment(Some("XECUTE"), &format!(" {code}")))?;
        let home = self.frame.home.clone();
        let ran = self.in_frame(routine, Call::Xecute, Reach::All, |machine| {
            machine.frame.home = home;
            machine.bind(&formals, passed).map_err(|error| error.unplaced())?;
            machine.run_from(0)
        });
        ran.map(drop)
    }

    fn call(
        &mut self,
        entry: &Entry,
        actuals: Option<&[Expr]>,
        kind: Call,
    ) -> Result<Option<Value>> {
        if let (Entry { label: Some(Name::Indirect(text)), offset: None, routine: None }, None) =
            (entry, actuals)
        {
            return self.indirectly(text, parse::call, |machine, (entry, actuals)| {
                machine.call(entry, actuals.as_deref(), kind)
            });
        }
        let spot = self.spot(entry)?;
        match self.utility(&spot, actuals.unwrap_or_default())? {
            None => self.call_at(spot, actuals, kind),
            value => Ok(value),
        }
    }

    fn call_at(
        &mut self,
        mut spot: Spot,
        actuals: Option<&[Expr]>,
        kind: Call,
    ) -> Result<Option<Value>> {
        let routine = self.routine_with(&spot)?;
        if spot.label.is_empty() && spot.offset.is_none() && has_only_definitions(&routine) {
            let first = routine.labels.iter().min_by_key(|(_, label)| label.at);
            spot.label = first.map_or(spot.label, |(name, _)| name[..].into());
        }
        let label = routine
            .labels
            .get(&*spot.label)
            .filter(|_| spot.offset.is_none_or(|offset| offset == 0));
        // In M, a `DO` without parentheses hides no variable.
        let is_bare = routine.is_classic && actuals.is_none() && kind == Call::Do;
        let formals = label.and_then(|label| label.formals.as_deref()).filter(|_| !is_bare);
        let (name, is_plain) =
            (if spot.label.is_empty() { &spot.routine } else { &spot.label }, formals.is_none());
        let (formals, actuals) = (formals.unwrap_or_default(), actuals.unwrap_or_default());
        let passed = self.actuals(name, formals, actuals).map_err(|error| {
            if is_plain && !actuals.is_empty() { error.numbered(20) } else { error }
        })?;
        let procedure = label.and_then(|label| label.procedure.as_ref());
        let reach = procedure.map_or(Reach::All, |it| Reach::Public(it.public.clone()));
        let (body, start) = self.destination(&spot)?;
        self.in_frame(body, kind, reach, |machine| {
            machine.bind(formals, passed).map_err(|error| error.within(&routine.source))?;
            machine.run_from(start)
        })
    }

    fn actuals(
        &mut self,
        callee: &str,
        formals: &[Formal],
        actuals: &[Expr],
    ) -> Result<Vec<Actual>> {
        if actuals.len() > formals.len() {
            let most = tlevel_formats::text::count(formals.len() as u64, "argument");
            return Err(
                Kind::Parameter.because(format!("{callee} takes {most}, not {}", actuals.len()))
            );
        }
        let pass = |actual: &Expr| match &actual.term {
            Term::Omitted => Ok(Actual::Missing),
            Term::ByReference(name) => {
                self.name(name, parse::name).map(|it| Actual::Variable(self.locals.home(&it)))
            }
            _ => self.value(actual).map(Actual::Value),
        };
        actuals.iter().map(pass).collect()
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
            value.map_or(Ok(()), |value| self.locals.set(&formal.name, &tree::top(), value))?;
        }
        Ok(())
    }

    fn in_frame<T>(
        &mut self,
        routine: Arc<Routine>,
        kind: Call,
        reach: Reach,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.calls == MAX_CALLS {
            return Err(Kind::FrameStack.because(format!("calls nest {MAX_CALLS} deep at most")));
        }
        let catcher = self.stack.catcher;
        self.stack.catcher = self.nearest_catcher();
        self.calls += 1;
        let outcome = self.in_level(kind, reach, |machine| {
            let frame = Frame::new(routine, machine.frame.trap.inherited(machine.stack.level()));
            let caller = std::mem::replace(&mut machine.frame, frame);
            let outcome = work(machine);
            machine.frame = caller;
            outcome
        });
        self.calls -= 1;
        self.stack.catcher = catcher;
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
