//! Tests on file systems that they mount themselves. They need root.

#![allow(unsafe_code)]

/// Makes tests of functions that take a [`volume::Kind`], in a module for each file system.
macro_rules! test_on {
    ($($module:ident: $kind:ident),+ => $tests:tt) => {
        $(mod $module {
            test_on!(@each $kind $tests);
        })+
    };
    (@each $kind:ident [$($test:ident),+ $(,)?]) => {
        $(#[test]
        #[ignore = "needs root, to mount"]
        fn $test() {
            super::$test(super::Kind::$kind);
        })+
    };
}

mod cut;
mod full_disk;
mod growth;
mod other_users;
mod power_cuts;
mod server;
mod tmpfs;
mod volume;

use std::process::Command;

#[track_caller]
fn run(command: &mut Command) {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {output:?}");
}
