//! A set of routines, on the back end that is ready.

use crate::interpreter::{Code, ScalarPorts, VectorPorts};
use crate::native::{self, Background, Kernel};
use hbvm::__private::{Blocks, Entries, Routines, Scratch, Subject, Task};
use hbvm::__v1::{Lanes, List};
use hbvm_compiler::program::{Program, Routine, RoutineSet};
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

/// Only the vector routines are ever native. The others run seldom, and so cost `rustc` no time.
pub(crate) struct Dynamic {
    pub(crate) kernel: Arc<OnceLock<Kernel>>,
    _background: Option<Background>,
    /// The field, or its forces and its velocities; and the lanes that each block keeps between them.
    turns: [Code; 2],
    kept: usize,
    gradient: Code,
    tasks: [Code; 3],
    lists: [Code; 3],
    prepare: Code,
    start: Code,
    procedures: Vec<Code>,
    /// What has the Hessian. That is differentiated only if a step turns out to be stiff.
    program: Option<Arc<Program>>,
    hessian: OnceLock<Option<(Code, f64)>>,
}

impl Dynamic {
    /// `prepare` stands in for the set's own. The error is why a native kernel that was asked for cannot be had.
    pub(crate) fn new(
        routines: &Arc<RoutineSet>,
        prepare: &Routine,
        program: Option<Arc<Program>>,
        backend: Backend,
    ) -> Result<Self, String> {
        let kernel = Arc::new(match backend {
            Backend::Native => native::load_or_build(routines)?.into(),
            _ => OnceLock::new(),
        });
        let nothing = Routine::default();
        let (velocities, kept) = routines.velocities.as_ref().map_or((&nothing, 0), |(routine, kept)| (routine, *kept));
        Ok(Self {
            _background: (backend == Backend::Auto).then(|| Background::start(routines.clone(), kernel.clone())),
            kernel,
            turns: [&routines.field, velocities].map(Code::new),
            kept,
            gradient: Code::new(routines.gradient.as_ref().unwrap_or(&nothing)),
            tasks: [&routines.measure, &routines.event_functions, routines.structure.as_ref().unwrap_or(&nothing)]
                .map(Code::new),
            lists: [
                &routines.energy_arguments,
                &routines.event_arguments,
                routines.kept_gradients.as_ref().unwrap_or(&nothing),
            ]
            .map(Code::new),
            prepare: Code::new(prepare),
            start: Code::new(&routines.start),
            procedures: routines.procedures.iter().map(Code::new).collect(),
            program,
            hessian: OnceLock::new(),
        })
    }

    #[inline(always)]
    fn turn(&self, turn: usize, data: &[f64], blocks: Blocks, scratch: &mut Scratch) {
        match self.kernel.get() {
            Some(kernel) => kernel.turn(turn, data, blocks, scratch),
            None => self.turns[turn].run_blocks(data, blocks, self.kept, scratch),
        }
    }

    fn second_derivatives(&self) -> Option<&(Code, f64)> {
        self.hessian
            .get_or_init(|| self.program.as_ref()?.hessian().map(|(routine, entries)| (Code::new(&routine), entries)))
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
