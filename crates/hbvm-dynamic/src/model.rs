//! A program behind the `Hamiltonian` trait, on the back end that is ready.

use crate::describe::describe;
use crate::interpreter::{Code, ScalarPorts, VectorPorts};
use crate::native::{self, Background, Kernel};
use hbvm::__private::{Blocks, Entries, Given, Routines, Scratch, Subject, Task, ensure_memory};
use hbvm::__v1::{Compiled, Lanes, List, implement_hamiltonian};
use hbvm_compiler::program::{Program, Routine};
use std::sync::{Arc, OnceLock};

/// What evaluates the model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Backend {
    /// The interpreter at once; and the native kernel when it is in the cache, or has been built
    /// in the background because the run is long.
    #[default]
    Auto,
    /// A kernel that `rustc` builds.
    Native,
    /// The interpreter.
    Interpreter,
}

/// Why a program cannot be run.
#[derive(Debug)]
pub enum LoadError {
    /// Its data does not fit in memory.
    Memory(hbvm::Error),
    /// The native kernel, which was asked for, cannot be built or loaded.
    Native(String),
}

impl std::fmt::Display for LoadError {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Memory(error) => error.fmt(out),
            Self::Native(reason) => write!(out, "the native kernel cannot be built: {reason}"),
        }
    }
}

impl std::error::Error for LoadError {}

/// A model that implements [`hbvm::Hamiltonian`]. Its clones share the code and have their own params.
#[derive(Clone)]
pub struct Model(pub(crate) Compiled, Arc<OnceLock<Kernel>>);

implement_hamiltonian!(Model);

impl Model {
    /// Gets a program ready to run.
    pub fn new(program: Arc<Program>, backend: Backend) -> Result<Self, LoadError> {
        Self::load(&program, backend, &program.prepare, program.data_len)
    }

    /// A model from which a method can be chosen, but which cannot be evaluated: of its params and
    /// masses only those are computed that its `run` statement reads.
    pub fn outline(program: &Arc<Program>) -> Result<Self, LoadError> {
        let (prepare, data_len) = program.prepare_settings();
        Self::load(program, Backend::Interpreter, &prepare, data_len)
    }

    fn load(program: &Arc<Program>, backend: Backend, prepare: &Routine, data_len: usize) -> Result<Self, LoadError> {
        ensure_memory(9 * data_len as u64).map_err(LoadError::Memory)?;
        let kernel = Arc::new(match backend {
            Backend::Native => native::load_or_build(program).map_err(LoadError::Native)?.into(),
            _ => OnceLock::new(),
        });
        let nothing = Routine::default();
        let (velocities, kept) = program.velocities.as_ref().map_or((&nothing, 0), |(routine, kept)| (routine, *kept));
        let routines = Dynamic {
            _background: (backend == Backend::Auto).then(|| Background::start(program.clone(), kernel.clone())),
            kernel: kernel.clone(),
            turns: [&program.field, velocities].map(Code::new),
            kept,
            gradient: Code::new(program.gradient.as_ref().unwrap_or(&nothing)),
            tasks: [&program.measure, &program.event_functions].map(Code::new),
            lists: [&program.energy_arguments, &program.event_arguments].map(Code::new),
            prepare: Code::new(prepare),
            start: Code::new(&program.start),
            procedures: program.procedures.iter().map(Code::new).collect(),
            hessian: OnceLock::new(),
            program: program.clone(),
        };
        let mut description = describe(program);
        description.data_len = data_len;
        Ok(Self(Compiled::new(description, routines), kernel))
    }

    /// Whether the native kernel is in use by now.
    pub fn is_native(&self) -> bool {
        self.1.get().is_some()
    }

    /// The position in the state of the variable that has this name in the output.
    pub fn variable(&self, name: &str) -> Option<usize> {
        self.0.description().variables.position(name)
    }

    /// The position, for [`with_params`](Self::with_params), of the entry of a param: `g` or `mass_2`.
    pub fn param(&self, name: &str) -> Option<usize> {
        self.0.description().params.position(name)
    }

    /// The names of the entries of all params.
    pub fn param_names(&self) -> impl Iterator<Item = String> {
        self.0.description().params.names()
    }

    /// The model with other values for some params. Defaults and starts that use them follow.
    pub fn with_params(&self, params: &[(usize, f64)]) -> Self {
        let mut model = self.clone();
        model.0.set(params);
        model
    }

    /// The start, with what the caller gives of it.
    pub fn start_with(&self, given: Given) -> Option<Vec<f64>> {
        self.0.start_with(given)
    }

    /// The names of the observed values.
    pub fn observed(&self) -> &[String] {
        &self.0.description().observed
    }

    /// Whether the model's `run` statement says when to end.
    pub fn has_end(&self) -> bool {
        self.run_setting("until").is_some() || self.0.description().defaults.steps.is_some()
    }

    /// The value that the model's `run` statement gives `key`.
    pub fn run_setting(&self, key: &str) -> Option<f64> {
        self.0.run_setting(key)
    }
}

/// Only the vector routines are ever native. The others run seldom, and so cost `rustc` no time.
struct Dynamic {
    program: Arc<Program>,
    kernel: Arc<OnceLock<Kernel>>,
    _background: Option<Background>,
    /// The field, or its forces and its velocities; and the lanes that each block keeps between them.
    turns: [Code; 2],
    kept: usize,
    gradient: Code,
    tasks: [Code; 2],
    lists: [Code; 2],
    prepare: Code,
    start: Code,
    procedures: Vec<Code>,
    /// Differentiated only if a step turns out to be stiff.
    hessian: OnceLock<Option<(Code, f64)>>,
}

impl Dynamic {
    #[inline(always)]
    fn turn(&self, turn: usize, data: &[f64], blocks: Blocks, scratch: &mut Scratch) {
        match self.kernel.get() {
            Some(kernel) => kernel.turn(turn, data, blocks, scratch),
            None => self.turns[turn].run_blocks(data, blocks, self.kept, scratch),
        }
    }

    fn second_derivatives(&self) -> Option<&(Code, f64)> {
        self.hessian
            .get_or_init(|| self.program.hessian().map(|(routine, entries)| (Code::new(&routine), entries)))
            .as_ref()
    }
}

impl Routines for Dynamic {
    fn prepare(&self, data: &mut [f64], given: &[bool]) {
        self.prepare.run_scalar(ScalarPorts { out: data, given, ..ScalarPorts::default() });
    }

    fn start(&self, data: &[f64], out: &mut [f64]) {
        self.start.run_scalar(ScalarPorts { data: Some(data), out, ..ScalarPorts::default() });
    }

    fn forces(&self, data: &[f64], blocks: Blocks, scratch: &mut Scratch) {
        self.turn(0, data, blocks, scratch);
    }

    fn velocities(&self, data: &[f64], blocks: Blocks, scratch: &mut Scratch) {
        self.turn(1, data, blocks, scratch);
    }

    fn gradient(&self, data: &[f64], t: &Lanes, y: &[Lanes], out: &mut [Lanes], scratch: &mut Scratch) {
        self.gradient.run_vector(VectorPorts::one(data, t, y, out), scratch);
    }

    fn evaluate(&self, task: Task, data: &[f64], t: &Lanes, y: &[Lanes], out: &mut [Lanes], scratch: &mut Scratch) {
        match self.kernel.get() {
            Some(kernel) => kernel.evaluate(task, data, t, y, out, scratch),
            None => self.tasks[task as usize].run_vector(VectorPorts::one(data, t, y, out), scratch),
        }
    }

    fn list(&self, subject: Subject, data: &[f64], t: &Lanes, y: &[Lanes], list: &mut List, scratch: &mut Scratch) {
        match self.kernel.get() {
            Some(kernel) => kernel.list(subject, data, t, y, list, scratch),
            None => {
                let inputs = VectorPorts { list: Some(list), ..VectorPorts::one(data, t, y, &mut []) };
                self.lists[subject as usize].run_vector(inputs, scratch);
            }
        }
    }

    fn hessian_entries(&self) -> Option<f64> {
        self.second_derivatives().map(|&(_, entries)| entries)
    }

    fn perform(&self, procedure: usize, indices: &[i64], data: &[f64], t: f64, y: &[f64], entry: Entries) {
        let ports = ScalarPorts { data: Some(data), t, y, indices, entry: Some(entry), ..ScalarPorts::default() };
        self.procedures[procedure].run_scalar(ports);
    }

    fn hessian(&self, data: &[f64], t: f64, y: &[f64], entry: Entries) {
        if let Some((code, _)) = self.second_derivatives() {
            code.run_scalar(ScalarPorts { data: Some(data), t, y, entry: Some(entry), ..ScalarPorts::default() });
        }
    }
}
