//! Runs `hbvmc` in a folder of its own, with a cache of its own.

use serde_json::Value;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const PROGRAM: &str = env!("CARGO_BIN_EXE_hbvmc-under-test");

pub(crate) struct Folder(tempfile::TempDir);

#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder with these examples in it, as `NAME.ham`.
    pub(crate) fn with(examples: &[&str]) -> Self {
        let folder = Self::new();
        for name in examples {
            folder.write(&format!("{name}.ham"), super::example_text(name));
        }
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
        self
    }

    pub(crate) fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    /// The numbers of a CSV file below its header, without the cells of text.
    pub(crate) fn rows(&self, name: &str) -> Vec<Vec<f64>> {
        self.text(name)
            .lines()
            .skip(1)
            .map(|line| line.split(',').filter_map(|cell| cell.parse().ok()).collect())
            .collect()
    }

    /// The words of `line` are split at spaces, outside single quotes.
    pub(crate) fn command(&self, line: &str) -> Command {
        let words = line
            .split('\'')
            .enumerate()
            .flat_map(|(i, part)| if i % 2 == 1 { vec![part] } else { part.split_whitespace().collect() });
        // `.ci/portability` builds the tests for another processor, and sets these two.
        let mut command = Command::new(option_env!("HBVM_TEST_EMULATOR").unwrap_or(PROGRAM));
        command.args(option_env!("HBVM_TEST_EMULATOR").map(|_| PROGRAM));
        command.envs(option_env!("HBVM_TEST_RUSTC").map(|rustc| ("RUSTC", rustc)));
        command.args(words).current_dir(&self.0).env("HBVM_CACHE", self.path("cache")).stdin(Stdio::null());
        #[cfg(unix)]
        ignore_only(&mut command, None);
        command
    }

    pub(crate) fn hbvmc(&self, line: &str) -> Outcome {
        Outcome::of(&mut self.command(line))
    }

    #[track_caller]
    pub(crate) fn succeed(&self, line: &str) -> Outcome {
        let outcome = self.hbvmc(line);
        assert_eq!(outcome.code, Some(0), "{line}: {}", outcome.stderr);
        outcome
    }

    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> Value {
        self.succeed(&format!("{line} --json")).json()
    }

    /// Expects this exit code, and these words in the message.
    #[track_caller]
    pub(crate) fn fail(&self, line: &str, code: i32, words: &str) -> Outcome {
        let outcome = self.hbvmc(line);
        assert!(outcome.code == Some(code) && outcome.stderr.contains(words), "{line}: {outcome:?}");
        outcome
    }
}

impl Outcome {
    pub(crate) fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("{self:?}"))
    }
}

/// Whether `condition` holds within a minute.
pub(crate) fn comes_true(mut condition: impl FnMut() -> bool) -> bool {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition() {
        if Instant::now() > deadline {
            return false;
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    true
}

/// Sends a signal such as `INT`.
#[cfg(unix)]
pub(crate) fn signal(child: &std::process::Child, name: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success());
}

/// Starts the program with no signal ignored but this one. It would inherit those of tests that run in the background.
#[cfg(unix)]
#[allow(unsafe_code, reason = "the standard library cannot set what a child does with a signal")]
pub(crate) fn ignore_only(command: &mut Command, ignored: Option<libc::c_int>) -> &mut Command {
    let set_signals = move || {
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
            // SAFETY: neither action runs any code.
            unsafe { libc::signal(signal, if Some(signal) == ignored { libc::SIG_IGN } else { libc::SIG_DFL }) };
        }
        Ok(())
    };
    // SAFETY: `signal` may be called between fork and exec.
    unsafe { std::os::unix::process::CommandExt::pre_exec(command, set_signals) }
}
