//! Prints a routine as Rust functions. A long one is cut into parts, because the time that `rustc`
//! takes grows faster than a function's length; values that cross parts go through `spill`.

use super::block::Block;
use super::context::{Context, Kind};
use super::literal::integer;
use super::usage::Usage;
use crate::program::{Body, Loop, Operation, Statement, Value, length};
use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use rustc_hash::FxHashMap;

/// The most statements in one Rust function.
const LONGEST_FUNCTION: usize = 400;
/// An output with this many rows does not stay in the nearer caches.
const LARGE_OUTPUT: usize = 8192;

/// How a long run of statements is cut. Integers come first, since any part may read them.
struct Cut<'a> {
    integers: Vec<&'a Statement>,
    pieces: Vec<Piece<'a>>,
}

enum Piece<'a> {
    Part(Vec<&'a Statement>),
    Loop(&'a Loop, Cut<'a>),
}

/// The functions of a routine, and the length of the `spill` that a vector routine takes. Where
/// they are known, `lengths` are those of the data, the input and the output.
pub(super) fn functions(name: &str, routine: &Body, kind: Kind, lengths: Option<[usize; 3]>) -> (TokenStream, usize) {
    // A constant depends on no loop index, so the scheduler has put all of them at the top level.
    let constants = routine.statements.iter().filter_map(|statement| match *statement {
        Statement::Let(value, Operation::Constant(bits, _)) => Some((value, f64::from_bits(bits))),
        _ => None,
    });
    let is_large = lengths.is_some_and(|[_, _, output]| output >= LARGE_OUTPUT);
    let mut context =
        Context { routine, kind, spills: FxHashMap::default(), is_large, constants: constants.collect(), name };
    let mut parts = Vec::new();
    let body = if routine.length() <= LONGEST_FUNCTION {
        Block::new(&context, Usage::of(&routine.statements)).statements(&routine.statements)
    } else {
        let cut = context.cut(&routine.statements);
        let calls = context.calls(&cut, &mut Block::new(&context, Usage::default()), &mut parts);
        let spills = integer(context.spills.len());
        let spill = (!kind.is_vector()).then(|| quote!(let spill = &mut vec![0.0; #spills][..];));
        quote!(#spill #calls)
    };
    let name = format_ident!("{name}");
    let (parameters, _) = kind.signature();
    let head = match kind {
        _ if kind.is_vector() => {
            quote!(#[inline(always)] fn #name<S: rt::Simd>(#parameters, spill: &mut [rt::Lanes]))
        }
        _ => quote!(#[inline] fn #name(#parameters)),
    };
    // Lengths that are known let rustc drop the bounds checks.
    let prologue = lengths.map(|lengths| {
        let [data, input, output] = lengths.map(integer);
        quote!(let (data, y, out) = (&data[..#data], &y[..#input], &mut out[..#output]);)
    });
    (quote!(#head { #prologue #body } #(#parts)*), context.spills.len())
}

impl<'a> Context<'a> {
    fn spill(&mut self, value: Value) {
        let slot = self.spills.len();
        if self.constant(value).is_none() {
            self.spills.entry(value).or_insert(slot);
        }
    }

    fn cut(&mut self, statements: &'a [Statement]) -> Cut<'a> {
        let (integers, rest): (Vec<_>, Vec<_>) =
            statements.iter().partition(|statement| matches!(statement, Statement::Integer(..)));
        let mut pieces = Vec::new();
        let mut filled = 0;
        for statement in rest {
            let size = length(std::slice::from_ref(statement));
            match (statement, pieces.last_mut()) {
                (Statement::Loop(repeat), _) if size > LONGEST_FUNCTION => {
                    repeat.total.into_iter().for_each(|(_, term)| self.spill(term));
                    pieces.push(Piece::Loop(repeat, self.cut(&repeat.body)));
                }
                (_, Some(Piece::Part(part))) if filled + size <= LONGEST_FUNCTION => {
                    part.push(statement);
                    filled += size;
                }
                _ => {
                    pieces.push(Piece::Part(vec![statement]));
                    filled = size;
                }
            }
        }
        for piece in &pieces {
            match piece {
                Piece::Part(part) => Usage::of(part.iter().copied()).inputs().for_each(|value| self.spill(value)),
                Piece::Loop(repeat, _) => repeat.total.into_iter().for_each(|(total, _)| self.spill(total)),
            }
        }
        Cut { integers, pieces }
    }

    /// The calls of the parts of `cut`, whose functions are added to `parts`.
    fn calls(&self, cut: &Cut, caller: &mut Block, parts: &mut Vec<TokenStream>) -> TokenStream {
        let mut tokens = caller.statements(cut.integers.iter().copied());
        for piece in &cut.pieces {
            tokens.extend(match piece {
                Piece::Part(statements) => self.part(statements, caller, parts),
                Piece::Loop(repeat, cut) => caller.repeat(repeat, |caller| {
                    let calls = self.calls(cut, caller, parts);
                    let term = repeat.total.and_then(|(_, term)| caller.import(term));
                    quote!(#calls #term)
                }),
            });
        }
        tokens
    }

    fn part(&self, statements: &[&Statement], caller: &mut Block, parts: &mut Vec<TokenStream>) -> TokenStream {
        let usage = Usage::of(statements.iter().copied());
        let (inputs, counters): (Vec<_>, Vec<_>) = (usage.inputs().collect(), usage.input_counters().collect());
        let mut block = Block::new(self, usage);
        let received: Vec<_> = counters.iter().map(|&counter| block.counter(counter)).collect();
        let passed = counters.iter().map(|&counter| caller.counter(counter));
        let imports: TokenStream = inputs.into_iter().filter_map(|value| block.import(value)).collect();
        let body = block.statements(statements.iter().copied());
        let name = format_ident!("{}_part_{}", self.name, parts.len() + 1);
        let (parameters, arguments) = self.kind.signature();
        parts.push(match self.kind {
            _ if self.kind.is_vector() => quote! {
                #[inline(never)]
                fn #name<S: rt::Simd>(#parameters, spill: &mut [rt::Lanes] #(, #received: i64)*) {
                    cpu.vectorize(#[inline(always)] || { #imports #body });
                }
            },
            _ => quote!(#[inline(never)] fn #name(#parameters, spill: &mut [f64] #(, #received: i64)*) { #imports #body }),
        });
        quote!(#name(#arguments, spill #(, #passed)*);)
    }
}
