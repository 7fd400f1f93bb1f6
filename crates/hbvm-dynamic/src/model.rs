//! A program behind the `Hamiltonian` trait.

use crate::describe::describe;
use crate::native::Kernel;
use crate::routines::{Backend, Dynamic};
use hbvm::__private::{Given, ensure_memory};
use hbvm::__v1::{Compiled, TangentCode, implement_hamiltonian};
use hbvm_compiler::program::{Program, Routine};
use std::sync::{Arc, OnceLock};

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
pub struct Model(pub(crate) Compiled, Arc<Shared>);

implement_hamiltonian!(Model, tangents = |model| model.1.tangents());

struct Shared {
    program: Arc<Program>,
    backend: Backend,
    kernel: Arc<OnceLock<Kernel>>,
    /// Differentiated only if they are asked for.
    tangents: OnceLock<Option<TangentCode>>,
}

impl Shared {
    fn tangents(&self) -> Option<TangentCode> {
        let load = || {
            let set = Arc::new(self.program.tangent()?);
            let on = |backend| Dynamic::new(&set, &set.prepare, None, backend).ok();
            Some(TangentCode::new(set.lengths.data, on(self.backend).or_else(|| on(Backend::Interpreter))?))
        };
        self.tangents.get_or_init(load).clone()
    }
}

impl Model {
    /// Gets a program ready to run.
    pub fn new(program: Arc<Program>, backend: Backend) -> Result<Self, LoadError> {
        Self::load(&program, backend, &program.routines.prepare, program.routines.lengths.data)
    }

    /// A model from which a method can be chosen, but which cannot be evaluated: of its params and
    /// masses only those are computed that its `run` statement reads.
    pub fn outline(program: &Arc<Program>) -> Result<Self, LoadError> {
        let (prepare, data_len) = program.prepare_settings();
        Self::load(program, Backend::Interpreter, &prepare, data_len)
    }

    fn load(program: &Arc<Program>, backend: Backend, prepare: &Routine, data_len: usize) -> Result<Self, LoadError> {
        ensure_memory(9 * data_len as u64).map_err(LoadError::Memory)?;
        let routines =
            Dynamic::new(&program.routines, prepare, Some(program.clone()), backend).map_err(LoadError::Native)?;
        let shared =
            Shared { program: program.clone(), backend, kernel: routines.kernel.clone(), tangents: OnceLock::new() };
        let mut description = describe(program);
        description.data_len = data_len;
        Ok(Self(Compiled::new(description, routines), Arc::new(shared)))
    }

    /// Whether the native kernel is in use by now.
    pub fn is_native(&self) -> bool {
        self.1.kernel.get().is_some()
    }

    /// The position in the state of the variable that has this name in the output.
    pub fn variable(&self, name: &str) -> Option<usize> {
        self.0.description().variables.position(name)
    }

    /// The same for what a start can be given for: a variable, or with a Lagrangian a velocity, `dot_x`.
    pub fn start_entry(&self, name: &str) -> Option<usize> {
        self.variable(name).or_else(|| self.0.description().velocities.position(name))
    }

    /// The position, for [`with_params`](Self::with_params), of the entry of a param: `g` or `mass_2`.
    pub fn param(&self, name: &str) -> Option<usize> {
        self.0.description().params.position(name)
    }

    /// The names of the entries of all params.
    pub fn param_names(&self) -> impl Iterator<Item = String> {
        self.0.description().params.names()
    }

    /// The values of those entries.
    pub fn params(&self) -> impl Iterator<Item = f64> {
        self.0.params()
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
