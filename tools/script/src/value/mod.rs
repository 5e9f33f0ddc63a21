//! Values, which are bytes.

mod long;
mod units;

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use tlevel::{Decimal, MAX_VALUE_BYTES, ToValue};

use self::long::Long;
pub use self::units::{Passed, Unit, characters, code_of};
use super::error::{Kind, Result, ScriptError};
use super::number;

/// A shorter string is simply copied and searched.
const LONG_BYTES: usize = 256;

#[derive(Clone, Debug)]
pub enum Value {
    Text(Arc<[u8]>),
    Long(Long),
    /// The same as its canonical text, except as an item of a list.
    Number(Decimal),
    /// What a `CATCH` caught.
    Exception(ScriptError),
}

impl Value {
    pub fn text(bytes: impl AsRef<[u8]>) -> Value {
        match bytes.as_ref() {
            long if long.len() >= LONG_BYTES => Value::Long(Long::new(long.to_vec())),
            short => Value::Text(short.into()),
        }
    }

    pub fn empty() -> Value {
        Value::text("")
    }

    pub fn integer(integer: impl Into<Decimal>) -> Value {
        Value::Number(integer.into())
    }

    pub fn truth(is_true: bool) -> Value {
        Value::integer(u8::from(is_true))
    }

    /// `parts` end to end, unless that is too long.
    pub fn joined(parts: &[&[u8]]) -> Result<Value> {
        check_length(parts.iter().map(|part| part.len()).sum())?;
        Ok(Value::text(parts.concat()))
    }

    pub fn bytes(&self) -> Cow<'_, [u8]> {
        match self {
            Value::Text(bytes) => Cow::Borrowed(bytes),
            Value::Long(long) => Cow::Borrowed(long.bytes()),
            Value::Number(number) => number.to_value(),
            Value::Exception(_) => Cow::Borrowed(b"1@%Exception.SystemException"),
        }
    }

    pub fn len(&self) -> usize {
        self.bytes().len()
    }

    pub fn slice(&self, range: Range<usize>) -> Value {
        let shared = if let Value::Long(long) = self { long.slice(range.clone()) } else { None };
        shared.map_or_else(|| Value::text(&self.bytes()[range]), Value::Long)
    }

    /// Puts `new` in the place of `range`. If no other value shares its bytes, only the change is copied.
    pub fn spliced(mut self, range: Range<usize>, new: &[u8]) -> Result<Value> {
        check_length(self.len() - range.len() + new.len())?;
        if let Value::Long(long) = &mut self
            && long.splice(range.clone(), new)
        {
            return Ok(self);
        }
        let old = self.bytes();
        Value::joined(&[&old[..range.start], new, &old[range.end..]])
    }

    pub fn join(self, next: Value) -> Result<Value> {
        match self.len() {
            length if length < next.len() => next.spliced(0..0, &self.bytes()),
            length => self.spliced(length..length, &next.bytes()),
        }
    }

    pub fn shares_bytes(&self, other: &Value) -> bool {
        matches!((self, other), (Value::Long(one), Value::Long(other)) if one.shares_buffer(other))
    }

    /// Passes as many `parts` as it has.
    pub fn skip(&self, unit: &Unit, parts: usize) -> Passed {
        self.seek(unit, Passed { parts, bytes: self.len() })
    }

    /// The whole parts in its first `bytes`.
    pub fn count_within(&self, unit: &Unit, bytes: usize) -> usize {
        self.seek(unit, Passed { parts: usize::MAX, bytes }).parts
    }

    pub fn count(&self, unit: &Unit) -> usize {
        self.skip(unit, usize::MAX).parts
    }

    fn seek(&self, unit: &Unit, most: Passed) -> Passed {
        match self {
            Value::Long(long) => long.seek(unit, most),
            _ => unit.walk(&self.bytes(), Passed::default(), most, |_| ()),
        }
    }

    pub fn to_text(&self) -> String {
        String::from_utf8_lossy(&self.bytes()).into_owned()
    }

    pub fn to_number(&self) -> Result<Decimal> {
        match self {
            Value::Number(number) => Ok(*number),
            _ => number::at_start(&self.bytes()),
        }
    }

    /// The whole part of its number, held to a range in which sums of positions cannot overflow.
    pub fn to_integer(&self) -> Result<i64> {
        const LIMIT: i128 = 1 << 60;
        Ok(self.to_number()?.trunc().normalize().mantissa().clamp(-LIMIT, LIMIT) as i64)
    }

    pub fn is_true(&self) -> Result<bool> {
        Ok(!self.to_number()?.is_zero())
    }
}

pub fn check_length(bytes: usize) -> Result<()> {
    if bytes > MAX_VALUE_BYTES {
        return Err(Kind::MaxString.because("a string can be 16 MiB long at most"));
    }
    Ok(())
}
