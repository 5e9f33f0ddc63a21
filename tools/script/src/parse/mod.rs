//! Turns source into a [`Routine`]. What a character means in ObjectScript depends on where it
//! stands, so the parser asks the lexer for what it expects, and there is no list of tokens.

mod arguments;
mod commands;
mod control;
mod expressions;
mod functions;
mod labels;
mod lexer;
mod lines;
mod spacing;
mod sql;

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use super::ast::{Block, Expr, Routine};
use super::error::{Kind, Result, ScriptError};
use super::source::Source;

/// How deep blocks and expressions may nest, together.
pub const MAX_NESTING: usize = 200;

struct Parser<'s> {
    source: &'s Arc<Source>,
    text: &'s str,
    at: usize,
    nesting: usize,
    spacing: Spacing,
    /// Whether a `QUIT` here would leave a loop.
    in_loop: bool,
    /// How many loops are around this point.
    loops: usize,
    /// How many dots the current line starts with.
    dots: usize,
    /// Where the dotted lines go, if the current line has a `DO` without arguments.
    dotted: Option<Arc<OnceLock<Block>>>,
    /// The words that the source is taken to use as labels.
    called: HashSet<&'s str>,
    /// Those that the code read so far does use.
    confirmed: HashSet<&'s str>,
}

/// What may stand between the parts of an expression.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Spacing {
    /// Nothing: a space ends a postconditional.
    Tight,
    Spaces,
    /// Line ends too, as inside parentheses.
    Lines,
}

pub fn routine(source: &Arc<Source>) -> Result<Arc<Routine>> {
    let parse = |called| {
        let mut parser =
            Parser { called, confirmed: labels::traps(&source.text), ..Parser::new(source) };
        let routine = parser.script().map_err(|error| error.within(source))?;
        Ok((routine, parser))
    };
    // The guess is misled by "to do TCOMMIT" in a string, which would turn a command into a label.
    let first: Result<_> = parse(labels::seemingly_called(&source.text));
    match first? {
        (routine, parser) if parser.called.is_subset(&parser.confirmed) => Ok(routine),
        (_, parser) => parse(parser.confirmed).map(|(routine, _)| routine),
    }
}

/// The expression that is all of `text`.
pub fn expression(text: &str) -> Result<Expr> {
    let source = Source::new(None, text);
    let mut parser = Parser::new(&source);
    let expression = parser.expression()?;
    parser.peek().map_or(Ok(expression), |_| Err(parser.expected("the end")))
}

impl<'s> Parser<'s> {
    fn new(source: &'s Arc<Source>) -> Self {
        Parser {
            source,
            text: &source.text,
            at: 0,
            nesting: 0,
            spacing: Spacing::Spaces,
            in_loop: false,
            loops: 0,
            dots: 0,
            dotted: None,
            called: HashSet::new(),
            confirmed: HashSet::new(),
        }
    }

    fn script(&mut self) -> Result<Arc<Routine>> {
        if self.sees("#!") {
            self.skip_line();
        }
        let routine = self.routine()?;
        self.peek().map_or(Ok(routine), |_| Err(self.error("this } closes nothing")))
    }

    /// The name of a label that is called or gone to.
    fn label_in_use(&mut self) -> &'s str {
        let label = self.word();
        self.confirmed.insert(label);
        label
    }

    fn error(&self, problem: impl Into<String>) -> ScriptError {
        Kind::Syntax.because(problem).at(self.at)
    }

    fn expected(&self, what: &str) -> ScriptError {
        let hint = match self.rest().chars().next() {
            Some('“' | '”' | '„') => "; use straight quotes (\")",
            Some('‘' | '’') => "; use a straight apostrophe (')",
            Some('–' | '—' | '−') => "; use a plain minus (-)",
            Some('\u{1b}') => "; remove the terminal's colour codes",
            _ => "",
        };
        self.error(format!("expected {what}{hint}"))
    }

    /// As [`Self::expected`], where a later line could still supply it.
    fn awaited(&self, what: &str) -> ScriptError {
        match self.peek() {
            None => {
                Kind::Incomplete.because(format!("expected {what}")).at(self.text.trim_end().len())
            }
            Some(_) => self.expected(what),
        }
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.nesting == MAX_NESTING {
            return Err(
                self.error(format!("blocks and expressions nest {MAX_NESTING} deep at most"))
            );
        }
        self.nesting += 1;
        let parsed = parse(self);
        self.nesting -= 1;
        parsed
    }

    fn spaced<T>(&mut self, spacing: Spacing, parse: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.spacing, spacing);
        let parsed = parse(self);
        self.spacing = outer;
        parsed
    }

    /// What `look` finds further on. Nothing is consumed.
    fn ahead<T>(&mut self, look: impl FnOnce(&mut Self) -> T) -> T {
        let start = self.at;
        let found = look(self);
        self.at = start;
        found
    }

    /// Keeps what `read` consumes only if it returns true.
    fn attempt(&mut self, read: impl FnOnce(&mut Self) -> bool) -> bool {
        let start = self.at;
        let is_read = read(self);
        if !is_read {
            self.at = start;
        }
        is_read
    }

    /// One item or more, with commas between. A line may end after a comma.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat_spaced(",") {
            self.skip_lines();
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// What stands between a `(`, which has been read, and its `)`.
    fn enclosed<T>(&mut self, inside: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.spaced(Spacing::Lines, |parser| {
            parser.skip_lines();
            let parsed = inside(parser)?;
            parser.expect(")").map(|()| parsed)
        })
    }
}
