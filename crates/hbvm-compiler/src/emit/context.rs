//! The kind of a routine, and what its functions share while they are printed.

use crate::program::{Body, Value};
use hbvm_contract::Signature;
use proc_macro2::TokenStream;
use quote::quote;
use rustc_hash::FxHashMap;

/// The signature of a routine: a vector routine's from the contract, or that of one of the scalar routines.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Vector(Signature),
    Prepare,
    Start,
    Hessian,
    Procedure,
}

impl Kind {
    pub(super) fn is_vector(self) -> bool {
        matches!(self, Self::Vector(_))
    }

    /// The parameters, and the arguments that pass them on.
    pub(super) fn signature(self) -> (TokenStream, TokenStream) {
        match self {
            Self::Vector(Signature::Blocks | Signature::Block) => (
                quote!(cpu: rt::Cpu<S>, data: &[f64], t: &rt::Lanes, y: &[rt::Lanes], out: &mut [rt::Lanes]),
                quote!(cpu, data, t, y, out),
            ),
            Self::Vector(Signature::Turn) => {
                let (parameters, arguments) = Self::Vector(Signature::Blocks).signature();
                (quote!(#parameters, cache: &mut [rt::Lanes]), quote!(#arguments, cache))
            }
            Self::Vector(Signature::List) => (
                quote!(cpu: rt::Cpu<S>, data: &[f64], t: &rt::Lanes, y: &[rt::Lanes], out: &mut rt::List),
                quote!(cpu, data, t, y, out),
            ),
            Self::Prepare => (quote!(data: &mut [f64], given: &[bool]), quote!(data, given)),
            Self::Start => (quote!(data: &[f64], out: &mut [f64]), quote!(data, out)),
            Self::Hessian => (
                quote!(data: &[f64], t: f64, y: &[f64], entry: &mut dyn FnMut(usize, usize, f64)),
                quote!(data, t, y, entry),
            ),
            Self::Procedure => {
                let (parameters, arguments) = Self::Hessian.signature();
                (quote!(indices: &[i64], #parameters), quote!(indices, #arguments))
            }
        }
    }
}

/// What all functions of a routine share.
pub(super) struct Context<'a> {
    pub(super) routine: &'a Body,
    pub(super) kind: Kind,
    /// The slot in the spill of each value that crosses from one function to another.
    pub(super) spills: FxHashMap<Value, usize>,
    /// Whether the output outgrows the nearer caches, so that loops prefetch.
    pub(super) is_large: bool,
    pub(super) constants: FxHashMap<Value, f64>,
    pub(super) name: &'a str,
}

impl Context<'_> {
    pub(super) fn constant(&self, value: Value) -> Option<f64> {
        self.constants.get(&value).copied()
    }
}
