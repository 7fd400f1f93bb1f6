//! Ctrl-C, as a flag at which every long loop of a run looks.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// From now on Ctrl-C only sets the flag. A second one ends the process.
pub(crate) fn catch() {
    let first = std::sync::OnceLock::new();
    let handler = move || {
        IS_INTERRUPTED.store(true, Relaxed);
        // `timeout` and some shells send one signal twice.
        if first.get_or_init(std::time::Instant::now).elapsed().as_secs_f64() > 0.5 {
            std::process::exit(130);
        }
    };
    // Where no handler can be set, Ctrl-C ends the process as usual.
    ctrlc::set_handler(handler).ok();
}

pub(crate) fn flag() -> &'static AtomicBool {
    &IS_INTERRUPTED
}
