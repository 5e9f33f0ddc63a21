//! Progress bars. They are drawn only when standard error is a terminal, and vanish when dropped.

use std::io::{IsTerminal, stderr};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tlevel::Progress;
use tlevel_formats::text;

const TICK: Duration = Duration::from_millis(120);

/// Progress through `total` bytes, or through a stream of unknown length.
pub fn bytes(label: &str, total: Option<u64>) -> ProgressBar {
    let template = match total {
        Some(_) => "{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left",
        None => "{msg} {spinner} {bytes}",
    };
    bar(label, total, template)
}

/// A running count of nodes.
pub fn nodes(label: &str) -> ProgressBar {
    bar(label, None, "{msg} {spinner} {human_pos} nodes")
}

/// A sign of life during one long call.
pub fn waiting(label: &str) -> ProgressBar {
    ticking(bar(label, None, "{msg} {spinner} {elapsed}"))
}

/// The same with a count of lines of output.
pub fn lines(label: &str) -> ProgressBar {
    ticking(bar(label, None, "{msg} {spinner} {elapsed}, {human_pos} lines"))
}

fn ticking(bar: ProgressBar) -> ProgressBar {
    if !bar.is_hidden() {
        bar.enable_steady_tick(TICK);
    }
    bar
}

/// Runs a long call of the library under a bar. Until that reports a stage, `label` is shown.
pub fn following<T>(label: &'static str, call: impl FnOnce() -> T) -> T {
    let progress = Progress::new();
    let _watcher = Watcher::of(label, &progress);
    progress.during(call)
}

/// Shows what a call of the library reports, until it is dropped.
pub struct Watcher {
    /// Dropping the sender ends the thread.
    running: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

impl Watcher {
    pub fn of(label: &'static str, progress: &Progress) -> Self {
        let (progress, (sender, receiver)) = (progress.clone(), mpsc::channel());
        let show = move || {
            let (mut spinner, mut stages) = (Some(waiting(label)), None);
            while receiver.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                let Some(tlevel::Stage { name: stage, share, .. }) = progress.stage() else {
                    continue;
                };
                drop(spinner.take());
                let bar = stages
                    .get_or_insert_with(|| bar("", Some(1000), "{msg} {wide_bar} {percent}%"));
                bar.set_message(stage);
                bar.set_position((share * 1000.0) as u64);
            }
        };
        // Without a thread the work goes on unseen.
        let start = || thread::Builder::new().name("progress".into()).spawn(show).ok();
        Self {
            running: stderr().is_terminal().then(start).flatten().map(|thread| (sender, thread)),
        }
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.running.take() {
            drop(sender);
            // It has said why if it panicked.
            let _ = thread.join();
        }
    }
}

/// Progress through `total` things, which `label` names.
pub fn steps(label: &str, total: u64) -> ProgressBar {
    bar(label, Some(total), "{wide_bar} {human_pos}/{human_len} {msg}, {eta} left")
}

fn bar(label: &str, total: Option<u64>, template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    total
        .map_or_else(ProgressBar::no_length, ProgressBar::new)
        .with_style(style)
        .with_message(text::printable(label))
        .with_finish(ProgressFinish::AndClear)
}
