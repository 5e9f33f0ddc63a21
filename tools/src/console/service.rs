//! A command that runs until it is told to stop.

use std::fmt::Display;
use std::process;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use anyhow::Result;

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
            "{doing} as process {}; {} stops it",
            process::id(),
            signals::WAYS_TO_STOP
        ));
        notify(Stage::Ready);
        Ok(Self(signalled))
    }

    /// Waits for a moment. False once a signal has come.
    pub fn goes_on(&self) -> bool {
        warnings::flush();
        let goes_on = self.0.recv_timeout(PULSE) == Err(RecvTimeoutError::Timeout);
        if !goes_on {
            notify(Stage::Stopping);
        }
        goes_on
    }
}

enum Stage {
    Ready,
    Stopping,
}

/// It does nothing unless systemd is listening.
#[cfg(target_os = "linux")]
fn notify(stage: Stage) {
    let state = match stage {
        Stage::Ready => sd_notify::NotifyState::Ready,
        Stage::Stopping => sd_notify::NotifyState::Stopping,
    };
    if let Err(error) = sd_notify::notify(&[state]) {
        output::notice(format_args!("cannot notify the service manager: {error}"));
    }
}

#[cfg(not(target_os = "linux"))]
fn notify(_: Stage) {}
