//! `@`, where it stands for a name or for whole arguments, and the strings that it gives.

use super::{Parser, Spacing};
use crate::ast::{Command, Expr, Name};
use crate::error::Result;

impl<'s> Parser<'s> {
    /// `@x` as a whole argument, with nothing after it that would make it a part of one.
    pub fn whole_indirection(&mut self) -> Option<Expr> {
        let (start, mut found) = (self.at, None);
        if self.eat("@") {
            found = self.atom().ok().filter(|_| {
                let is_apart =
                    self.peek().is_none_or(|next| next.is_whitespace() || ",};".contains(next));
                is_apart && !self.ahead(|it| it.eat_spaced(":") || it.operator().is_some())
            });
        }
        if found.is_none() {
            self.at = start;
        }
        found
    }

    /// The arguments of `command`, each run of which `make` turns into one. It is at the first.
    pub fn direct_or_not<T>(
        &mut self,
        command: &'static str,
        mut argument: impl FnMut(&mut Self) -> Result<T>,
        make: fn(Vec<T>) -> Command,
    ) -> Result<Command> {
        let (mut commands, mut run) = (Vec::new(), Vec::new());
        self.list(|parser| {
            match parser.whole_indirection() {
                Some(text) => {
                    commands.extend((!run.is_empty()).then(|| make(std::mem::take(&mut run))));
                    commands.push(Command::Indirect(command, text));
                }
                None => run.push(argument(parser)?),
            }
            Ok(())
        })?;
        commands.extend((!run.is_empty()).then(|| make(run)));
        Ok(if commands.len() == 1 { commands.remove(0) } else { Command::Several(commands) })
    }

    /// What `@x` gives, or else what `plain` reads. `None` if that is nothing.
    pub fn name_or_indirect(
        &mut self,
        plain: impl FnOnce(&mut Self) -> &'s str,
    ) -> Result<Option<Name>> {
        if self.eat("@") {
            let text = self.spaced(Spacing::Tight, Self::atom)?;
            return Ok(Some(Name::Indirect(Box::new(text))));
        }
        let name = plain(self);
        Ok((!name.is_empty()).then(|| Name::Plain(name.into())))
    }

    pub fn local_name(&mut self) -> Result<Name> {
        self.name_or_indirect(|it| it.word())?
            .ok_or_else(|| self.expected("a local variable's name"))
    }
}
