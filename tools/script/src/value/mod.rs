//! Values, which are bytes, and the characters in them.

use std::borrow::Cow;
use std::sync::Arc;

use tlevel::{Decimal, MAX_VALUE_BYTES, ToValue};

use super::error::{Kind, Result, ScriptError};
use super::number;

#[derive(Clone, Debug)]
pub enum Value {
    Text(Arc<[u8]>),
    /// The same as its canonical text, except as an item of a list.
    Number(Decimal),
    /// What a `CATCH` caught.
    Exception(ScriptError),
}

impl Value {
    pub fn text(bytes: impl AsRef<[u8]>) -> Value {
        Value::Text(bytes.as_ref().into())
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
            Value::Number(number) => number.to_value(),
            Value::Exception(_) => Cow::Borrowed(b"1@%Exception.SystemException"),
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

/// Each character of UTF-8, and each byte that is part of none.
pub fn characters(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.utf8_chunks().flat_map(|chunk| {
        let valid = chunk.valid().split_inclusive(|_: char| true).map(str::as_bytes);
        valid.chain(chunk.invalid().chunks(1))
    })
}
