//! Conditions, loops and `TRY`.

use std::ops::ControlFlow::{self, Break, Continue};

use super::{Flow, Machine};
use crate::ast::{Arithmetic, Block, Command, Expr, Range, Reference, Root, Statement};
use crate::error::{Kind, Result, ScriptError, out_of_scope};
use crate::value::Value;
use crate::{number, parse};

fn quit_with_value(place: &str) -> ScriptError {
    Kind::Command.because(format!("a QUIT in {place} takes no value; use RETURN to leave the call"))
}

impl Machine<'_> {
    pub(super) fn control(&mut self, command: &Command) -> Result<Flow> {
        match command {
            Command::If(arms) => self.first_arm(arms),
            Command::Else(arms) => match self.else_is_due {
                Some(true) => self.first_arm(arms),
                Some(false) => Ok(Flow::Next),
                None => Err(Kind::Syntax.because("this must follow the } of an IF")),
            },
            Command::LineIf(conditions, body) => {
                self.test = if conditions.is_empty() { self.test } else { self.holds(conditions)? };
                self.block(if self.test { body } else { &[] })
            }
            Command::LineElse(body) => self.block(if self.test { &[] } else { body }),
            Command::For(variable, ranges, body) => self.count_through(variable, ranges, body),
            Command::While { conditions, body, tests_first } => {
                self.repeat(conditions, body, *tests_first)
            }
            Command::Try { body, exception, handler } => {
                self.attempt(body, exception.as_ref(), handler)
            }
            Command::Throw(exception) => match self.value(exception)? {
                Value::Exception(error) => Err(error),
                _ => Err(out_of_scope("objects, and a THROW of anything but a caught error,")),
            },
            Command::Do(calls) => self.each_if(calls, Self::perform),
            Command::DoDots(lines) => {
                lines.get().map_or(Ok(Flow::Next), |lines| self.dotted(lines))
            }
            Command::Xecute(strings) => self.each_if(strings, Self::execute),
            Command::Goto(targets) => self.go_to(targets),
            Command::Quit(value) => self.result(value.as_ref()).map(Flow::Quit),
            Command::Return(value) => self.result(value.as_ref()).map(Flow::Return),
            Command::Continue => Ok(Flow::Continue),
            Command::Indirect(name, text) => {
                self.indirectly(text, |text| parse::arguments(name, text), Self::control)
            }
            Command::Several(commands) => {
                let mut flows = commands.iter().map(|command| self.control(command));
                flows.find(|flow| !matches!(flow, Ok(Flow::Next))).unwrap_or(Ok(Flow::Next))
            }
            _ => self.simple(command).map(|()| Flow::Next),
        }
    }

    fn result(&mut self, value: Option<&Expr>) -> Result<Option<Value>> {
        value.map(|value| self.value(value)).transpose()
    }

    fn each_if(
        &mut self,
        arguments: &[(Expr, Option<Expr>)],
        run: fn(&mut Self, &Expr) -> Result<()>,
    ) -> Result<Flow> {
        for (argument, condition) in arguments {
            if self.holds(condition)? {
                run(self, argument).map_err(|error| error.at(argument.at))?;
            }
        }
        Ok(Flow::Next)
    }

    fn first_arm(&mut self, arms: &[(Vec<Expr>, Block)]) -> Result<Flow> {
        for (conditions, body) in arms {
            if self.holds(conditions)? {
                return self.block(body).inspect(|_| self.else_is_due = Some(false));
            }
        }
        self.else_is_due = Some(true);
        Ok(Flow::Next)
    }

    /// Runs a loop's body once. It breaks with where to go after the loop.
    fn turn(&mut self, body: &[Statement]) -> Result<ControlFlow<Flow>> {
        Ok(match self.block(body)? {
            Flow::Next | Flow::Continue => Continue(()),
            Flow::Quit(None) => Break(Flow::Next),
            Flow::Quit(Some(_)) => return Err(quit_with_value("a loop")),
            flow => Break(flow),
        })
    }

    fn repeat(&mut self, conditions: &[Expr], body: &[Statement], mut tests: bool) -> Result<Flow> {
        while !std::mem::replace(&mut tests, true) || self.holds(conditions)? {
            if let Break(flow) = self.turn(body)? {
                return Ok(flow);
            }
        }
        Ok(Flow::Next)
    }

    fn count_through(
        &mut self,
        variable: &Reference,
        ranges: &[Range],
        body: &[Statement],
    ) -> Result<Flow> {
        let counter = self.place(variable)?;
        for range in ranges {
            let mut next = self.value(&range.start)?;
            let mut number = |bound: &Option<Expr>| {
                self.result(bound.as_ref())?.map(|it| it.to_number()).transpose()
            };
            let (step, end) = (number(&range.step)?, number(&range.end)?);
            if step.is_some() {
                // Even if the loop takes no turn.
                self.set(&counter, Value::Number(next.to_number()?))?;
            }
            loop {
                if let Some(step) = step {
                    let now = next.to_number()?;
                    let is_falling = step < tlevel::Decimal::ZERO;
                    if end.is_some_and(|end| if is_falling { now < end } else { now > end }) {
                        break;
                    }
                    next = Value::Number(now);
                }
                self.set(&counter, next)?;
                if let Break(flow) = self.turn(body)? {
                    return Ok(flow);
                }
                let Some(step) = step else { break };
                let now = self.defined(&counter)?.to_number()?;
                next = Value::Number(number::apply(Arithmetic::Add, now, step)?);
            }
        }
        Ok(Flow::Next)
    }

    fn attempt(
        &mut self,
        body: &[Statement],
        exception: Option<&Reference>,
        handler: &[Statement],
    ) -> Result<Flow> {
        let outer = self.stack.catcher.replace(self.stack.level());
        let tried = self.block(body);
        self.stack.catcher = outer;
        let flow = match tried {
            Err(mut error) if error.can_be_trapped() => {
                self.record(&mut error);
                match exception {
                    // Even when the error is that there is no room.
                    Some(Reference { root: Root::Local(name), subscripts, .. })
                        if subscripts.is_empty() =>
                    {
                        self.locals.report(name, Value::Exception(error))
                    }
                    Some(variable) => self.assign(variable, Value::Exception(error))?,
                    None => {}
                }
                self.block(handler)?
            }
            flow => flow?,
        };
        match flow {
            Flow::Quit(None) => Ok(Flow::Next),
            Flow::Quit(Some(_)) => Err(quit_with_value("a TRY or a CATCH")),
            flow => Ok(flow),
        }
    }
}
