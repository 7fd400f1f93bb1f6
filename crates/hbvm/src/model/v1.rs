//! The adapter for modules that the first two releases have generated, which use `hbvm::__v1`.
//!
//! Their functions have the signatures of today's. But what `field` and `gradient` compute depends on flags in the
//! description, and the code of the tangents reuses the names of the model's own functions.

use super::{Compiled, Description, Routine, Routines, TangentCode};
use hbvm_contract::Layout;
use std::ops::{Deref, DerefMut};

/// A [`Description`] with the fields that it has since lost or changed.
#[derive(Default)]
pub struct DescriptionV1 {
    current: Description,
    /// The name of each observed value.
    pub observed: Vec<String>,
    /// Whether `field` is only the forces, and `velocities` the rest.
    pub takes_turns: bool,
    /// Whether `field` applies the structure, and `gradient` gives ∇H.
    pub applies_structure: bool,
    /// Whether `energy_arguments` lists anything.
    pub has_energy_arguments: bool,
    /// Whether `event_arguments` lists anything.
    pub has_event_arguments: bool,
}

impl Deref for DescriptionV1 {
    type Target = Description;

    fn deref(&self) -> &Description {
        &self.current
    }
}

impl DerefMut for DescriptionV1 {
    fn deref_mut(&mut self) -> &mut Description {
        &mut self.current
    }
}

fn rename(routines: &mut Routines, old: Routine, new: Routine) {
    if let Some(code) = routines.remove(old) {
        routines.add(new, code);
    }
}

impl Compiled {
    /// The model of a `__v1` module.
    pub fn new(model: DescriptionV1, functions: impl Into<Routines>) -> Self {
        let mut routines = functions.into();
        let meaning_of_field = match () {
            () if model.inverse_masses.is_some() => Routine::PotentialForce,
            () if model.takes_turns => Routine::Forces,
            () if model.is_poisson || model.structure.is_some() && !model.applies_structure => Routine::Gradient,
            () => Routine::Field,
        };
        rename(&mut routines, Routine::Field, meaning_of_field);
        if !model.has_energy_arguments {
            routines.remove(Routine::EnergyArguments);
        }
        if !model.has_event_arguments {
            routines.remove(Routine::EventArguments);
        }
        let names = model.observed.iter().enumerate();
        let observed = names.fold(Layout::default(), |layout, (offset, name)| layout.array(name, offset, &[]));
        Self::from_parts(Description { observed, ..model.current }, routines)
    }
}

impl TangentCode {
    /// The code of the tangents of a `__v1` module.
    pub fn new(data_len: usize, functions: impl Into<Routines>) -> Self {
        let mut routines = functions.into();
        rename(&mut routines, Routine::Field, Routine::StateVariation);
        rename(&mut routines, Routine::Gradient, Routine::ParamVariation);
        rename(&mut routines, Routine::Structure, Routine::StructureVariation);
        rename(&mut routines, Routine::Events, Routine::EventVariations);
        rename(&mut routines, Routine::EnergyArguments, Routine::SwitchVariations);
        Self::from_parts(data_len, routines)
    }
}

/// Defines a unit struct that converts to the [`Routines`] in scope, each entered under the name of its function.
#[doc(hidden)]
#[macro_export]
macro_rules! __implement_routines {
    (@add $table:ident, $routine:ident, $($code:tt)*) => {
        $table.add($crate::__v2::Routine::$routine, $crate::__vector_code!($($code)*))
    };
    (@field $table:ident, $spill:expr) => {
        $crate::__implement_routines!(@add $table, Field, Blocks, field, spill = $spill)
    };
    (@field $table:ident, $spill:expr, $cache:expr) => {
        $crate::__implement_routines!(@add $table, Field, Turn, field, cache = $cache, spill = $spill);
        $crate::__implement_routines!(@add $table, Velocities, Turn, velocities, cache = $cache, spill = $spill)
    };
    (@lists $table:ident, $spill:expr, arguments) => {
        $crate::__implement_routines!(@add $table, EnergyArguments, List, energy_arguments, spill = $spill);
        $crate::__implement_routines!(@add $table, EventArguments, List, event_arguments, spill = $spill)
    };
    (
        $name:ident, spill = $spill:expr, hessian_entries = $entries:expr $(, with $arguments:ident)?
        $(, kept = $cache:expr)? $(, and $gradient:ident)? $(, procedures = $perform:ident)?
        $(, poisson = $structure:ident)? $(, keeping = $conserved:ident)?
    ) => {
        struct $name;

        impl ::core::convert::From<$name> for $crate::__v2::Routines {
            #[inline]
            fn from(_: $name) -> Self {
                let mut scalar = $crate::__v2::ScalarFunctions::new(prepare, start) $(.with_procedures($perform))?;
                if let ::core::option::Option::Some(entries) = $entries {
                    scalar = scalar.with_hessian(hessian, entries);
                }
                let mut table = Self::from(scalar);
                $crate::__implement_routines!(@field table, $spill $(, $cache)?);
                $crate::__implement_routines!(@add table, Measure, Block, measure, spill = $spill);
                $crate::__implement_routines!(@add table, Events, Block, events, spill = $spill);
                $($crate::__implement_routines!(@lists table, $spill, $arguments);)?
                $($crate::__implement_routines!(@add table, Gradient, Blocks, $gradient, spill = $spill);)?
                $($crate::__implement_routines!(@add table, Structure, Block, $structure, spill = $spill);)?
                $($crate::__implement_routines!(@add table, ConservedGradients, List, $conserved, spill = $spill);)?
                table
            }
        }
    };
}
