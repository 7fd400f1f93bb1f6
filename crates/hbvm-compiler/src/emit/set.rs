//! Prints a set of routines: all of it for the macro, and its vector routines for a native kernel.

use super::context::Kind;
use super::literal::{float, integer, variant};
use super::routine::functions;
use crate::program::{Body, RoutineSet};
use hbvm_contract::{Routine, Signature};
use proc_macro2::TokenStream;
use quote::{format_ident, quote};

impl RoutineSet {
    /// The functions of a vector routine that the set has, and the length of the `spill` that they take.
    pub fn vector_functions(&self, routine: Routine) -> (TokenStream, usize) {
        let code = &self.vector[&routine];
        let lengths = code.rows.map(|[inputs, outputs]| [self.lengths.data, inputs, outputs]);
        let (functions, spill) = functions(routine.name(), &code.body, Kind::Vector(routine.signature()), lengths);
        let summary = routine.summary();
        (quote!(#[doc = #summary] #functions), spill)
    }

    /// The statement that enters a vector routine in the table `routines`.
    fn table_entry(&self, routine: Routine, spill: usize) -> TokenStream {
        let code = &self.vector[&routine];
        let rows = integer(code.rows.unwrap_or_default()[0]);
        let cache = integer(code.cache);
        let lengths = match routine.signature() {
            Signature::Blocks => quote!(rows = #rows,),
            Signature::Turn => quote!(rows = #rows, cache = #cache,),
            Signature::Block | Signature::List => quote!(),
        };
        let key = variant(routine);
        let signature = variant(routine.signature());
        let function = format_ident!("{}", routine.name());
        let spill = integer(spill);
        quote!(routines.add(rt::Routine::#key, rt::vector_code!(#signature, #function, #lengths spill = #spill));)
    }

    /// All routines, after the function `routines` that makes their table. With the `hessian` comes its number of entries.
    pub(super) fn to_items(&self, hessian: Option<(Body, f64)>) -> TokenStream {
        let (vector_functions, table): (TokenStream, TokenStream) = (self.vector.keys())
            .map(|&routine| {
                let (functions, spill) = self.vector_functions(routine);
                (functions, self.table_entry(routine, spill))
            })
            .unzip();
        let (prepare, _) = functions("prepare", &self.prepare, Kind::Prepare, None);
        let (start, _) = functions("start", &self.start, Kind::Start, None);
        let with_hessian = hessian.as_ref().map(|it| float(it.1)).map(|count| quote!(.with_hessian(hessian, #count)));
        let hessian = hessian.map(|(body, _)| {
            let (functions, _) = functions("hessian", &body, Kind::Hessian, None);
            let function = if self.has(Routine::PotentialForce) { "V" } else { "H" };
            let summary = format!(" The entries of ∇²{function}; those in one place add up.");
            quote!(#[doc = #summary] #functions)
        });
        let procedures = self.procedure_functions();
        let with_procedures = procedures.is_some().then(|| quote!(.with_procedures(perform)));
        quote! {
            #[inline]
            fn routines() -> rt::Routines {
                let scalar = rt::ScalarFunctions::new(prepare, start) #with_hessian #with_procedures;
                let mut routines = rt::Routines::from(scalar);
                #table
                routines
            }

            /// Consts, the defaults of params, and all that depends only on them.
            #prepare
            /// The start.
            #start
            #vector_functions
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
