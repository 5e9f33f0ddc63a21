//! Lines, and the blocks that braces and dots make of them.

use std::sync::Arc;

use super::Parser;
use super::lexer::is_blank;
use crate::ast::{Block, Command, Label, Routine, Statement};
use crate::error::{Kind, Result};
use crate::names::is_command;

impl<'s> Parser<'s> {
    /// Lines with labels, up to a `}` or the end.
    pub fn routine(&mut self) -> Result<Arc<Routine>> {
        let (mut routine, outer) = (self.new_routine(), std::mem::take(&mut self.all_dotted));
        loop {
            self.label(&mut routine)?;
            self.line(&mut routine.statements)?;
            if !self.eat("\n") {
                routine.dotted = std::mem::replace(&mut self.all_dotted, outer);
                return Ok(Arc::new(routine));
            }
        }
    }

    fn new_routine(&self) -> Routine {
        Routine { is_classic: self.is_classic, ..Routine::empty(self.source.clone()) }
    }

    /// The rest of a line, and the dotted lines that belong to it.
    fn line(&mut self, block: &mut Block) -> Result<()> {
        let (outer, at) = (self.dotted.take(), self.at);
        match self.rest_of_line() {
            Err(error) if self.is_classic && error.kind() != Kind::Store => {
                self.at = at;
                self.skip_line();
                block.push(Statement { at, condition: None, command: Command::Fail(error) });
            }
            statements => block.extend(statements?),
        }
        // M passes over dotted lines that have no `DO`, as when that has been commented out.
        if self.is_classic && self.ahead(|it| it.next_dotted_line(it.dots + 1).is_some()) {
            self.dotted.get_or_insert_default();
        }
        if let Some(slot) = std::mem::replace(&mut self.dotted, outer) {
            let lines = self.looping(false, |parser| parser.nested(Self::dotted_lines))?;
            slot.get_or_init(|| lines);
        }
        Ok(())
    }

    pub fn rest_of_line(&mut self) -> Result<Block> {
        let mut block = Vec::new();
        loop {
            self.skip_blanks();
            if self.is_at_end() {
                return Ok(block);
            }
            if self.sees("/*") {
                return Err(Kind::Incomplete.because("this comment has no */").at(self.at));
            }
            block.extend(self.statement()?);
        }
    }

    fn dotted_lines(&mut self) -> Result<Arc<Routine>> {
        let (mut routine, start) = (self.new_routine(), self.at + 1);
        self.dots += 1;
        while let Some((at, label)) = self.next_dotted_line(self.dots) {
            if !label.is_empty() {
                self.define(&mut routine, label, Label::plain(at))?;
                self.all_dotted.labels.entry(label.to_owned()).or_insert(at);
            }
            self.line(&mut routine.statements)?;
        }
        self.dots -= 1;
        let routine = Arc::new(routine);
        self.all_dotted.blocks.push((start..=self.at, routine.clone()));
        Ok(routine)
    }

    /// Goes past the `count` dots of the next line with code, if it has them. Gives the label before them.
    pub fn next_dotted_line(&mut self, count: usize) -> Option<(usize, &'s str)> {
        let mut label = (0, "");
        let has_dots = self.attempt(|parser| {
            // In M even a comment ends the block, unless it has the dots.
            match parser.is_classic {
                true => _ = parser.take_while(|next| next == '\n'),
                false => parser.skip_lines(),
            }
            if parser.text[..parser.at].ends_with('\n') {
                label = (parser.at, parser.label_name());
            }
            // After a name, a dot with no blank before it would be a member's.
            (label.1.is_empty()
                || !parser.take_while(is_blank).is_empty() && !parser.sees_argument_dot(label.1))
                && parser.eat_dots(count)
        });
        has_dots.then_some(label)
    }

    /// Whether `word` is a command that lost its indentation, as in `HANG .5` or `DO ..Method()`.
    fn sees_argument_dot(&mut self, word: &str) -> bool {
        !self.is_classic && is_command(word) && !self.called.contains(word)
    }

    /// Goes on to the next line with code, and past `count` dots if it has them.
    pub fn next_line_has_dots(&mut self, count: usize) -> bool {
        self.skip_lines();
        self.eat_dots(count)
    }

    fn eat_dots(&mut self, count: usize) -> bool {
        (0..count).all(|_| {
            self.take_while(is_blank);
            self.eat(".")
        })
    }

    /// Goes on to what follows, on this line or a later one of the same block.
    pub fn skip_to_code(&mut self) {
        self.skip_blanks();
        while self.sees("\n") && self.attempt(|parser| parser.next_line_has_dots(parser.dots)) {
            self.skip_blanks();
        }
    }

    pub fn sees_brace(&mut self) -> bool {
        self.ahead(|parser| {
            parser.skip_to_code();
            parser.sees("{")
        })
    }

    /// What `inside` reads between braces.
    pub fn braced<T>(&mut self, inside: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.skip_to_code();
        let start = self.at;
        if !self.eat("{") {
            return Err(self.awaited("{"));
        }
        let parsed = self.nested(inside)?;
        if !self.eat("}") {
            return Err(Kind::Incomplete.because("this { has no }").at(start));
        }
        Ok(parsed)
    }

    pub fn block(&mut self) -> Result<Block> {
        self.braced(|parser| {
            let mut block = Vec::new();
            loop {
                parser.skip_to_code();
                if parser.is_at_end() {
                    parser.skip_lines();
                    return Ok(block);
                }
                parser.line(&mut block)?;
            }
        })
    }

    pub fn looping<T>(&mut self, in_loop: bool, parse: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.in_loop, in_loop);
        self.loops += usize::from(in_loop);
        let parsed = parse(self);
        self.loops -= usize::from(in_loop);
        self.in_loop = outer;
        parsed
    }
}
