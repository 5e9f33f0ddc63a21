//! Progress bars. They are drawn only when standard error is a terminal, and vanish when dropped.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tlevel_formats::text;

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
    let bar = bar(label, None, "{msg} {spinner} {elapsed}");
    bar.enable_steady_tick(std::time::Duration::from_millis(120));
    bar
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
