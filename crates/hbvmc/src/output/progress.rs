//! A bar with the time left. It is drawn on a terminal only, and only for a run that lasts.

use indicatif::{ProgressBar, ProgressStyle};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

const UNITS: f64 = 1e9;
const PATIENCE: Duration = Duration::from_millis(500);

pub(crate) struct Progress {
    /// It is made when it is first due, since that takes as long as a hundred steps.
    bar: OnceLock<ProgressBar>,
    started: Instant,
}

fn new_bar() -> ProgressBar {
    let style =
        ProgressStyle::with_template("{bar:30} {percent:>3}%  {msg}  {eta} left").expect("the template is valid");
    ProgressBar::new(UNITS as u64).with_style(style).with_elapsed(PATIENCE)
}

impl Progress {
    pub(crate) fn new() -> Self {
        Self { bar: OnceLock::new(), started: Instant::now() }
    }

    pub(crate) fn show(&self, fraction: f64, message: impl FnOnce() -> String) {
        if self.started.elapsed() <= PATIENCE {
            return;
        }
        let bar = self.bar.get_or_init(new_bar);
        if !bar.is_hidden() {
            bar.set_position((fraction * UNITS) as u64);
            bar.set_message(message());
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.get().into_iter().for_each(ProgressBar::finish_and_clear);
    }
}
