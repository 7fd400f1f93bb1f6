//! Ctrl-C, and the other signals that ask a process to end.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

/// The exit code of an interrupted command.
pub(crate) const CODE: u8 = 130;
/// `timeout` and some shells send one signal twice. Only a signal that comes later than this counts as a second one.
const ECHO: Duration = Duration::from_millis(500);

static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);
static IS_DEFERRED: AtomicBool = AtomicBool::new(false);
static FIRST_SIGNAL: OnceLock<Instant> = OnceLock::new();

fn on_signal() {
    IS_INTERRUPTED.store(true, SeqCst);
    if FIRST_SIGNAL.get_or_init(Instant::now).elapsed() > ECHO || !IS_DEFERRED.load(SeqCst) {
        hbvm_dynamic::stop_builds();
        pass_on();
        std::process::exit(CODE.into());
    }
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

pub(crate) use platform::{catch, pass_on};

#[cfg(unix)]
mod platform {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXCPU, SIGXFSZ};
    use signal_hook::iterator::{SignalsInfo, exfiltrator::WithRawSiginfo};
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

    static IS_FROM_TERMINAL: AtomicBool = AtomicBool::new(false);

    /// From now on a signal ends the process, and leaves no half-built kernel in the cache. A signal that is ignored, as
    /// `nohup` arranges, stays so. Where no handler can be set, a signal ends the process as usual.
    pub(crate) fn catch() {
        let wanted = [SIGINT, SIGTERM, SIGHUP, SIGXCPU, SIGXFSZ].into_iter().filter(|&signal| !is_ignored(signal));
        let Ok(mut signals) = SignalsInfo::<WithRawSiginfo>::new(wanted) else { return };
        let listen = move || {
            for info in &mut signals {
                match info.si_signo {
                    // The write that has passed the limit on a file's size fails, and that is reported.
                    SIGXFSZ => {}
                    // The system repeats this one each second, which must not cut the saving short.
                    SIGXCPU if super::flag().load(SeqCst) => {}
                    signal => {
                        IS_FROM_TERMINAL.fetch_or(signal == SIGINT && !has_sender(&info), SeqCst);
                        super::on_signal();
                    }
                }
            }
        };
        std::thread::Builder::new().spawn(listen).ok();
    }

    /// After a Ctrl-C from the terminal, dies of that signal. Only then does a shell leave the loop that it is in.
    pub(crate) fn pass_on() {
        if IS_FROM_TERMINAL.load(SeqCst) {
            signal_hook::low_level::emulate_default_handler(SIGINT).ok();
        }
    }

    /// Whether a program has sent the signal. Linux marks the kernel's own with a positive code.
    fn has_sender(info: &libc::siginfo_t) -> bool {
        cfg!(not(target_os = "linux")) || info.si_code <= 0
    }

    #[allow(unsafe_code, reason = "neither the standard library nor signal-hook can tell whether a signal is ignored")]
    fn is_ignored(signal: libc::c_int) -> bool {
        // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only fills it in.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
        }
    }
}

#[cfg(not(unix))]
mod platform {
    pub(crate) fn catch() {
        ctrlc::set_handler(super::on_signal).ok();
    }

    pub(crate) fn pass_on() {}
}
