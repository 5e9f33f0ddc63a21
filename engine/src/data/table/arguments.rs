//! What can stand for a key, or for the start of one, in a call.

use std::ops::{self, Bound, RangeBounds};

use super::key::TableKey;
use crate::data::key::{Key, Text};

/// What can stand for a key of type `K`.
///
/// That is `&K` always, a built-in key by value, `&str` for a `String`, `&[u8]` for a `Vec<u8>`,
/// and a tuple of these for a tuple: `("ann", &id)`.
#[diagnostic::on_unimplemented(
    message = "a key of type `{K}` cannot be passed as `{Self}`",
    label = "expected `&{K}`",
    note = "pass a key of your own type by reference, at both ends of a range too"
)]
pub trait AsKey<K> {
    /// Appends the subscripts that the key would.
    fn write_as_key(&self, key: &mut Key);
}

impl<K: TableKey> AsKey<K> for &K {
    #[inline(always)]
    fn write_as_key(&self, key: &mut Key) {
        K::write_key(self, key);
    }
}

impl<K: TableKey> AsKey<Option<K>> for Option<K> {
    fn write_as_key(&self, key: &mut Key) {
        self.write_key(key);
    }
}

impl<const N: usize> AsKey<[u8; N]> for [u8; N] {
    #[inline]
    fn write_as_key(&self, key: &mut Key) {
        self.write_key(key);
    }
}

/// A range of keys of type `K`: any of Rust's ranges, or a pair of `Bound`s, of what is [`AsKey`].
pub trait KeyRange<K>: sealed::Range {
    #[doc(hidden)]
    fn key_bounds(&self) -> [Bound<&impl AsKey<K>>; 2];
}

mod sealed {
    pub trait Range {}
}

// `RangeBounds` would not do, since it leaves open whether `&a..&b` is of references.
macro_rules! ranges {
    ($($range:ty),*) => {$(
        impl<Q> sealed::Range for $range {}

        impl<K, Q: AsKey<K>> KeyRange<K> for $range {
            #[inline]
            fn key_bounds(&self) -> [Bound<&impl AsKey<K>>; 2] {
                [RangeBounds::<Q>::start_bound(self), RangeBounds::<Q>::end_bound(self)]
            }
        }
    )*};
}
ranges!(ops::Range<Q>, ops::RangeInclusive<Q>, ops::RangeFrom<Q>, ops::RangeTo<Q>);
ranges!(ops::RangeToInclusive<Q>, (Bound<Q>, Bound<Q>));

impl sealed::Range for ops::RangeFull {}

impl<K: TableKey> KeyRange<K> for ops::RangeFull {
    fn key_bounds(&self) -> [Bound<&impl AsKey<K>>; 2] {
        [Bound::<&&K>::Unbounded; 2]
    }
}

/// What the keys of type `K` can start with.
///
/// That is text for a `String`, bytes for a `Vec<u8>`, and whole leading parts for a tuple:
/// `(customer,)` for the key `(customer, date)`. For a key of your own, write its leading fields:
///
/// ```
/// use tlevel::table::{KeyPrefix, PrefixEnd, TableKey};
/// # struct IssueId;
///
/// struct Project(String);
///
/// impl KeyPrefix<IssueId> for Project {
///     fn write_prefix(&self, key: &mut tlevel::Key) -> PrefixEnd {
///         self.0.write_key(key);
///         PrefixEnd::Whole
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the prefix of a key of type `{K}`",
    note = "the prefix of a tuple is a shorter tuple, such as `(customer,)`",
    note = "for a key of your own type, implement `tlevel::table::KeyPrefix`"
)]
pub trait KeyPrefix<K> {
    /// Appends its subscripts.
    fn write_prefix(&self, key: &mut Key) -> PrefixEnd;
}

/// What the last subscript of a [`KeyPrefix`] matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PrefixEnd {
    /// Only the same subscript.
    Whole,
    /// Every string that starts with it.
    StartOfText,
}

macro_rules! texts {
    ($([$($generics:tt)*] $text:ty => $key:ty;)*) => {$(
        impl<$($generics)*> AsKey<$key> for $text {
            #[inline(always)]
            fn write_as_key(&self, key: &mut Key) {
                key.push(Text(self.as_ref()));
            }
        }
    )*};
}
texts! {
    [] &str => String;
    [] &[u8] => Vec<u8>;
    [const N: usize] &[u8; N] => Vec<u8>;
}

macro_rules! text_prefixes {
    ($([$($generics:tt)*] $text:ty => $key:ty;)*) => {$(
        impl<$($generics)*> KeyPrefix<$key> for $text {
            fn write_prefix(&self, key: &mut Key) -> PrefixEnd {
                key.push(Text(self.as_ref()));
                PrefixEnd::StartOfText
            }
        }
    )*};
}
text_prefixes! {
    [] &str => String;
    [] &String => String;
    [] String => String;
    [] &[u8] => Vec<u8>;
    [] &Vec<u8> => Vec<u8>;
    [const N: usize] &[u8; N] => Vec<u8>;
}

macro_rules! tuples {
    ($(($($part:ident $given:ident $index:tt),*))*) => {$(
        impl<$($part, $given: AsKey<$part>),*> AsKey<($($part,)*)> for ($($given,)*) {
            #[inline(always)]
            fn write_as_key(&self, key: &mut Key) {
                $(self.$index.write_as_key(key);)*
            }
        }
    )*};
}
tuples! {
    (A V 0, B W 1)
    (A V 0, B W 1, C X 2)
    (A V 0, B W 1, C X 2, D Y 3)
    (A V 0, B W 1, C X 2, D Y 3, E Z 4)
}

macro_rules! tuple_prefixes {
    ($(($($part:ident $given:ident $index:tt),*; $($rest:ident),*))*) => {$(
        impl<$($part, $given: AsKey<$part>,)* $($rest),*> KeyPrefix<($($part,)* $($rest,)*)>
            for ($($given,)*)
        {
            fn write_prefix(&self, key: &mut Key) -> PrefixEnd {
                $(self.$index.write_as_key(key);)*
                PrefixEnd::Whole
            }
        }
    )*};
}
tuple_prefixes! {
    (A V 0; B) (A V 0; B, C) (A V 0; B, C, D) (A V 0; B, C, D, E)
    (A V 0, B W 1; C) (A V 0, B W 1; C, D) (A V 0, B W 1; C, D, E)
    (A V 0, B W 1, C X 2; D) (A V 0, B W 1, C X 2; D, E)
    (A V 0, B W 1, C X 2, D Y 3; E)
}
