//! Compiles the examples in the README and the manual, as doctests.
//!
//! They are here because this crate is not published: a package cannot reach outside itself.

#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../../docs/transactions.md")]
struct TransactionsManual;

#[cfg(doctest)]
#[doc = include_str!("../../docs/processes.md")]
struct ProcessesManual;

#[cfg(doctest)]
#[doc = include_str!("../../docs/crash-testing.md")]
struct CrashTestingManual;

#[cfg(doctest)]
#[doc = include_str!("../../docs/tables.md")]
struct TablesManual;
