//! Turns source into a [`Routine`]. What a character means in ObjectScript depends on where it
//! stands, so the parser asks the lexer for what it expects, and there is no list of tokens.

mod arguments;
mod calls;
mod commands;
mod control;
mod expressions;
mod functions;
mod indirection;
mod labels;
mod lexer;
mod lines;
mod pattern;
mod spacing;
mod sql;
mod transactions;

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use super::ast::{Command, Dotted, Entry, Expr, Formal, Name, Routine, Target};
use super::error::{Kind, Result, ScriptError};
use super::pattern::Pattern;
use super::source::Source;

/// How deep blocks and expressions may nest, together.
pub const MAX_NESTING: usize = 200;
/// How many commands and operands one routine may have, which bounds the memory that it takes.
const MAX_TERMS: usize = 5_000_000;

struct Parser<'s> {
    source: &'s Arc<Source>,
    text: &'s str,
    at: usize,
    nesting: usize,
    terms: usize,
    /// Whether it is a routine in M's own layout: a word that starts a line is a label, and a line that
    /// does not parse fails only when it is reached.
    is_classic: bool,
    spacing: Spacing,
    /// Whether a `QUIT` here would leave a loop.
    in_loop: bool,
    /// How many loops are around this point.
    loops: usize,
    /// How many dots the current line starts with.
    dots: usize,
    /// Where the dotted lines go, if the current line has a `DO` without arguments.
    dotted: Option<Arc<OnceLock<Arc<Routine>>>>,
    /// Those that the current routine has had so far.
    all_dotted: Dotted,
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

/// Reads all of a string that `@` has given.
pub type Fragment<T> = fn(&str) -> Result<T>;

macro_rules! fragments {
    ($($name:ident: $result:ty = $parse:expr;)*) => {$(
        pub fn $name(text: &str) -> Result<$result> {
            whole(text, $parse)
        }
    )*};
}

fragments! {
    expression: Expr = |parser| parser.expression();
    conditions: Vec<Expr> = |parser| parser.list(Parser::condition);
    target: Target = |parser| parser.target();
    name: Name = |parser| parser.local_name();
    routine_name: Name = |parser| parser.routine_name();
    entry: Entry = |parser| parser.entry(true);
    call: (Entry, Option<Vec<Expr>>) = |parser| Ok((parser.entry(true)?, parser.any_actuals()?));
    pattern: Pattern = |parser| parser.pattern();
}

pub fn arguments(command: &'static str, text: &str) -> Result<Command> {
    whole(text, |parser| parser.with_arguments(command))
}

/// The parameters in parentheses that the code of an `XECUTE` may start with, and the rest of it.
pub fn formals(code: &str) -> Result<(Vec<Formal>, String)> {
    let source = Source::fragment(None, code.trim_start());
    let mut parser = Parser::new(&source);
    let formals = parser.eat("(").then(|| parser.enclosed(Parser::formals)).transpose();
    Ok((formals.map_err(ScriptError::unplaced)?.unwrap_or_default(), parser.rest().to_owned()))
}

fn whole<T>(text: &str, parse: impl FnOnce(&mut Parser<'_>) -> Result<T>) -> Result<T> {
    let source = Source::fragment(None, text);
    let mut parser = Parser::new(&source);
    let parsed = parse(&mut parser)?;
    parser.peek().map_or(Ok(parsed), |_| Err(parser.expected("the end")))
}

impl<'s> Parser<'s> {
    fn new(source: &'s Arc<Source>) -> Self {
        Parser {
            source,
            text: &source.text,
            at: 0,
            nesting: 0,
            terms: 0,
            is_classic: source.is_library
                && source.text.lines().any(|line| line.starts_with([' ', '\t']))
                && !source
                    .text
                    .lines()
                    .any(|line| line.split([';', '"']).next().is_some_and(|it| it.contains('{'))),
            spacing: Spacing::Spaces,
            in_loop: false,
            loops: 0,
            dots: 0,
            dotted: None,
            all_dotted: Dotted::default(),
            called: HashSet::new(),
            confirmed: HashSet::new(),
        }
    }

    fn script(&mut self) -> Result<Arc<Routine>> {
        if self.sees("#!") || self.source.has_header {
            self.skip_line();
        }
        let routine = self.routine()?;
        self.peek().map_or(Ok(routine), |_| Err(self.error("this } closes nothing")))
    }

    /// The name of a label that is called or gone to.
    fn label_in_use(&mut self) -> &'s str {
        let label = self.label_name();
        self.confirmed.insert(label);
        label
    }

    fn count_term(&mut self) -> Result<()> {
        self.terms += 1;
        if self.terms > MAX_TERMS {
            let problem = "a routine has 5,000,000 commands and operands at most; load data with `tlevel import`";
            return Err(Kind::Store.because(problem).at(self.at));
        }
        Ok(())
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
            self.count_term()?;
            self.skip_lines();
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// `a` or `(a,b)`.
    fn one_or_several<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        if self.eat("(") {
            self.enclosed(|parser| parser.list(item))
        } else {
            Ok(vec![item(self)?])
        }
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
