//! A command that runs until it is told to stop.

use std::fmt::Display;
use std::process;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use anyhow::Result;
use sd_notify::NotifyState;

use super::signals::{self, Signal};
use super::{output, warnings};

/// How often it asks whether its work has ended by itself.
const PULSE: Duration = Duration::from_millis(500);

pub struct Service(Receiver<()>);

impl Service {
    /// Says on standard error, and to systemd, that it is `doing` its work.
    pub fn ready(doing: impl Display) -> Result<Self> {
        let (sender, signalled) = mpsc::channel();
        // A send fails only once it is stopping.
        signals::watch(&[Signal::Interrupt, Signal::Terminate], move |_| _ = sender.send(()))?;
        output::to_stderr(format_args!(
            "{doing} as process {}; Ctrl-C or SIGTERM stops it",
            process::id()
        ));
        notify(NotifyState::Ready);
        Ok(Self(signalled))
    }

    /// Waits for a moment. False once a signal has come.
    pub fn goes_on(&self) -> bool {
        warnings::flush();
        let goes_on = self.0.recv_timeout(PULSE) == Err(RecvTimeoutError::Timeout);
        if !goes_on {
            notify(NotifyState::Stopping);
        }
        goes_on
    }
}

/// It does nothing unless systemd is listening.
fn notify(state: NotifyState<'_>) {
    if let Err(error) = sd_notify::notify(&[state]) {
        output::notice(format_args!("cannot notify the service manager: {error}"));
    }
}
