//! Atomics, before each use of which a simulation may switch threads.

use std::ops::Deref;
use std::sync::atomic;
pub use std::sync::atomic::Ordering;

/// An atomic of the standard library, with its methods.
#[derive(Debug, Default)]
pub struct Atomic<A>(A);

/// A flag.
pub type AtomicBool = Atomic<atomic::AtomicBool>;
/// A number.
pub type AtomicU64 = Atomic<atomic::AtomicU64>;

impl From<bool> for AtomicBool {
    fn from(value: bool) -> Self {
        Self(value.into())
    }
}

impl From<u64> for AtomicU64 {
    fn from(value: u64) -> Self {
        Self(value.into())
    }
}

impl<A> Deref for Atomic<A> {
    type Target = A;

    #[inline(always)]
    fn deref(&self) -> &A {
        super::switch_point();
        &self.0
    }
}
