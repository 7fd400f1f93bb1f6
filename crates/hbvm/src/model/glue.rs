//! The parts of generated code that are the same for every model.

use super::{Entries, ScalarCode};

/// Writes the defaults of params from `start` on, apart from those that are `given`.
pub fn defaults(data: &mut [f64], given: &[bool], start: usize, values: &[f64]) {
    for (position, &value) in (start..).zip(values).filter(|&(position, _)| !given[position]) {
        data[position] = value;
    }
}

/// Frees these names for the parameters of a generated type's methods, even if the user has a `const y` in scope.
/// A parameter cannot shadow a constant, but it can shadow a function, and these functions shadow the constants.
#[doc(hidden)]
#[macro_export]
macro_rules! __free_names {
    ($($name:ident),*) => { $(fn $name() {})* };
}

/// Implements `Hamiltonian` for a type whose field `0` is a `Compiled`.
#[doc(hidden)]
#[macro_export]
macro_rules! __implement_hamiltonian {
    ($name:ident $(, tangents = |$model:pat_param| $tangents:expr)?) => {
        impl $crate::Hamiltonian for $name {
            $(#[inline]
            fn tangent_code(&self) -> ::core::option::Option<$crate::__v2::TangentCode> {
                let $model = self;
                $tangents
            })?
            fn dimension(&self) -> usize {
                self.0.dimension()
            }
            fn energy(&self, t: f64, y: &[f64]) -> f64 {
                self.0.energy(t, y)
            }
            fn gradient(&self, t: f64, y: &[f64], gradient: &mut [f64]) {
                self.0.gradient(t, y, gradient)
            }
            fn jacobian(&self, t: f64, y: &[f64]) -> $crate::nalgebra::DMatrix<f64> {
                self.0.jacobian(t, y)
            }
            fn degree(&self) -> ::core::option::Option<u32> {
                self.0.description().degree
            }
            fn depends_on_time(&self) -> bool {
                self.0.description().depends_on_time
            }
            fn structure(&self) -> ::core::option::Option<$crate::nalgebra::DMatrix<f64>> {
                self.0.structure()
            }
            fn is_poisson(&self) -> bool {
                self.0.description().is_poisson
            }
            fn structure_at(&self, t: f64, y: &[f64]) -> ::core::option::Option<$crate::nalgebra::DMatrix<f64>> {
                self.0.structure_at(t, y)
            }
            fn start(&self) -> ::core::option::Option<::std::vec::Vec<f64>> {
                self.0.start()
            }
            fn names(&self) -> ::std::boxed::Box<dyn ::core::iter::Iterator<Item = ::std::string::String> + '_> {
                ::std::boxed::Box::new(self.0.description().variables.names())
            }
            fn compiled(&self) -> ::core::option::Option<&$crate::__v2::Compiled> {
                ::core::option::Option::Some(&self.0)
            }
        }
    };
}

/// The `VectorCode` of a generated function, for the instruction set in use. The first word is the routine's `Signature`.
/// `rows` is the length of a block, `cache` the lanes that a block caches, and `spill` the function's working memory.
///
/// The instruction set is chosen here, once, so that a call costs one indirect jump.
#[doc(hidden)]
#[macro_export]
macro_rules! __vector_code {
    (Blocks, $function:ident, $(rows = $rows:expr,)? spill = $spill:expr) => {
        $crate::__vector_code!(@box |cpu, call| {
            let spill = call.scratch.reserve($spill, 0, 0).lanes;
            let data = call.data;
            $crate::__private::Blocks { $(rows: $rows,)? forces: &mut *call.blocks.forces, ..call.blocks }
                .for_each(#[inline(always)] |t, y, out| $function(cpu, data, t, y, out, spill))
        })
    };
    (Turn, $function:ident, $(rows = $rows:expr,)? cache = $cache:expr, spill = $spill:expr) => {
        $crate::__vector_code!(@box |cpu, call| {
            let mut memory = call.scratch.reserve($spill, 0, $cache * call.blocks.times.len());
            let data = call.data;
            $crate::__private::Blocks { $(rows: $rows,)? forces: &mut *call.blocks.forces, ..call.blocks }
                .for_each(#[inline(always)] |t, y, out| {
                    let cache = memory.cache.split_off_mut(..$cache).unwrap_or_default();
                    $function(cpu, data, t, y, out, cache, memory.lanes)
                })
        })
    };
    (Block, $function:ident, spill = $spill:expr) => {
        $crate::__vector_code!(@box |cpu, call| {
            let spill = call.scratch.reserve($spill, 0, 0).lanes;
            $function(cpu, call.data, &call.blocks.times[0], call.blocks.states, call.blocks.forces, spill)
        })
    };
    (List, $function:ident, spill = $spill:expr) => {
        $crate::__vector_code!(@box |cpu, call| {
            let spill = call.scratch.reserve($spill, 0, 0).lanes;
            if let ::core::option::Option::Some(list) = &mut call.list {
                $function(cpu, call.data, &call.blocks.times[0], call.blocks.states, list, spill)
            }
        })
    };
    (@box |$cpu:ident, $call:ident| $body:expr) => {{
        struct Code<S>($crate::__v2::Cpu<S>);

        impl<S: $crate::__v2::Simd> $crate::__private::VectorCode for Code<S> {
            fn run(&self, $call: &mut $crate::__private::Call) {
                let $cpu = self.0;
                $cpu.vectorize(#[inline(always)] move || $body)
            }
        }

        $crate::__dispatch!(@choose cpu => ::std::boxed::Box::new(Code(cpu)))
    }};
}

type Hessian = fn(&[f64], f64, &[f64], Entries);
type Perform = fn(usize, &[i64], &[f64], f64, &[f64], Entries);

/// The `ScalarCode` of a generated module.
pub struct ScalarFunctions {
    prepare: fn(&mut [f64], &[bool]),
    start: fn(&[f64], &mut [f64]),
    hessian: Option<(Hessian, f64)>,
    perform: Option<Perform>,
}

impl ScalarFunctions {
    /// The two routines that every model has.
    pub fn new(prepare: fn(&mut [f64], &[bool]), start: fn(&[f64], &mut [f64])) -> Self {
        Self { prepare, start, hessian: None, perform: None }
    }

    /// Adds the Hessian, with about the number of `entries` that it lists.
    #[must_use]
    pub fn with_hessian(self, hessian: Hessian, entries: f64) -> Self {
        Self { hessian: Some((hessian, entries)), ..self }
    }

    /// Adds the function that runs a procedure by its number.
    #[must_use]
    pub fn with_procedures(self, perform: Perform) -> Self {
        Self { perform: Some(perform), ..self }
    }
}

impl From<ScalarFunctions> for super::Routines {
    fn from(functions: ScalarFunctions) -> Self {
        Self::new(Box::new(functions))
    }
}

impl ScalarCode for ScalarFunctions {
    fn prepare(&self, data: &mut [f64], given: &[bool]) {
        (self.prepare)(data, given);
    }

    fn start(&self, data: &[f64], out: &mut [f64]) {
        (self.start)(data, out);
    }

    fn hessian_entries(&self) -> Option<f64> {
        self.hessian.map(|(_, entries)| entries)
    }

    fn hessian(&self, data: &[f64], t: f64, y: &[f64], entry: Entries) {
        self.hessian.expect("the model has formulas for its Hessian").0(data, t, y, entry);
    }

    fn perform(&self, procedure: usize, indices: &[i64], data: &[f64], t: f64, y: &[f64], entry: Entries) {
        self.perform.expect("the model has procedures")(procedure, indices, data, t, y, entry);
    }
}
