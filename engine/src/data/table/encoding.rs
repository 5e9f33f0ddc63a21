//! A table's rows as bytes. Stored tables depend on every encoding and name here.

use std::borrow::{Borrow, Cow};
use std::error::Error;

use rust_decimal::Decimal;

use crate::data::value::{FromValue, ToValue};

/// Why a row cannot be encoded or decoded. It is kept as the source of a
/// [`TableError`](super::error::TableError).
pub type EncodingError = Box<dyn Error + Send + Sync>;

/// How a [`Table`](crate::Table) stores its rows.
///
/// It is there for `String`, `Vec<u8>`, integers, floats, `bool`, [`Decimal`] and `()`. For a serde
/// type, turn on the feature `json` or `postcard`, and use `Json<T>` or `Postcard<T>`.
#[diagnostic::on_unimplemented(
    message = "a table cannot store rows as `{Self}`",
    note = "for a serde type, turn on tlevel's feature `json` and use `Json<{Self}>`"
)]
pub trait Encoding: 'static {
    /// What an insert and an index are given, such as `str`.
    type Row: ?Sized + 'static;
    /// What a read gives, such as `String`.
    type Owned: Borrow<Self::Row>;

    /// What the catalogue calls the encoding.
    fn type_name() -> String;

    /// The bytes to store.
    fn encode_row(row: &Self::Row) -> Result<Cow<'_, [u8]>, EncodingError>;

    /// The row that has these bytes.
    fn decode_row(bytes: Cow<'_, [u8]>) -> Result<Self::Owned, EncodingError>;
}

macro_rules! encodings {
    ($($type:ty as $name:expr, $row:ty: |$it:pat_param| $encode:expr, |$bytes:ident| $decode:expr;)*) => {$(
        impl Encoding for $type {
            type Row = $row;
            type Owned = Self;

            fn type_name() -> String {
                $name.into()
            }

            #[inline]
            fn encode_row($it: &$row) -> Result<Cow<'_, [u8]>, EncodingError> {
                Ok($encode)
            }

            #[inline]
            fn decode_row($bytes: Cow<'_, [u8]>) -> Result<Self, EncodingError> {
                $decode
            }
        }
    )*};
}

encodings! {
    Vec<u8> as "bytes", [u8]: |it| it.into(), |bytes| Ok(bytes.into_owned());
    String as "string", str: |it| it.to_value(), |bytes| Ok(Self::from_utf8(bytes.into_owned())?);
    () as "()", (): |_| Cow::Borrowed(&[]), |bytes| match bytes.is_empty() {
        true => Ok(()),
        false => Err("it is not empty".into()),
    };
    f32 as "f32", Self: |it| it.to_string().into_bytes().into(),
        |bytes| Ok(str::from_utf8(&bytes)?.parse()?);
    f64 as "f64", Self: |it| it.to_string().into_bytes().into(),
        |bytes| Ok(str::from_utf8(&bytes)?.parse()?);
}

macro_rules! as_values {
    ($($type:ty as $name:literal),*) => {encodings! {$(
        $type as $name, Self: |it| it.to_value(),
            |bytes| Self::from_value(&bytes).ok_or_else(|| concat!("it is no ", $name).into());
    )*}};
}
as_values!(u8 as "u8", u16 as "u16", u32 as "u32", u64 as "u64", u128 as "u128", usize as "u64");
as_values!(i8 as "i8", i16 as "i16", i32 as "i32", i64 as "i64", i128 as "i128", isize as "i64");
as_values!(bool as "bool", Decimal as "decimal");
