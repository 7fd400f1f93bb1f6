//! The parts of generated code that are the same for every model.

/// `first..end`, with the type that indices have.
#[inline(always)]
pub fn range(first: i64, end: i64) -> std::ops::Range<i64> {
    first..end
}

/// Writes the defaults of params from `start` on, apart from those that are `given`.
pub fn defaults(data: &mut [f64], given: &[bool], start: usize, values: &[f64]) {
    for (position, &value) in (start..).zip(values).filter(|&(position, _)| !given[position]) {
        data[position] = value;
    }
}

/// Lets the methods of a generated type call their parameters so, even where the user has a `const y`. A parameter
/// cannot hide a constant; but it can hide a function, and a function hides the constant.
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
            fn tangent_code(&self) -> ::core::option::Option<$crate::__v1::TangentCode> {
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
            fn compiled(&self) -> ::core::option::Option<&$crate::__v1::Compiled> {
                ::core::option::Option::Some(&self.0)
            }
        }
    };
}

/// Defines a type that implements `Routines` with the functions `prepare`, `start`, `field`, `measure`,
/// `events` and `hessian` that are in scope. `with arguments` it also takes `energy_arguments` and
/// `event_arguments`; with a number of `kept` values, `velocities`; after `and`, the gradient; and after
/// `procedures`, the function that performs them; after `poisson`, the product with B; and after `keeping`, the list of
/// the gradients of the constraints or invariants. All is `#[inline]`, and so compiled only if the type is used.
#[doc(hidden)]
#[macro_export]
macro_rules! __implement_routines {
    (@forces $spill:expr) => {
        #[inline]
        fn forces(&self, data: &[f64], blocks: $crate::__private::Blocks, scratch: &mut $crate::__private::Scratch) {
            let (spill, _) = scratch.take($spill, 0);
            $crate::__dispatch!(cpu => blocks.for_each(#[inline(always)] |t, y, out| field(cpu, data, t, y, out, spill)))
        }
    };
    (@forces $spill:expr, $kept:expr) => {
        $crate::__implement_routines!(@turn forces, field, $spill, $kept);
        $crate::__implement_routines!(@turn velocities, velocities, $spill, $kept);
    };
    (@turn $method:ident, $routine:ident, $spill:expr, $kept:expr) => {
        #[inline]
        fn $method(&self, data: &[f64], blocks: $crate::__private::Blocks, scratch: &mut $crate::__private::Scratch) {
            let (spill, _, mut kept) = scratch.take_with_kept($spill, 0, $kept * blocks.times.len());
            $crate::__dispatch!(cpu => blocks.for_each(#[inline(always)] |t, y, out| {
                $routine(cpu, data, t, y, out, kept.split_off_mut(..$kept).unwrap_or_default(), spill)
            }))
        }
    };
    (
        $name:ident, spill = $spill:expr, hessian_entries = $entries:expr, with arguments
        $(, kept = $kept:expr)? $(, and $gradient:ident)? $(, procedures = $perform:ident)?
        $(, poisson = $structure:ident)? $(, keeping = $keeping:ident)?
    ) => {
        $crate::__implement_routines!(@type $name, $spill, $entries $(, $structure)?;
            $crate::__implement_routines!(@forces $spill $(, $kept)?);
            $(#[inline]
            fn gradient(
                &self,
                data: &[f64],
                t: &$crate::__v1::Lanes,
                y: &[$crate::__v1::Lanes],
                out: &mut [$crate::__v1::Lanes],
                scratch: &mut $crate::__private::Scratch,
            ) {
                let (spill, _) = scratch.take($spill, 0);
                $crate::__dispatch!(cpu => $gradient(cpu, data, t, y, out, spill))
            })?
            $(#[inline]
            fn perform(
                &self,
                procedure: usize,
                indices: &[i64],
                data: &[f64],
                t: f64,
                y: &[f64],
                entry: $crate::__private::Entries,
            ) {
                $perform(procedure, indices, data, t, y, entry)
            })?
            #[inline]
            fn list(
                &self,
                subject: $crate::__private::Subject,
                data: &[f64],
                t: &$crate::__v1::Lanes,
                y: &[$crate::__v1::Lanes],
                list: &mut $crate::__v1::List,
                scratch: &mut $crate::__private::Scratch,
            ) {
                let (spill, _) = scratch.take($spill, 0);
                match subject {
                    $crate::__private::Subject::Energy => $crate::__dispatch!(cpu => energy_arguments(cpu, data, t, y, list, spill)),
                    $crate::__private::Subject::Events => $crate::__dispatch!(cpu => event_arguments(cpu, data, t, y, list, spill)),
                    $crate::__private::Subject::Kept => {
                        $($crate::__dispatch!(cpu => $keeping(cpu, data, t, y, list, spill)))?
                    }
                }
            }
        );
    };
    ($name:ident, spill = $spill:expr, hessian_entries = $entries:expr) => {
        $crate::__implement_routines!(@type $name, $spill, $entries; $crate::__implement_routines!(@forces $spill););
    };
    (@type $name:ident, $spill:expr, $entries:expr $(, $structure:ident)?; $($methods:tt)*) => {
        struct $name;

        impl $crate::__private::Routines for $name {
            #[inline]
            fn prepare(&self, data: &mut [f64], given: &[bool]) {
                prepare(data, given)
            }
            #[inline]
            fn start(&self, data: &[f64], out: &mut [f64]) {
                start(data, out)
            }
            #[inline]
            fn evaluate(
                &self,
                task: $crate::__private::Task,
                data: &[f64],
                t: &$crate::__v1::Lanes,
                y: &[$crate::__v1::Lanes],
                out: &mut [$crate::__v1::Lanes],
                scratch: &mut $crate::__private::Scratch,
            ) {
                let (spill, _) = scratch.take($spill, 0);
                match task {
                    $crate::__private::Task::Measure => $crate::__dispatch!(cpu => measure(cpu, data, t, y, out, spill)),
                    $crate::__private::Task::Events => $crate::__dispatch!(cpu => events(cpu, data, t, y, out, spill)),
                    $crate::__private::Task::Structure => {
                        $($crate::__dispatch!(cpu => $structure(cpu, data, t, y, out, spill)))?
                    }
                }
            }
            $($methods)*
            #[inline]
            fn hessian_entries(&self) -> ::core::option::Option<f64> {
                $entries
            }
            #[inline]
            fn hessian(&self, data: &[f64], t: f64, y: &[f64], entry: &mut dyn FnMut(usize, usize, f64)) {
                hessian(data, t, y, entry)
            }
        }
    };
}
