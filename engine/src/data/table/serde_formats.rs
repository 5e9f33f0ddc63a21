//! Rows of serde types.

use std::borrow::Cow;
use std::marker::PhantomData;

use serde_core::Serialize;
use serde_core::de::DeserializeOwned;

use super::encoding::{Encoding, EncodingError};

/// Stores rows of type `T` as JSON, which the shell and the journal show as it is. It only names
/// the encoding: calls take and give a plain `T`. It needs the feature `json`.
///
/// Fields can be added with `#[serde(default)]`. For other changes, raise the table's
/// [version](crate::Table::version) and [migrate](crate::Table::migrate_from).
#[cfg(feature = "json")]
#[derive(Debug)]
pub struct Json<T>(PhantomData<fn() -> T>);

#[cfg(feature = "json")]
impl<T: Serialize + DeserializeOwned + 'static> Encoding for Json<T> {
    type Row = T;
    type Owned = T;

    fn type_name() -> String {
        "json".into()
    }

    fn encode_row(row: &T) -> Result<Cow<'_, [u8]>, EncodingError> {
        // As serde_json counts it.
        const DEEPEST_READABLE: usize = 127;
        let bytes = serde_json::to_vec(row)?;
        // A float that is not finite is written as null, and what is nested too deeply is written
        // too. Neither could ever be read.
        if memchr::memmem::find(&bytes, b"null").is_some()
            || memchr::memchr2_iter(b'[', b'{', &bytes).nth(DEEPEST_READABLE).is_some()
        {
            serde_json::from_slice::<T>(&bytes)?;
        }
        Ok(bytes.into())
    }

    fn decode_row(bytes: Cow<'_, [u8]>) -> Result<T, EncodingError> {
        Ok(serde_json::from_slice(&bytes)?)
    }
}

/// Stores rows of type `T` in the compact binary format of the `postcard` crate. It only names the
/// encoding: calls take and give a plain `T`. It needs the feature `postcard`.
///
/// The format has no field names, so any change to `T` needs a new
/// [version](crate::Table::version) of the table and a [migration](crate::Table::migrate_from).
#[cfg(feature = "postcard")]
#[derive(Debug)]
pub struct Postcard<T>(PhantomData<fn() -> T>);

#[cfg(feature = "postcard")]
impl<T: Serialize + DeserializeOwned + 'static> Encoding for Postcard<T> {
    type Row = T;
    type Owned = T;

    fn type_name() -> String {
        "postcard".into()
    }

    fn encode_row(row: &T) -> Result<Cow<'_, [u8]>, EncodingError> {
        let bytes = postcard::to_stdvec(row)?;
        // It writes skipped fields and untagged enums without complaint, and cannot read them.
        Self::decode_row(bytes[..].into())?;
        Ok(bytes.into())
    }

    fn decode_row(bytes: Cow<'_, [u8]>) -> Result<T, EncodingError> {
        match postcard::take_from_bytes(&bytes)? {
            (row, []) => Ok(row),
            _ => Err("bytes are left over after the row".into()),
        }
    }
}
