//! The source of a kernel, and how `rustc` builds it.

use hbvm::__private::{InstructionSet, KERNEL_SOURCES};
use hbvm::__v2::math::INLINED;
use hbvm_compiler::Function;
use hbvm_compiler::program::RoutineSet;
use hbvm_contract::{ARGUMENT_SOURCE, Routine, Signature};
#[cfg(unix)]
use rustix::process::{Pid, Signal, kill_process_group};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fmt, fs, io};

/// With more statements than this, full optimisation takes longer than it is likely to save.
const LONG_PROGRAM: usize = 10_000;

pub(super) const SOURCE_FILE: &str = "kernel.rs";

/// Why there is no kernel.
pub(super) enum BuildError {
    NoCompiler,
    Stopped,
    Failed(String),
}

impl fmt::Display for BuildError {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::NoCompiler => "`rustc` cannot be found",
            Self::Stopped => "the build was stopped",
            Self::Failed(reason) => reason,
        })
    }
}

pub(super) struct Recipe {
    source: String,
    flags: Vec<&'static str>,
    pub(super) exports: Vec<Export>,
}

/// A routine in a kernel, with the lengths that its entry point takes for granted.
#[derive(Clone, Copy)]
pub(super) struct Export {
    pub(super) routine: Routine,
    pub(super) data_len: usize,
    /// The rows of a block of the input.
    pub(super) rows: usize,
    /// The lanes of cache for each block.
    pub(super) cache: usize,
    /// The lanes of working memory.
    pub(super) spill: usize,
}

impl Export {
    pub(super) fn symbol(&self) -> String {
        format!("hbvm_{}", self.routine.name())
    }

    /// The call of the prelude's macro that defines the entry point.
    fn entry_point(&self) -> String {
        let Self { routine, data_len, rows, cache, spill } = self;
        let names = format!("{}, {}", self.symbol(), routine.name());
        match routine.signature() {
            Signature::Blocks => format!("blocks_entry!({names}, {data_len}, {rows}, {spill});"),
            Signature::Turn => format!("blocks_entry!({names}, {data_len}, {rows}, {spill}, {cache});"),
            Signature::Block => format!("block_entry!({names});"),
            Signature::List => format!("list_entry!({names});"),
        }
    }
}

/// The number of statements that give the field and H, as a measure of `rustc`'s work.
pub(super) fn hot_length(set: &RoutineSet) -> usize {
    set.field_length() + set.vector.get(&Routine::Measure).map_or(0, |code| code.body.length())
}

/// The inlined functions that call back for unusual arguments, at the positions that the prelude gives them.
const GENERAL_FORMS: [&str; 5] = ["sin_cos", "exp", "log", "exp_expm1", "log1p"];

fn not_inlined() -> impl Iterator<Item = Function> {
    Function::ALL
        .into_iter()
        .filter(|function| !function.is_marker() && INLINED.iter().all(|inlined| inlined.0 != function.name()))
}

/// The functions that a kernel calls back for, in the order of its table.
pub(super) fn called_back() -> impl Iterator<Item = &'static str> {
    GENERAL_FORMS.into_iter().chain(not_inlined().map(Function::name))
}

/// The source that comes before a model's `routines`. It leaves out the comments, and the built-in functions that the
/// routines do not name: those would add a tenth to the time that a small kernel takes to build.
fn prelude(routines: &str) -> String {
    let mut prelude = include_str!("../../kernel/prelude.rs").to_owned();
    for (name, source) in KERNEL_SOURCES.into_iter().chain([("argument", ARGUMENT_SOURCE)]) {
        prelude = prelude.replace(&format!("mod {name};"), &format!("mod {name} {{\n{source}}}"));
    }
    let is_needed = |line: &&str| match line.strip_prefix("real_function!(").and_then(|rest| rest.split_once('(')) {
        Some((name, _)) => routines.contains(name),
        None => !line.trim_start().starts_with("//"),
    };
    let mut source: String = prelude.split_inclusive('\n').filter(is_needed).collect();
    source += "mod math {\npub use crate::real::*;\n";
    for (position, function) in (GENERAL_FORMS.len()..).zip(not_inlined()) {
        let name = function.name();
        let second = if function.arity() == 2 { "second" } else { "" };
        if routines.contains(name) {
            source += &format!("called_function!({name}({second}) = crate::on_lanes::linked({position}));\n");
        }
    }
    source + "}\n"
}

/// `RUSTC`, or else `rustc`. A relative path starts where the user is, and not in the folder of the build.
fn compiler() -> PathBuf {
    let named = PathBuf::from(env::var_os("RUSTC").filter(|name| !name.is_empty()).unwrap_or("rustc".into()));
    if named.components().count() > 1 { std::path::absolute(&named).unwrap_or(named) } else { named }
}

impl Recipe {
    pub(super) fn new(set: &RoutineSet) -> Self {
        let mut routines = String::new();
        let mut exports = Vec::new();
        for (&routine, code) in set.vector.iter().filter(|(_, code)| !code.is_rare) {
            let (functions, spill) = set.vector_functions(routine);
            let [rows, _] = code.rows.unwrap_or_default();
            let export = Export { routine, data_len: set.lengths.data, rows, cache: code.cache, spill };
            routines += &format!("{}\n{functions}\n", export.entry_point());
            exports.push(export);
        }
        let source = prelude(&routines) + &routines;
        let mut flags = vec![
            "--edition=2024",
            "--cfg=optimised",
            "--crate-type=cdylib",
            "-Cpanic=abort",
            "-Cstrip=symbols",
            "--cap-lints=allow",
        ];
        flags.extend(match hot_length(set) {
            ..LONG_PROGRAM => ["-Copt-level=3", "-Ccodegen-units=1"],
            _ => ["-Copt-level=1", "-Ccodegen-units=16"],
        });
        flags.extend(match InstructionSet::chosen().name() {
            "avx512" => Some("-Ctarget-feature=+avx512f,+avx512dq"),
            "avx2" => Some("-Ctarget-feature=+avx2,+fma"),
            _ => None,
        });
        Self { source, flags, exports }
    }

    /// All that the kernel depends on. The version of `rustc` is no part of it: the interface is
    /// C's and the arithmetic IEEE's, and asking would take longer than many a run.
    pub(super) fn identity(&self) -> String {
        [env!("CARGO_PKG_VERSION"), env::consts::ARCH, env::consts::OS, &self.flags.join(" "), &self.source].join("\n")
    }

    /// Builds the library in `folder`, and returns its path.
    pub(super) fn build(&self, folder: &Path, is_cancelled: &dyn Fn() -> bool) -> Result<PathBuf, BuildError> {
        let log = folder.join("log");
        let library = folder.join(format!("kernel{}", env::consts::DLL_SUFFIX));
        let errors = fs::write(folder.join(SOURCE_FILE), &self.source).and_then(|()| fs::File::create(&log));
        let errors = errors.map_err(|error| BuildError::Failed(format!("its source cannot be written: {error}")))?;
        let mut rustc = Command::new(compiler());
        // rustup would obey a `rust-toolchain.toml` in any folder above the current one, and others may write to those.
        rustc.current_dir(folder.ancestors().last().unwrap_or(folder));
        rustc.args(&self.flags).arg(folder.join(SOURCE_FILE)).arg("-o").arg(&library);
        // A Ctrl-C that only ends one run of a Python session must not end the build.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut rustc, 0);
        let started = rustc.stdin(Stdio::null()).stdout(Stdio::null()).stderr(errors).spawn();
        let mut rustc = started.map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => BuildError::NoCompiler,
            _ => BuildError::Failed(format!("`rustc` cannot be run: {error}")),
        })?;
        loop {
            match rustc.try_wait() {
                Ok(Some(status)) if status.success() => return Ok(library),
                Ok(Some(status)) => {
                    let log = fs::read_to_string(&log).unwrap_or_default();
                    let first_line: String = log.lines().next().unwrap_or("no message").chars().take(200).collect();
                    return Err(BuildError::Failed(format!("`rustc` failed ({status}): {first_line}")));
                }
                Ok(None) if !is_cancelled() => std::thread::sleep(std::time::Duration::from_millis(2)),
                _ => {
                    // The linker is in the group too.
                    #[cfg(unix)]
                    kill_process_group(Pid::from_child(&rustc), Signal::KILL).ok();
                    rustc.kill().and_then(|()| rustc.wait()).ok();
                    return Err(BuildError::Stopped);
                }
            }
        }
    }
}
