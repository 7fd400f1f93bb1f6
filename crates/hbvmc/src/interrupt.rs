//! Ctrl-C, and the other signals that ask a process to end.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

/// `timeout` and some shells send one signal twice. Only a signal that comes later than this counts as a second one.
const ECHO: Duration = Duration::from_millis(500);

static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);
static IS_DEFERRED: AtomicBool = AtomicBool::new(false);

/// From now on a signal ends the process with the code 130, and leaves no half-built kernel in the cache.
pub(crate) fn catch() {
    let first = std::sync::OnceLock::new();
    let handler = move || {
        IS_INTERRUPTED.store(true, SeqCst);
        if first.get_or_init(Instant::now).elapsed() > ECHO || !IS_DEFERRED.load(SeqCst) {
            hbvm_dynamic::stop_builds();
            std::process::exit(130);
        }
    };
    // Where no handler can be set, a signal ends the process as usual.
    sparing_ignored_signals(|| drop(ctrlc::set_handler(handler)));
}

/// From now on the first signal only sets the flag, at which every long loop of a run looks.
pub(crate) fn defer() {
    IS_DEFERRED.store(true, SeqCst);
}

pub(crate) fn flag() -> &'static AtomicBool {
    &IS_INTERRUPTED
}

/// Whether a signal is ending the process at once. What fails meanwhile, such as a build, fails because of it.
pub(crate) fn is_ending() -> bool {
    IS_INTERRUPTED.load(SeqCst) && !IS_DEFERRED.load(SeqCst)
}

/// Lets `install` set handlers, and then ignores again what was ignored before, as `nohup` arranges.
#[cfg(unix)]
#[allow(unsafe_code, reason = "neither the standard library nor ctrlc can tell whether a signal is ignored")]
fn sparing_ignored_signals(install: impl FnOnce()) {
    let is_ignored = |&signal: &libc::c_int| {
        // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only fills it in.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
        }
    };
    let ignored: Vec<_> = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP].into_iter().filter(is_ignored).collect();
    install();
    for signal in ignored {
        // SAFETY: an ignored signal runs no code.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
}

#[cfg(not(unix))]
fn sparing_ignored_signals(install: impl FnOnce()) {
    install();
}
