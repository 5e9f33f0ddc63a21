//! Rust values as subscripts that sort as the values do. Stored tables depend on every encoding and
//! name here, so none may change.

use rust_decimal::Decimal;

use crate::data::key::{Key, Subscripts, Text};
use crate::data::value::FromValue;

/// What can be the key of a [`Table`](crate::Table) or an [`Index`](crate::Index). Keys sort as Rust
/// sorts the values.
///
/// It is there for strings, bytes, integers, floats, `bool`, `char`, [`Decimal`], `Duration`,
/// `SystemTime`, `()`, `Option`s and tuples of up to five keys. The features `uuid` and `jiff` add
/// `Uuid`, and `Timestamp` and `civil::Date`. Floats sort as numbers: the two zeros are one key, and
/// so are all NaNs, which come last.
///
/// For a type of your own, write its fields in the order in which they are compared:
///
/// ```
/// use tlevel::table::TableKey;
/// use tlevel::{Key, Subscripts};
///
/// #[derive(PartialEq, Eq, PartialOrd, Ord)]
/// struct Sku(String);
///
/// impl TableKey for Sku {
///     fn type_name() -> String {
///         "sku".into()
///     }
///
///     fn write_key(&self, key: &mut Key) {
///         self.0.write_key(key);
///     }
///
///     fn read_key(parts: &mut Subscripts<'_>) -> Option<Self> {
///         String::read_key(parts).map(Sku)
///     }
/// }
/// ```
pub trait TableKey: Sized + 'static {
    /// What the catalogue calls the type. Keep it when you rename the type, and change it when you
    /// change what the type writes.
    fn type_name() -> String;

    /// Appends its subscripts. Those of one value must not be the start of another's.
    fn write_key(&self, key: &mut Key);

    /// Takes the subscripts that [`write_key`](Self::write_key) gave. `None` if they are others.
    fn read_key(parts: &mut Subscripts<'_>) -> Option<Self>;
}

/// Implements [`TableKey`], and lets a value stand for its key.
macro_rules! table_keys {
    ($($type:ty as $name:literal:
        |$this:ident, $key:pat_param| $write:expr, |$parts:pat_param| $read:expr;)*) => {$(
        impl $crate::data::table::key::TableKey for $type {
            fn type_name() -> String {
                $name.into()
            }

            #[inline(always)]
            fn write_key(&self, $key: &mut $crate::data::key::Key) {
                let $this = self;
                $write
            }

            #[inline(always)]
            fn read_key($parts: &mut $crate::data::key::Subscripts<'_>) -> Option<Self> {
                $read
            }
        }

        impl $crate::data::table::arguments::AsKey<$type> for $type {
            #[inline(always)]
            fn write_as_key(&self, key: &mut $crate::data::key::Key) {
                $crate::data::table::key::TableKey::write_key(self, key);
            }
        }
    )*};
}
pub(super) use table_keys;

macro_rules! integers {
    ($($type:ident as $name:literal),*) => {table_keys! {$(
        $type as $name: |it, key| key.push(it), |parts| match parts.next_small_integer() {
            Some(number) => Self::try_from(i128::from(number)).ok(),
            None => Self::from_value(parts.next()?.as_bytes()),
        };
    )*}};
}
integers!(u8 as "u8", u16 as "u16", u32 as "u32", u64 as "u64", u128 as "u128", usize as "u64");
integers!(i8 as "i8", i16 as "i16", i32 as "i32", i64 as "i64", i128 as "i128", isize as "i64");

table_keys! {
    String as "string":
        |it, key| key.push(Text(it.as_bytes())), |parts| Self::from_utf8(parts.next_text()?).ok();
    Vec<u8> as "bytes": |it, key| key.push(Text(it)), |parts| parts.next_text();
    char as "char":
        |it, key| key.push(Text(it.encode_utf8(&mut [0; 4]).as_bytes())),
        |parts| String::read_key(parts)?.parse().ok();
    bool as "bool":
        |it, key| key.push(u8::from(*it)), |parts| Self::from_value(parts.next()?.as_bytes());
    Decimal as "decimal": |it, key| key.push(it), |parts| Self::from_value(parts.next()?.as_bytes());
    f32 as "f32": |it, key| key.push(float_text(it.to_string())), |parts| read_float(parts);
    f64 as "f64": |it, key| key.push(float_text(it.to_string())), |parts| read_float(parts);
    () as "()": |_it, _| (), |_| Some(());
}

#[cfg(feature = "uuid")]
table_keys! {
    uuid::Uuid as "uuid":
        |it, key| key.push(&*it.hyphenated().encode_lower(&mut Self::encode_buffer())),
        |parts| Self::try_parse_ascii(parts.next()?.as_bytes()).ok();
}

/// From Rust's shortest exact text to a canonical number. Infinity is the first power of ten that
/// reads as that, and `NaN` stays a string, so it follows all numbers.
fn float_text(shown: String) -> String {
    let (sign, digits) = shown.split_at(usize::from(shown.starts_with('-')));
    match digits {
        "0" => digits.into(),
        "inf" => format!("{sign}1{:0>309}", ""),
        _ => format!("{sign}{}", digits.trim_start_matches('0')),
    }
}

fn read_float<F: std::str::FromStr + ToString>(parts: &mut Subscripts<'_>) -> Option<F> {
    let part = parts.next()?;
    let text = str::from_utf8(part.as_bytes()).ok()?;
    text.parse().ok().filter(|float: &F| float_text(float.to_string()) == text)
}

impl<const N: usize> TableKey for [u8; N] {
    fn type_name() -> String {
        format!("bytes[{N}]")
    }

    #[inline]
    fn write_key(&self, key: &mut Key) {
        key.push(Text(self));
    }

    fn read_key(parts: &mut Subscripts<'_>) -> Option<Self> {
        parts.next_text()?.try_into().ok()
    }
}

impl<K: TableKey> TableKey for Option<K> {
    fn type_name() -> String {
        format!("option<{}>", K::type_name())
    }

    fn write_key(&self, key: &mut Key) {
        self.is_some().write_key(key);
        self.iter().for_each(|inner| inner.write_key(key));
    }

    fn read_key(parts: &mut Subscripts<'_>) -> Option<Self> {
        if bool::read_key(parts)? { K::read_key(parts).map(Some) } else { Some(None) }
    }
}

macro_rules! tuples {
    ($(($($part:ident $index:tt),*))*) => {$(
        impl<$($part: TableKey),*> TableKey for ($($part,)*) {
            fn type_name() -> String {
                format!("({})", [$($part::type_name()),*].join(","))
            }

            #[inline(always)]
            fn write_key(&self, key: &mut Key) {
                $(self.$index.write_key(key);)*
            }

            #[inline]
            fn read_key(parts: &mut Subscripts<'_>) -> Option<Self> {
                Some(($($part::read_key(parts)?,)*))
            }
        }
    )*};
}
tuples!((A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3) (A 0, B 1, C 2, D 3, E 4));
