//! Errors. Each is a record of its number, its text and its details, so a reader that does not know
//! the number or the details still has the text.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::path::PathBuf;

use parking_lot::Mutex;
use tlevel_disk::{Damage, IoFailure};

use super::{Byte, Input, Output, Put, Take};
use crate::data::error::Error;
use crate::data::key::KeyError;

const MAX_PHRASES: usize = 256;
const MAX_PHRASE_BYTES: usize = 256;

/// Numbered from 0. Any other kind is sent as the first.
const IO_KINDS: [ErrorKind; 13] = [
    ErrorKind::Other,
    ErrorKind::NotFound,
    ErrorKind::PermissionDenied,
    ErrorKind::AlreadyExists,
    ErrorKind::StorageFull,
    ErrorKind::InvalidInput,
    ErrorKind::InvalidData,
    ErrorKind::UnexpectedEof,
    ErrorKind::WriteZero,
    ErrorKind::FileTooLarge,
    ErrorKind::IsADirectory,
    ErrorKind::NotADirectory,
    ErrorKind::Unsupported,
];

macro_rules! errors {
    ($($number:literal: [$($shape:tt)*] $($field:ident)*,)*) => {
        impl Put for Error {
            fn put(&self, out: &mut Output) {
                let text = self.to_string();
                out.record(|out| match self {
                    $($($shape)* => {
                        <(u16, &str)>::put(&($number, &text), out);
                        $($field.put(out);)*
                    })*
                    // No call that an owner runs for a client gives these.
                    _ => (0u16, &text).put(out),
                });
            }
        }

        fn take_details(number: u16, details: &mut Input<'_>) -> Option<Error> {
            match number {
                $($number => {
                    $(let $field = details.take()?;)*
                    Some($($shape)*)
                })*
                _ => None,
            }
        }
    };
}

errors! {
    1: [Error::Io(failure)] failure,
    2: [Error::DiskFull(failure)] failure,
    3: [Error::Stopped(failure)] failure,
    4: [Error::OutcomeUnknown(failure)] failure,
    5: [Error::Damaged(damage)] damage,
    6: [Error::NewerFormat { path, version }] path version,
    7: [Error::NotABackup { path, reason }] path reason,
    8: [Error::Occupied { path }] path,
    9: [Error::Settings(problem)] problem,
    10: [Error::Key(KeyError::TooLong)],
    11: [Error::Key(KeyError::TooManySubscripts)],
    12: [Error::ValueTooLong(bytes)] bytes,
    13: [Error::TextTooLong(bytes)] bytes,
    14: [Error::Overflow(key)] key,
    15: [Error::BitPosition(position)] position,
    16: [Error::MergeOverlap],
    17: [Error::TransactionLevel],
    18: [Error::NoTransaction],
    19: [Error::UnknownSavepoint(name)] name,
    20: [Error::Unbalanced],
    21: [Error::ReadOnly],
    22: [Error::IsolationInUse],
    23: [Error::Deadlock],
    24: [Error::LockTimeout],
    25: [Error::Interrupted],
    26: [Error::RollFail(failure)] failure,
    27: [Error::InDoubt(global)] global,
    28: [Error::NotFrozen(transaction)] transaction,
    29: [Error::NoSuchConnection(connection)] connection,
    30: [Error::Terminated],
    31: [Error::Closed],
    32: [Error::Protocol(problem)] problem,
    33: [Error::BadHold(reason)] reason,
    34: [Error::CannotReadPast(refusal)] refusal,
    35: [Error::CannotRevert(obstacle)] obstacle,
    36: [Error::CannotScrub(obstacle)] obstacle,
    37: [Error::Standby],
    38: [Error::Fenced],
    39: [Error::ArchiveTimeout],
    40: [Error::Archive(reason)] reason,
}

impl Take for Error {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        let mut fields = input.record()?;
        let (number, text) = fields.take()?;
        Some(take_details(number, &mut fields).unwrap_or(Self::Remote(text)))
    }
}

impl Take for &'static str {
    /// One of the fixed phrases in errors. Each is kept for ever, so there is a limit to them.
    fn take(input: &mut Input<'_>) -> Option<Self> {
        static PHRASES: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
        let phrase = str::from_utf8(input.bytes(MAX_PHRASE_BYTES)?).ok()?;
        let mut known = PHRASES.lock();
        if !known.contains(phrase) && known.len() < MAX_PHRASES {
            known.insert(phrase.to_owned().leak());
        }
        known.get(phrase).copied()
    }
}

impl Put for IoFailure {
    fn put(&self, out: &mut Output) {
        let (whole, cause) = (self.to_string(), self.io_error().to_string());
        let tail = format!(" {}: {cause}", tlevel_disk::printable_path(self.path()));
        let action = whole.strip_prefix("cannot ").and_then(|rest| rest.strip_suffix(&tail));
        let kind = IO_KINDS.iter().position(|kind| *kind == self.kind()).unwrap_or(0);
        let errno = self.io_error().raw_os_error();
        (action.unwrap_or("use"), self.path(), errno, Byte(kind as u8), cause).put(out);
    }
}

impl Take for IoFailure {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        let (action, path, errno, Byte(kind), text): (_, PathBuf, Option<i32>, _, String) =
            input.take()?;
        let kind = IO_KINDS.get(usize::from(kind)).copied().unwrap_or(ErrorKind::Other);
        let cause = errno.map_or_else(|| io::Error::new(kind, text), io::Error::from_raw_os_error);
        Some(Self::of(action, &path)(cause))
    }
}

impl Put for Damage {
    fn put(&self, out: &mut Output) {
        (self.path(), self.offset(), self.problem()).put(out);
    }
}

impl Take for Damage {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        let (path, offset, problem): (PathBuf, _, String) = input.take()?;
        Some(Self::new(&path, offset, problem))
    }
}
