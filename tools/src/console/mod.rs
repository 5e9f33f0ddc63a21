//! What passes between the process and whoever runs it: output, warnings, signals and exit status.

pub mod failure;
pub mod output;
pub mod progress;
pub mod service;
pub mod shut_stdout;
pub mod signals;
pub mod warnings;
