//! Plain values that every other folder uses: keys, values, settings, options, errors and reports.

pub(crate) mod error;
pub(crate) mod key;
pub(crate) mod limits;
pub(crate) mod local_time;
pub(crate) mod lock;
pub(crate) mod modes;
pub(crate) mod navigate;
pub(crate) mod node;
pub(crate) mod options;
pub(crate) mod past;
pub(crate) mod position;
pub(crate) mod progress;
pub(crate) mod purge;
pub(crate) mod quantity;
pub(crate) mod report;
pub(crate) mod restore_options;
pub(crate) mod settings;
pub(crate) mod shared_value;
pub(crate) mod table;
pub(crate) mod undo;
pub(crate) mod value;
pub(crate) mod who;
