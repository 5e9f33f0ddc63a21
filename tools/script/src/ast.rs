//! Parsed code. Each `at` is an offset in the source.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::{Arc, OnceLock};

use tlevel::{Isolation, LockMode, Unlock};

use super::error::{Kind, Result, ScriptError};
pub use super::number::Arithmetic;
use super::pattern::Pattern;
use super::source::Source;
use super::value::Value;

pub type Block = Vec<Statement>;

/// Lines that labels can name: a script, the braces after a label, or the dotted lines of a `DO`.
pub struct Routine {
    pub source: Arc<Source>,
    pub statements: Block,
    pub labels: HashMap<String, Label>,
    pub dotted: Dotted,
    /// Whether it is in M's own layout, and so follows M where Caché differs.
    pub is_classic: bool,
}

/// The dotted lines of a routine, however deep.
#[derive(Default)]
pub struct Dotted {
    /// Each block with its place in the source. One comes before those around it.
    pub blocks: Vec<(RangeInclusive<usize>, Arc<Routine>)>,
    /// Where the first label of each name is.
    pub labels: HashMap<String, usize>,
}

impl Routine {
    pub fn empty(source: Arc<Source>) -> Self {
        let (labels, dotted) = Default::default();
        Routine { source, statements: Vec::new(), labels, dotted, is_classic: false }
    }

    /// Where a label is in the source, even on a dotted line.
    pub fn find_label(&self, name: &str) -> Option<usize> {
        self.labels
            .get(name)
            .map(|label| label.at)
            .or_else(|| self.dotted.labels.get(name).copied())
    }

    /// The innermost block with the line that starts at `at`, and the statement to start at there.
    pub fn line_from(self: &Arc<Self>, at: usize) -> (Arc<Routine>, usize) {
        let block = self.dotted.blocks.iter().find(|(place, _)| place.contains(&at));
        let lines = block.map_or(self, |(_, block)| block);
        (lines.clone(), lines.statements.partition_point(|statement| statement.at < at))
    }

    /// Whether it ends with an `IF` in braces that has no `ELSE` yet.
    pub fn ends_with_open_if(&self) -> bool {
        match self.statements.last().map(|last| &last.command) {
            Some(Command::If(arms) | Command::Else(arms)) => {
                arms.last().is_some_and(|(conditions, _)| !conditions.is_empty())
            }
            _ => false,
        }
    }
}

pub struct Label {
    pub at: usize,
    /// The index of the statement after it.
    pub start: usize,
    pub formals: Option<Vec<Formal>>,
    pub procedure: Option<Procedure>,
}

impl Label {
    pub fn plain(at: usize) -> Self {
        Label { at, start: 0, formals: None, procedure: None }
    }
}

pub struct Formal {
    pub name: Arc<str>,
    pub default: Option<Expr>,
}

/// A label's brace body, whose variables are its own.
pub struct Procedure {
    pub body: Arc<Routine>,
    pub public: Vec<Arc<str>>,
}

pub struct Statement {
    pub at: usize,
    pub condition: Option<Expr>,
    pub command: Command,
}

pub enum Command {
    Set(Vec<(Vec<Target>, Expr)>),
    Kill(Vec<Selection<Reference>>),
    ZKill(Vec<Reference>),
    Merge(Vec<(Reference, Reference)>),
    New(Vec<Selection<Name>>),
    Write(Vec<Output>),
    ZWrite(Vec<Expr>),
    Lock(Vec<Lock>),
    TStart,
    TCommit,
    /// Of so many levels, or all.
    TRollback(Option<u8>),
    ZSync,
    ZNSpace(Vec<Expr>),
    Sql {
        statement: Sql,
        is_bare: bool,
    },
    /// Conditions and their blocks. An `ELSE` has no conditions.
    If(Vec<(Vec<Expr>, Block)>),
    /// At a prompt, more arms for the `IF` that the input before ended with.
    Else(Vec<(Vec<Expr>, Block)>),
    LineIf(Vec<Expr>, Block),
    LineElse(Block),
    For(Reference, Vec<Range>, Block),
    /// `WHILE`, `DO { } WHILE`, or without conditions a bare `FOR`.
    While {
        conditions: Vec<Expr>,
        body: Block,
        tests_first: bool,
    },
    Try {
        body: Block,
        exception: Option<Reference>,
        handler: Block,
    },
    Throw(Expr),
    Do(Vec<(Expr, Option<Expr>)>),
    /// The dotted lines below, which are parsed after the rest of this one.
    DoDots(Arc<OnceLock<Arc<Routine>>>),
    Goto(Vec<(Entry, Option<Expr>)>),
    Xecute(Vec<(Expr, Option<Expr>)>),
    Quit(Option<Expr>),
    Return(Option<Expr>),
    Continue,
    Hang(Vec<Expr>),
    Halt,
    /// The command of this name, with the arguments that a value spells.
    Indirect(&'static str, Expr),
    /// One command, split where it has such arguments.
    Several(Vec<Command>),
    /// An error that is raised only if it is reached.
    Fail(ScriptError),
}

/// An argument of `KILL` or `NEW`.
pub enum Selection<T> {
    One(T),
    AllBut(Vec<Name>),
}

pub enum Name {
    Plain(Arc<str>),
    Indirect(Box<Expr>),
}

/// `label+offset^routine`
pub struct Entry {
    pub label: Option<Name>,
    pub offset: Option<Box<Expr>>,
    pub routine: Option<Name>,
}

/// The left side of a `SET`.
pub enum Target {
    Variable(Reference),
    Special(&'static str),
    /// `$PIECE` and the like, of a variable.
    Part(&'static str, Reference, Vec<Expr>),
    /// `$LISTBUILD(a,,c)`
    Items(Vec<Option<Target>>),
    Fail(ScriptError),
}

pub enum Output {
    Value(Expr),
    NewLine,
    FormFeed,
    Column(Expr),
    Character(Expr),
}

pub struct Lock {
    pub action: LockAction,
    pub names: Vec<(Reference, LockMode, Unlock)>,
    pub timeout: Option<Expr>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LockAction {
    Add,
    Remove,
    Replace,
}

pub enum Sql {
    Start(Modes),
    Set(Modes),
    Commit,
    Rollback,
    Savepoint(String),
    RollbackTo(String),
    InTransaction,
}

#[derive(Default)]
pub struct Modes {
    pub isolation: Option<Isolation>,
    pub read_only: Option<bool>,
}

/// `start`, `start:step` or `start:step:end`.
pub struct Range {
    pub start: Expr,
    pub step: Option<Expr>,
    pub end: Option<Expr>,
}

pub struct Reference {
    pub at: usize,
    pub root: Root,
    pub subscripts: Vec<Expr>,
}

pub enum Root {
    Local(Arc<str>),
    /// With its namespace, if that is named.
    Global(String, Option<Box<Expr>>),
    /// `^$LOCK` and the like.
    System(&'static str),
    /// `^(1)`: a sibling of the last global node used.
    Naked,
    Indirect(Box<Expr>),
}

pub struct Expr {
    pub at: usize,
    pub term: Term,
}

impl Expr {
    /// For an argument that a function puts a value in.
    pub fn variable(&self) -> Result<&Reference> {
        match &self.term {
            Term::Variable(reference) => Ok(reference),
            _ => Err(Kind::Function.because("this argument must be a variable").at(self.at)),
        }
    }
}

pub enum Term {
    Literal(Value),
    Variable(Reference),
    Special(&'static str),
    Unary(Unary, Box<Expr>),
    /// Flat, since there is no precedence, so that a long one needs no stack.
    Chain(Box<Expr>, Vec<Step>),
    /// A function of values.
    Function(&'static str, Vec<Expr>),
    /// A function whose first argument is a variable.
    NodeFunction(&'static str, Reference, Vec<Expr>),
    Select(Vec<(Expr, Expr)>),
    /// `$CASE`, whose default has no value to match.
    Case(Box<Expr>, Vec<(Option<Expr>, Expr)>),
    /// `$TEXT`
    Line(Box<Entry>),
    /// What a `?` has after it.
    Pattern(Pattern),
    IndirectPattern(Box<Expr>),
    /// `IF @x`
    IndirectConditions(Box<Expr>),
    /// `*` or `*-n`, as a position.
    FromEnd(Option<Box<Expr>>),
    Omitted,
    /// `.name`, as an argument.
    ByReference(Name),
    Call(Box<Entry>, Option<Vec<Expr>>),
    /// A property or a method of a caught error.
    Member(Reference, String),
    Fail(ScriptError),
}

#[derive(Clone, Copy)]
pub enum Unary {
    Plus,
    Minus,
    Not,
}

pub struct Step {
    pub at: usize,
    pub operator: Operator,
    pub is_negated: bool,
    pub operand: Expr,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Arithmetic(Arithmetic),
    Join,
    Equal,
    Less,
    Greater,
    AtMost,
    AtLeast,
    Contains,
    Follows,
    SortsAfter,
    Matches,
    And,
    Or,
    AndThen,
    OrElse,
}
