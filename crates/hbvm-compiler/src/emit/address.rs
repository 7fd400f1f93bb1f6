//! Prints counters, and the positions in arrays that follow from them.

use super::block::Block;
use super::literal::integer;
use crate::program::{Address, Affine, Counter, Loop, Operation, Space, Statement};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

/// Accesses that are fewer than this many rows apart share one prefetch.
const NEIGHBOURHOOD: u64 = 64;

impl Block<'_> {
    pub(super) fn counter(&mut self, counter: Counter) -> Ident {
        let name = &self.context.routine.counter_names[counter.0];
        self.counters.entry(counter).or_insert_with(|| self.names.local(name)).clone()
    }

    pub(super) fn affine(&mut self, affine: &Affine) -> TokenStream {
        let mut tokens = TokenStream::new();
        for &(counter, coefficient) in &affine.terms {
            let counter = self.counter(counter);
            let magnitude = integer(coefficient.unsigned_abs());
            let sign = if coefficient < 0 {
                quote!(-)
            } else if tokens.is_empty() {
                quote!()
            } else {
                quote!(+)
            };
            tokens.extend(if coefficient.abs() == 1 {
                quote!(#sign #counter)
            } else {
                quote!(#sign #magnitude * #counter)
            });
        }
        let magnitude = integer(affine.constant.unsigned_abs());
        match affine.constant {
            constant if tokens.is_empty() => integer(constant),
            0 => tokens,
            ..0 => quote!(#tokens - #magnitude),
            _ => quote!(#tokens + #magnitude),
        }
    }

    /// An affine expression as the operand of `as` or of a method.
    pub(super) fn affine_operand(&mut self, affine: &Affine) -> TokenStream {
        let tokens = self.affine(affine);
        if affine.constant == 0 && matches!(affine.terms[..], [(_, 1)]) { tokens } else { quote!((#tokens)) }
    }

    pub(super) fn position(&mut self, address: &Address) -> TokenStream {
        if address.offset.terms.is_empty() {
            return integer(address.offset.constant);
        }
        let offset = self.affine_operand(&address.offset);
        quote!(#offset as usize)
    }

    pub(super) fn guard(&mut self, addresses: &[&Address]) -> Option<TokenStream> {
        let guards = addresses.iter().flat_map(|address| &address.guards).map(|(index, length)| {
            let index = self.affine_operand(index);
            let length = integer(*length);
            quote!((0..#length).contains(&#index))
        });
        guards.reduce(|all, guard| quote!(#all && #guard))
    }

    pub(super) fn guarded(&mut self, address: &Address, inside: TokenStream, outside: TokenStream) -> TokenStream {
        self.guard(&[address]).map_or(inside.clone(), |guard| quote!(if #guard { #inside } else { #outside }))
    }

    /// In a model that outgrows the caches, prefetches the rows that `repeat` walks through.
    pub(super) fn fetches(&mut self, repeat: &Loop) -> TokenStream {
        if !self.context.is_large {
            return quote!();
        }
        let mut walks: Vec<(&str, &Address)> = Vec::new();
        for statement in &repeat.body {
            let (array, address) = match statement {
                Statement::Let(_, Operation::Load(Space::State, address)) => ("y", address),
                Statement::Write(_, address, _) => ("out", address),
                Statement::Loop(_) | Statement::Integer(..) => return quote!(),
                _ => continue,
            };
            let Affine { constant, terms } = &address.offset;
            let is_served = walks.iter().any(|&(other, Address { offset, .. })| {
                other == array && offset.terms == *terms && offset.constant.abs_diff(*constant) < NEIGHBOURHOOD
            });
            if !is_served && terms.iter().any(|&(counter, stride)| counter == repeat.counter && stride > 0) {
                walks.push((array, address));
            }
        }
        let fetch = |(array, address)| {
            let array = format_ident!("{array}");
            let position = self.position(address);
            quote!(rt::fetch_ahead(#array, #position);)
        };
        walks.into_iter().map(fetch).collect()
    }
}
