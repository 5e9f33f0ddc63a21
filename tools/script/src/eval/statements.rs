//! A statement, and the commands that set, kill and print.

use std::time::{Duration, Instant};

use tlevel::Decimal;
use tlevel_formats::list;

use super::locals::Reach;
use super::references::Place;
use super::{Flow, MAX_DEPTH, Machine, strings, tree};
use crate::ast::{Command, Expr, Name, Output, Reference, Selection, Statement, Term};
use crate::error::{Kind, Result};
use crate::interrupt::POLL;
use crate::parse;
use crate::value::{Value, check_length};

impl Machine<'_> {
    pub(super) fn block(&mut self, statements: &[Statement]) -> Result<Flow> {
        self.interrupt.check()?;
        for statement in statements {
            let flow = self.deeper(|machine| machine.statement(statement));
            match flow.map_err(|error| error.at(statement.at).within(&self.frame.text))? {
                Flow::Next => {}
                flow => return Ok(flow),
            }
        }
        Ok(Flow::Next)
    }

    fn statement(&mut self, statement: &Statement) -> Result<Flow> {
        self.interrupt.check()?;
        self.stack.at = statement.at;
        if self.holds(&statement.condition)? {
            self.briefly(|machine| machine.control(&statement.command))
        } else {
            Ok(Flow::Next)
        }
    }

    /// Runs a command after which the next one runs.
    pub(super) fn simple(&mut self, command: &Command) -> Result<()> {
        match command {
            Command::Set(assignments) => assignments
                .iter()
                .try_for_each(|(targets, value)| self.briefly(|it| it.set_all(targets, value))),
            Command::Kill(selections) => selections.iter().try_for_each(|it| self.kill(it)),
            Command::ZKill(nodes) => nodes.iter().try_for_each(|node| self.remove(node, false)),
            Command::Merge(pairs) => pairs.iter().try_for_each(|(to, from)| {
                let (from, to) = (self.place(from)?, self.place(to)?);
                self.merge(&to, &from)
            }),
            Command::New(selections) => selections.iter().try_for_each(|it| self.hide(it)),
            Command::Write(outputs) => {
                outputs.iter().try_for_each(|output| self.briefly(|it| it.write(output)))
            }
            Command::ZWrite(none) if none.is_empty() => self
                .locals
                .variables()
                .into_iter()
                .try_for_each(|name| self.list_nodes(&Place::local(name))),
            Command::ZWrite(arguments) => arguments.iter().try_for_each(|it| self.zwrite(it)),
            Command::Hang(times) => times.iter().try_for_each(|time| self.hang(time)),
            Command::ZNSpace(names) => names.iter().try_for_each(|name| self.enter_namespace(name)),
            Command::Halt => Err(Kind::Halt.because("")),
            Command::Fail(error) => Err(error.clone()),
            _ => self.transaction_command(command),
        }
    }

    fn kill(&mut self, selection: &Selection<Reference>) -> Result<()> {
        match selection {
            Selection::One(node) => self.remove(node, true)?,
            Selection::AllBut(kept) => {
                // A variable that was passed by reference has two names, and either one keeps it.
                let (kept, mut doomed) = (self.local_names(kept)?, self.locals.variables());
                let kept = Vec::from_iter(kept.iter().map(|name| self.locals.home(name)));
                doomed.retain(|name| !kept.contains(&self.locals.home(name)));
                doomed.iter().for_each(|name| self.locals.remove(name, &tree::top(), true));
            }
        }
        Ok(())
    }

    fn hide(&mut self, selection: &Selection<Name>) -> Result<()> {
        match selection {
            Selection::One(name) => match self.name(name, parse::name)? {
                special if special.starts_with('$') => self.hide_special(&special),
                name => self.locals.declare(&name, None),
            },
            Selection::AllBut(_) if self.locals.depth() >= MAX_DEPTH => {
                return Err(Kind::FrameStack.because(format!("NEW nests {MAX_DEPTH} deep at most")));
            }
            Selection::AllBut(kept) => {
                self.local_names(kept).map(|kept| self.locals.enter(Reach::Only(kept)))?
            }
        }
        Ok(())
    }

    fn write(&mut self, output: &Output) -> Result<()> {
        let text = match output {
            Output::Value(expression) => self.value(expression)?,
            Output::NewLine => Value::text("\n"),
            Output::FormFeed => Value::text("\x0C"),
            Output::Character(code) => strings::from_codes([&self.value(code)?], false)?,
            Output::Column(column) => {
                let column = usize::try_from(self.value(column)?.to_integer()?).unwrap_or(0);
                let spaces = column.saturating_sub(self.device.column);
                check_length(spaces).map(|()| Value::text(" ".repeat(spaces)))?
            }
        };
        Ok(self.device.write(&text.bytes())?)
    }

    fn zwrite(&mut self, argument: &Expr) -> Result<()> {
        if let Term::Variable(reference) = &argument.term {
            return self.place(reference).and_then(|place| self.list_nodes(&place));
        }
        let value = self.value(argument)?;
        Ok(self.device.write_line(&list::show(&value.bytes()))?)
    }

    fn list_nodes(&mut self, top: &Place) -> Result<()> {
        self.walk(top, |device, place, value| {
            Ok(device.write_line(&format!("{place}={}", list::show(&value.bytes())))?)
        })
    }

    /// A number of seconds. One below zero is none.
    pub(super) fn duration(&mut self, seconds: &Expr) -> Result<Duration> {
        let seconds = self.value(seconds)?.to_number()?.clamp(Decimal::ZERO, u32::MAX.into());
        Ok(Duration::from_micros((seconds * Decimal::from(1_000_000)).try_into().unwrap_or(0)))
    }

    fn hang(&mut self, seconds: &Expr) -> Result<()> {
        let duration = self.duration(seconds)?;
        self.device.flush()?;
        let start = Instant::now();
        while let Some(left) = duration.checked_sub(start.elapsed()) {
            self.interrupt.check()?;
            std::thread::sleep(left.min(POLL));
        }
        Ok(())
    }
}
