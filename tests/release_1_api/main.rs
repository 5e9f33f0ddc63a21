//! Every public item of release 1, with its signature and traits, named by the path that a user
//! writes. `.ci/promises` compiles this against release 1, to show that it is true, and against
//! today's library. Where an item is defined makes no difference.
//!
//! The other files were made from rustdoc's JSON for release 1. Never change them to make the check
//! pass: a line that stops compiling is a user's program that stops compiling.

#![allow(dead_code, deprecated, irrefutable_let_patterns, unused_imports)]

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use tlevel::*;

macro_rules! implements {
    ($type:ty: $($traits:tt)+) => {
        const _: () = {
            const fn needs<T: ?Sized + $($traits)+>() {}
            needs::<$type>()
        };
    };
}

/// Behind two references, no coercion can hide a change of type.
macro_rules! field {
    ($owner:ty, $name:tt: $type:ty) => {
        const _: fn($owner) = |mut it| {
            let _: *mut &mut $type = &mut &mut it.$name;
        };
    };
}

/// A variant that ends in `..` can be matched. Any other can also be built.
macro_rules! variant {
    ($($path:ident)::+ { $($name:ident: $type:ty,)* .. }) => {
        const _: fn() = || {
            use $($path)::+ as Variant;
            if let Variant { .. } = any() {}
            $(if let Variant { $name: it, .. } = any() { let _: $type = it; })*
        };
    };
    ($($path:ident)::+ { $($name:tt: $type:ty),* }) => {
        const _: fn() = || { let _ = $($path)::+ { $($name: any::<$type>()),* }; };
    };
}

/// A program may cast a variant to a number.
macro_rules! discriminants {
    ($type:ty: $($name:ident = $value:literal),+) => {
        $(const _: () = assert!(<$type>::$name as isize == $value);)+
    };
}

fn any<T>() -> T {
    unimplemented!()
}

#[path = "journal.rs"]
mod in_journal;
#[cfg(feature = "sim")]
#[path = "sim.rs"]
mod in_sim;
mod root;

/// `Decimal` must stay the type of `rust_decimal` 1, and `key!` must take what it took.
fn main() {
    let price: rust_decimal::Decimal = Decimal::ONE;
    let _: [Key; 2] = [key!("A"), key!(String::from("A"), 1, "two", price,)];
}
