//! Prints a set of routines: all of it for the macro, and its vector routines for a native kernel.

use super::context::Kind;
use super::literal::{float, integer};
use super::routine::functions;
use crate::program::{FieldKind, Lengths, Routine, RoutineSet};
use proc_macro2::TokenStream;
use quote::{format_ident, quote};

impl RoutineSet {
    /// The vector routines `field`, `measure` and `events`, the two lists of arguments, the others
    /// that the set has, and the length of the `spill` that they take.
    pub fn vector_routines(&self) -> (TokenStream, usize) {
        let Lengths { data, state, field: rows, structure, measured, events } = self.lengths;
        let (field, kind) = match self.field_kind {
            FieldKind::Whole => (" The vector field J∇H.", Kind::Vector),
            FieldKind::Force => (" The force −∇V(q).", Kind::Vector),
            FieldKind::FirstTurn => (" The force −∂H/∂q, and what `velocities` needs of q.", Kind::Turn),
            FieldKind::Gradient => (" The gradient ∇H.", Kind::Vector),
            FieldKind::Change => (" The change of the field with the state.", Kind::Vector),
        };
        let gradient = match self.field_kind {
            FieldKind::Change => " The change of the field with the params.",
            _ => " The gradient ∇H.",
        };
        let velocities = self.velocities.as_ref().map(|(routine, _)| routine);
        let routines = [
            ("field", field, kind, Some(&self.field), [rows; 2]),
            ("velocities", " The velocity ∂H/∂p.", Kind::Turn, velocities, [rows; 2]),
            ("gradient", gradient, Kind::Vector, self.gradient.as_ref(), [rows; 2]),
            ("structure", " B(y)·w, from y and then w.", Kind::Vector, self.structure.as_ref(), structure),
            ("measure", " H, then the observed values.", Kind::Vector, Some(&self.measure), [state, measured]),
            ("events", " The functions of the events.", Kind::Vector, Some(&self.event_functions), [state, events]),
        ];
        let routines = routines.into_iter().filter_map(|(name, doc, kind, routine, [inputs, outputs])| {
            Some((doc, functions(name, routine?, kind, Some([data, inputs, outputs]))))
        });
        let lists = [
            ("energy_arguments", " The arguments of the functions in H.", Some(&self.energy_arguments)),
            ("event_arguments", " The arguments of the functions in the events.", Some(&self.event_arguments)),
            ("kept_gradients", " The functions that are kept, and their gradients.", self.kept_gradients.as_ref()),
        ];
        let lists = lists
            .into_iter()
            .filter_map(|(name, doc, routine)| Some((doc, functions(name, routine?, Kind::List, None))));
        routines.chain(lists).fold((quote!(), 0), |(tokens, spill), (doc, (function, own_spill))| {
            (quote!(#tokens #[doc = #doc] #function), spill.max(own_spill))
        })
    }

    /// All routines, and the type `__Routines` that has them. With the `hessian` comes its number of entries.
    pub(super) fn to_items(&self, hessian: Option<(Routine, f64)>) -> TokenStream {
        let (vector_routines, spill) = self.vector_routines();
        let spill = integer(spill);
        let (prepare, _) = functions("prepare", &self.prepare, Kind::Prepare, None);
        let (start, _) = functions("start", &self.start, Kind::Start, None);
        let entries =
            hessian.as_ref().map(|&(_, entries)| float(entries)).map_or(quote!(None), |entries| quote!(Some(#entries)));
        let (hessian, _) = functions("hessian", &hessian.unwrap_or_default().0, Kind::Hessian, None);
        let hessian_doc = format!(
            " The entries of ∇²{}; those in one place add up.",
            if self.field_kind == FieldKind::Force { "V" } else { "H" }
        );
        let kept = self.velocities.as_ref().map(|&(_, kept)| integer(kept)).map(|kept| quote!(, kept = #kept));
        let gradient = self.gradient.is_some().then(|| quote!(, and gradient));
        let structure = self.structure.is_some().then(|| quote!(, poisson = structure));
        let kept_gradients = self.kept_gradients.is_some().then(|| quote!(, keeping = kept_gradients));
        let procedures = self.procedure_functions();
        let perform = procedures.is_some().then(|| quote!(, procedures = perform));
        quote! {
            rt::implement_routines!(
                __Routines, spill = #spill, hessian_entries = #entries, with arguments #kept #gradient #perform #structure #kept_gradients
            );

            /// Consts, the defaults of params, and all that depends only on them.
            #prepare
            /// The start.
            #start
            #vector_routines
            #[doc = #hessian_doc]
            #hessian
            #procedures
        }
    }

    fn procedure_functions(&self) -> Option<TokenStream> {
        let (parameters, arguments) = Kind::Procedure.signature();
        let names: Vec<_> = (0..self.procedures.len()).map(|number| format!("procedure_{number}")).collect();
        let bodies =
            names.iter().zip(&self.procedures).map(|(name, routine)| functions(name, routine, Kind::Procedure, None).0);
        let arms = names.iter().enumerate().map(|(number, name)| {
            let number = integer(number);
            let name = format_ident!("{name}");
            quote!(#number => #name(#arguments),)
        });
        (!names.is_empty()).then(|| {
            quote! {
                /// The conditions and actions of the events, and the stages of the start.
                #[inline]
                fn perform(procedure: usize, #parameters) {
                    match procedure { #(#arms)* _ => {} }
                }
                #(#bodies)*
            }
        })
    }
}
