//! A program behind the `Hamiltonian` trait.

use crate::native::Background;
use crate::routines::{self, Backend, Native};
use hbvm::__private::{Given, ensure_memory};
use hbvm::__v2::{Compiled, Description, TangentCode, implement_hamiltonian};
use hbvm_compiler::program::{Body, Program};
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
    native: Native,
    /// Differentiated only if they are asked for.
    tangents: OnceLock<Option<(TangentCode, Native)>>,
}

impl Shared {
    fn tangents(&self) -> Option<TangentCode> {
        let load = || {
            let set = Arc::new(self.program.tangent()?);
            let on = |backend| routines::load(&set, &set.prepare, None, backend).ok();
            let (routines, native) = on(self.backend).or_else(|| on(Backend::Interpreter))?;
            Some((TangentCode::from_parts(set.lengths.data, routines), native))
        };
        let (code, native) = self.tangents.get_or_init(load).as_ref()?;
        native.background.iter().for_each(Background::start);
        Some(code.clone())
    }
}

impl Model {
    /// Gets a program ready to run.
    pub fn new(program: Arc<Program>, backend: Backend) -> Result<Self, LoadError> {
        Self::load(&program, backend, &program.routines.prepare, program.routines.lengths.data)
    }

    /// A model from which a method can be chosen, but which cannot be evaluated: its data holds only the
    /// values that the `run` statement needs.
    pub fn outline(program: &Arc<Program>) -> Result<Self, LoadError> {
        let (prepare, data_len) = program.prepare_settings();
        Self::load(program, Backend::Interpreter, &prepare, data_len)
    }

    fn load(program: &Arc<Program>, backend: Backend, prepare: &Body, data_len: usize) -> Result<Self, LoadError> {
        ensure_memory(9 * data_len as u64).map_err(LoadError::Memory)?;
        let (routines, native) =
            routines::load(&program.routines, prepare, Some(program.clone()), backend).map_err(LoadError::Native)?;
        let shared = Shared { program: program.clone(), backend, native, tangents: OnceLock::new() };
        let description = Description { data_len, ..program.description.clone() };
        Ok(Self(Compiled::from_parts(description, routines), Arc::new(shared)))
    }

    /// Whether the native kernel is in use by now.
    pub fn is_native(&self) -> bool {
        self.1.native.is_linked()
    }

    /// Says that a run begins. On the back end `Auto`, the native kernel is then got ready in the background.
    pub fn want_kernel(&self) {
        self.1.native.background.iter().for_each(Background::start);
    }

    /// A warning if that has failed. It is given only once.
    pub fn take_kernel_warning(&self) -> Option<String> {
        let reason = self.1.native.background.as_ref()?.take_failure()?;
        Some(format!("the run has stayed on the interpreter, which is slower but gives the same bits: {reason}"))
    }

    /// The position in the state of the variable that has this name in the output.
    pub fn variable(&self, name: &str) -> Option<usize> {
        self.0.description().variables.position(name)
    }

    /// The position of an entry that can be given a start: a variable, or with a Lagrangian a velocity such as `dot_x`.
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

    /// The values of the entries of all params, in the order of their names.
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
        self.0.observed()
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
