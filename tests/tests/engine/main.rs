//! The engine's promises, checked through its public API. One module to a topic.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod apart;
mod api;
mod backup;
mod bad_input;
mod cleaner;
mod closing;
mod commands;
mod compact;
mod copies;
mod counters;
mod covering;
mod durability;
mod feed;
mod fixtures;
mod follow;
mod forks;
mod full_disk;
mod host_program;
mod levels;
mod limits;
mod model;
mod moved_files;
mod no_space;
mod passing_trouble;
mod positions;
mod purge;
mod reading;
mod recovery;
mod remote;
mod restore;
mod restore_clock;
mod restore_refusals;
mod retention;
mod rig;
mod rollfail;
mod settings_file;
mod space;
mod strangers;
mod switches;
mod threads;
mod trail;
mod undo;
mod unreadable_journal;
mod values;
