//! The engine's promises, checked through its public API. One module to a topic.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod apart;
mod api;
mod backup;
mod bad_input;
mod big_values;
mod cleaner;
mod closing;
mod closures;
mod commands;
mod compact;
mod copies;
mod counters;
mod covering;
mod durability;
mod explore;
mod feed;
mod fixtures;
mod follow;
#[cfg(target_os = "linux")]
mod forks;
mod full_disk;
mod holds;
mod host_program;
mod layout;
mod levels;
mod limits;
mod model;
mod moved_files;
mod no_space;
mod passing_trouble;
mod past;
mod positions;
mod purge;
mod read_only;
mod reading;
mod recovery;
#[cfg(target_os = "linux")]
mod remote;
mod rescue;
mod restore;
mod restore_clock;
mod restore_refusals;
mod retention;
mod rig;
mod rollfail;
mod settings_file;
mod space;
mod strangers;
mod subscribe;
mod switches;
mod threads;
mod tiny_cache;
mod trail;
mod undo;
mod unreadable_journal;
#[cfg(not(target_os = "linux"))]
mod unserved;
mod values;
mod views;
