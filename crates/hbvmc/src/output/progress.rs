//! A bar with the time left. It is drawn on a terminal only, and only for a run that lasts.

use indicatif::{ProgressBar, ProgressStyle};
use std::time::{Duration, Instant};

const UNITS: f64 = 1e9;
const PATIENCE: Duration = Duration::from_millis(500);

pub(crate) struct Progress {
    bar: ProgressBar,
    started: Instant,
}

impl Progress {
    pub(crate) fn new() -> Self {
        let style =
            ProgressStyle::with_template("{bar:30} {percent:>3}%  {msg}  {eta} left").expect("the template is valid");
        Self { bar: ProgressBar::new(UNITS as u64).with_style(style), started: Instant::now() }
    }

    pub(crate) fn show(&self, fraction: f64, message: impl FnOnce() -> String) {
        if !self.bar.is_hidden() && self.started.elapsed() > PATIENCE {
            self.bar.set_position((fraction * UNITS) as u64);
            self.bar.set_message(message());
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
