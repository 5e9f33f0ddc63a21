//! The `tlevel` binary as a user runs it. One test binary serves every command, to link once.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod about;
mod archive;
mod backup;
mod check;
mod common;
mod compact;
mod crashtest;
mod demo;
mod export_formats;
mod gtm;
mod gtm_scripts;
mod import_export;
mod journal_dump;
mod journal_follow;
mod journal_hold;
mod journal_menu;
mod journal_place;
mod journal_reports;
mod journal_undo;
mod killed_import;
mod killed_unjournaled;
mod killed_writers;
mod line_formats;
mod manual;
mod mistake;
#[cfg(target_os = "linux")]
mod mounted;
mod nodes;
mod outputs;
#[cfg(target_os = "linux")]
mod pages;
mod past;
mod processes;
mod production;
mod read_only;
mod real_exports;
mod recover;
#[cfg(target_os = "linux")]
mod release_1;
mod rescue;
mod restore_clock;
mod run;
mod shell_piped;
#[cfg(target_os = "linux")]
mod shell_terminal;
mod status;
#[cfg(target_os = "linux")]
mod terminal;
mod tutorial;
mod typed;
mod upkeep;
