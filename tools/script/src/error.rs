//! Errors, by the names that ObjectScript gives them.

use std::sync::Arc;
use std::{fmt, io};

use tlevel::Error;
use tlevel_formats::text;

use super::source::Source;

pub(super) type Result<T> = std::result::Result<T, ScriptError>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Command,
    ComplexPattern,
    Database,
    Deadlock,
    Divide,
    EcodeTrap,
    FrameStack,
    Function,
    IllegalValue,
    Interrupt,
    List,
    MaxNumber,
    MaxString,
    Naked,
    Namespace,
    NoLine,
    NoRoutine,
    NullValue,
    Parameter,
    Protect,
    Range,
    RollFail,
    Select,
    Store,
    Subscript,
    Syntax,
    System,
    TransactionLevel,
    Undefined,
    Unimplemented,
    Write,
    /// A syntax error that more lines could mend.
    Incomplete,
    /// No error, but it leaves every call as one does.
    Halt,
    /// The same, from `^%ETN`.
    Logged,
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Kind::Command => "<COMMAND>",
            Kind::ComplexPattern => "<COMPLEX PATTERN>",
            Kind::Database => "<DATABASE>",
            Kind::Deadlock => "<DEADLOCK>",
            Kind::Divide => "<DIVIDE>",
            Kind::EcodeTrap => "<ECODETRAP>",
            Kind::FrameStack => "<FRAMESTACK>",
            Kind::Function => "<FUNCTION>",
            Kind::Halt | Kind::Logged => "<HALT>",
            Kind::IllegalValue => "<ILLEGAL VALUE>",
            Kind::Interrupt => "<INTERRUPT>",
            Kind::List => "<LIST>",
            Kind::MaxNumber => "<MAXNUMBER>",
            Kind::MaxString => "<MAXSTRING>",
            Kind::Naked => "<NAKED>",
            Kind::Namespace => "<NAMESPACE>",
            Kind::NoLine => "<NOLINE>",
            Kind::NoRoutine => "<NOROUTINE>",
            Kind::NullValue => "<NULL VALUE>",
            Kind::Parameter => "<PARAMETER>",
            Kind::Protect => "<PROTECT>",
            Kind::Range => "<RANGE>",
            Kind::RollFail => "<ROLLFAIL>",
            Kind::Select => "<SELECT>",
            Kind::Store => "<STORE>",
            Kind::Subscript => "<SUBSCRIPT>",
            Kind::Syntax | Kind::Incomplete => "<SYNTAX>",
            Kind::System => "<SYSTEM>",
            Kind::TransactionLevel => "<TRANSACTION LEVEL>",
            Kind::Undefined => "<UNDEFINED>",
            Kind::Unimplemented => "<UNIMPLEMENTED>",
            Kind::Write => "<WRITE>",
        }
    }

    pub fn because(self, explanation: impl Into<String>) -> ScriptError {
        ScriptError(Box::new(Details {
            kind: self,
            explanation: explanation.into(),
            subject: String::new(),
            offset: None,
            code: None,
            cause: None,
            is_fatal: false,
            is_listed: false,
            number: None,
        }))
    }
}

/// Why code stopped. It displays as the place, the error's name and an explanation, then the line
/// with a caret. If the engine failed, its error is the [`source`](std::error::Error::source).
#[derive(Clone, Debug)]
pub struct ScriptError(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: Kind,
    explanation: String,
    /// The variable or label that it is about, if any.
    subject: String,
    offset: Option<usize>,
    code: Option<Arc<Source>>,
    cause: Option<Error>,
    is_fatal: bool,
    /// Whether `$ECODE` has had it.
    is_listed: bool,
    /// Its number in the M standard, where its kind does not decide that.
    number: Option<u8>,
}

impl ScriptError {
    /// Its name, such as `<UNDEFINED>`.
    pub fn name(&self) -> &'static str {
        self.0.kind.name()
    }

    pub(super) fn kind(&self) -> Kind {
        self.0.kind
    }

    pub(super) fn engine_error(&self) -> Option<&Error> {
        self.0.cause.as_ref()
    }

    pub(super) fn explanation(&self) -> &str {
        &self.0.explanation
    }

    pub(super) fn subject(&self) -> &str {
        &self.0.subject
    }

    /// Caché's number for the commonest errors, and 0 for the rest.
    pub(super) fn code(&self) -> u8 {
        match self.0.kind {
            Kind::Undefined => 9,
            Kind::Divide => 18,
            _ => 0,
        }
    }

    pub(super) fn is_incomplete(&self) -> bool {
        self.0.kind == Kind::Incomplete
    }

    /// A handler must not hide that code is out of scope, nor keep a script from being stopped.
    pub(super) fn can_be_trapped(&self) -> bool {
        use Kind::{Halt, Interrupt, Logged, Unimplemented, Write};
        !self.0.is_fatal
            && !matches!(self.0.kind, Halt | Interrupt | Logged | Unimplemented | Write)
    }

    /// Keeps it from every handler.
    pub(super) fn fatal(mut self) -> Self {
        self.0.is_fatal = true;
        self
    }

    /// True the first time.
    pub(super) fn enter_list(&mut self) -> bool {
        !std::mem::replace(&mut self.0.is_listed, true)
    }

    /// Its code in the M standard, or else `Z` and its name.
    pub(super) fn standard_code(&self) -> String {
        let number = match self.0.kind {
            _ if self.0.number.is_some() => self.0.number.unwrap_or_default(),
            Kind::Naked => 1,
            Kind::Select => 4,
            Kind::Undefined => 6 + u8::from(self.subject().starts_with('^')),
            Kind::Divide => 9,
            Kind::NoLine => 13,
            Kind::Parameter => 58,
            Kind::MaxString => 75,
            Kind::MaxNumber => 92,
            _ => return format!("Z{}", self.name().trim_matches(['<', '>'])),
        };
        format!("M{number}")
    }

    pub(super) fn numbered(mut self, number: u8) -> Self {
        self.0.number = Some(number);
        self
    }

    pub(super) fn about(mut self, subject: String) -> Self {
        self.0.subject = subject;
        self
    }

    /// Gives it a place, unless it has a closer one.
    pub(super) fn at(mut self, offset: usize) -> Self {
        self.0.offset.get_or_insert(offset);
        self
    }

    /// Says which code its place is in, unless that is known.
    pub(super) fn within(mut self, code: &Arc<Source>) -> Self {
        self.0.code.get_or_insert_with(|| code.clone());
        self
    }

    /// Forgets a place in the string of an indirection.
    pub(super) fn unplaced(mut self) -> Self {
        self.0.offset = self.0.offset.filter(|_| self.0.code.is_some());
        self
    }

    fn place(&self) -> Option<(&Arc<Source>, usize)> {
        self.0.code.as_ref().zip(self.0.offset)
    }

    pub(super) fn location(&self) -> String {
        self.place().map(|(code, offset)| code.location(offset)).unwrap_or_default()
    }

    /// The value of `$ZERROR`: `<UNDEFINED>+3^bank.mac *total`.
    pub(super) fn summary(&self) -> String {
        let mark = match self.subject().bytes().next() {
            None => "",
            Some(b'^') => " ",
            Some(_) => " *",
        };
        format!("{}{}{mark}{}", self.name(), self.location(), self.subject())
    }
}

impl fmt::Display for ScriptError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let problem = format!("{} {}", self.name(), text::printable(self.explanation()));
        match self.place() {
            Some((code, offset)) => f.write_str(&code.point_at(offset, &problem)),
            None => f.write_str(&problem),
        }
    }
}

impl std::error::Error for ScriptError {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.cause.as_ref().map(|cause| cause as _)
    }
}

impl From<Error> for ScriptError {
    fn from(cause: Error) -> Self {
        let kind = match cause {
            Error::NoTransaction | Error::MergeOverlap => Kind::Command,
            Error::TransactionLevel => Kind::TransactionLevel,
            Error::RollFail(_) => Kind::RollFail,
            Error::Key(_) => Kind::Subscript,
            Error::ValueTooLong(_) | Error::TextTooLong(_) => Kind::MaxString,
            Error::Overflow(_) => Kind::MaxNumber,
            Error::BitPosition(_) => Kind::Function,
            Error::ReadOnly => Kind::Protect,
            Error::Deadlock => Kind::Deadlock,
            Error::Interrupted => Kind::Interrupt,
            _ => Kind::Database,
        };
        let mut error =
            kind.because(cause.to_string().trim_start_matches(kind.name()).trim_start());
        error.0.number = match cause {
            Error::MergeOverlap => Some(19),
            Error::NoTransaction => Some(44),
            _ => None,
        };
        error.0.cause = Some(cause);
        error
    }
}

impl From<io::Error> for ScriptError {
    fn from(error: io::Error) -> Self {
        Kind::Write.because(error.to_string())
    }
}

/// The error for a part of ObjectScript that is left out, such as "objects".
pub(super) fn out_of_scope(things: &str) -> ScriptError {
    Kind::Unimplemented.because(format!(
        "{things} are not supported: tlevel runs the part of ObjectScript that deals with globals \
         and transactions"
    ))
}
