//! Makes the runtime's table from a set of routines. Each is interpreted until its native code is ready.

use crate::interpreter::{Code, ScalarPorts};
use crate::native::{self, Background, Entry, Kernel};
use hbvm::__private::{Call, Entries, ScalarCode, VectorCode};
use hbvm::__v2::Routines;
use hbvm_compiler::program::{Body, Program, RoutineSet};
use hbvm_contract::{Routine, Signature};
use std::sync::{Arc, OnceLock};

/// What evaluates the model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Backend {
    /// The interpreter at once. After [`Model::want_kernel`](crate::Model::want_kernel), the native kernel when it is
    /// in the cache, or has been built in the background because the run is long.
    #[default]
    Auto,
    /// A kernel that `rustc` builds.
    Native,
    /// The interpreter.
    Interpreter,
}

/// A vector routine on both back ends.
struct Slot {
    routine: Routine,
    interpreted: Code,
    /// The lanes of cache for each block.
    cache: usize,
    /// It stays empty if the kernel lacks the routine.
    native: OnceLock<Entry>,
}

/// The native code of a set of routines, which may be yet to come.
pub(crate) struct Native {
    slots: Vec<Arc<Slot>>,
    pub(crate) background: Option<Background>,
}

impl Native {
    pub(crate) fn is_linked(&self) -> bool {
        self.slots.iter().any(|slot| slot.native.get().is_some())
    }
}

/// A slot in the runtime's table. The thread that builds the kernel shares it.
struct Shared {
    slot: Arc<Slot>,
    takes_many_blocks: bool,
}

impl VectorCode for Shared {
    fn run(&self, call: &mut Call) {
        match self.slot.native.get() {
            Some(entry) => entry.run(call),
            None if self.takes_many_blocks => self.slot.interpreted.run_blocks(call, self.slot.cache),
            None => self.slot.interpreted.run_block(call),
        }
    }
}

/// The table of a set's routines, in which `prepare` replaces the set's own, and its native code. The Hessian comes from
/// `program`. The error is why a native kernel that was asked for cannot be had.
pub(crate) fn load(
    set: &Arc<RoutineSet>,
    prepare: &Body,
    program: Option<Arc<Program>>,
    backend: Backend,
) -> Result<(Routines, Native), String> {
    let slots = set.vector.iter().map(|(&routine, code)| {
        Arc::new(Slot { routine, interpreted: Code::new(&code.body), cache: code.cache, native: OnceLock::new() })
    });
    let slots: Vec<_> = slots.collect();
    let to_link = slots.clone();
    let link = move |kernel: Kernel| {
        for (routine, entry) in kernel {
            if let Some(slot) = to_link.iter().find(|slot| slot.routine == routine) {
                slot.native.get_or_init(|| entry);
            }
        }
    };
    let background = match backend {
        Backend::Auto => Some(Background::new(set.clone(), link)),
        Backend::Native => {
            link(native::load_or_build(set)?);
            None
        }
        Backend::Interpreter => None,
    };
    let mut routines = Routines::new(Box::new(Scalar {
        prepare: Code::new(prepare),
        start: Code::new(&set.start),
        procedures: set.procedures.iter().map(Code::new).collect(),
        program,
        hessian: OnceLock::new(),
    }));
    for slot in &slots {
        let takes_many_blocks = matches!(slot.routine.signature(), Signature::Blocks | Signature::Turn);
        routines.add(slot.routine, Box::new(Shared { slot: slot.clone(), takes_many_blocks }));
    }
    Ok((routines, Native { slots, background }))
}

/// The scalar routines. They run seldom, so they are always interpreted, and cost `rustc` no time.
struct Scalar {
    prepare: Code,
    start: Code,
    procedures: Vec<Code>,
    /// The source of the Hessian, which is differentiated only if a step turns out to be stiff.
    program: Option<Arc<Program>>,
    hessian: OnceLock<Option<(Code, f64)>>,
}

impl Scalar {
    fn second_derivatives(&self) -> Option<&(Code, f64)> {
        self.hessian
            .get_or_init(|| self.program.as_ref()?.hessian().map(|(body, entries)| (Code::new(&body), entries)))
            .as_ref()
    }
}

impl ScalarCode for Scalar {
    fn prepare(&self, data: &mut [f64], given: &[bool]) {
        self.prepare.run_scalar(ScalarPorts { out: data, given, ..ScalarPorts::default() });
    }

    fn start(&self, data: &[f64], out: &mut [f64]) {
        self.start.run_scalar(ScalarPorts { data: Some(data), out, ..ScalarPorts::default() });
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
