//! Prints the statements of one Rust function. A value that is read once is written in place.

use super::context::{Context, Kind};
use super::expression::{Binding, Expression};
use super::literal::{float, integer, variant};
use super::names::Names;
use super::usage::Usage;
use crate::program::{Address, Affine, Counter, Integer, Loop, Mode, Operation, Statement, Value};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use rustc_hash::FxHashMap;

/// An expression with this many operations gets a `let` of its own.
const LONGEST_EXPRESSION: usize = 6;

/// Names that generated functions use themselves, and that a value must not get.
const RESERVED: [&str; 13] =
    ["indices", "cpu", "data", "t", "y", "out", "cache", "spill", "given", "entry", "rt", "math", "v"];

pub(super) struct Block<'a> {
    pub(super) context: &'a Context<'a>,
    usage: Usage,
    pub(super) names: Names,
    pub(super) values: FxHashMap<Value, Expression>,
    pub(super) counters: FxHashMap<Counter, Ident>,
}

impl<'a> Block<'a> {
    pub(super) fn new(context: &'a Context<'a>, usage: Usage) -> Self {
        Self {
            context,
            usage,
            names: Names::new(&RESERVED),
            values: FxHashMap::default(),
            counters: FxHashMap::default(),
        }
    }

    pub(super) fn is_vector(&self) -> bool {
        self.context.kind.is_vector()
    }

    pub(super) fn splat(&self, scalar: TokenStream) -> TokenStream {
        if self.is_vector() { quote!(cpu.splat(#scalar)) } else { scalar }
    }

    pub(super) fn read(&self, cell: TokenStream) -> TokenStream {
        if self.is_vector() { quote!(cpu.load(&#cell)) } else { cell }
    }

    fn write(&self, cell: TokenStream, value: TokenStream) -> TokenStream {
        if self.is_vector() { quote!(#value.store(&mut #cell);) } else { quote!(#cell = #value;) }
    }

    /// Gives `value` a variable.
    fn bind(&mut self, value: Value) -> Ident {
        let name = self.names.local(self.context.routine.value_names[value.0].as_deref().unwrap_or("v"));
        self.values.insert(value, Expression::atom(quote!(#name)));
        name
    }

    /// Stores `value` in the spill, if another function reads it.
    pub(super) fn export(&self, value: Value) -> Option<TokenStream> {
        let slot = integer(*self.context.spills.get(&value)?);
        Some(self.write(quote!(spill[#slot]), self.expression(value).tokens))
    }

    /// Loads from the spill a value that another function has defined.
    pub(super) fn import(&mut self, value: Value) -> Option<TokenStream> {
        let slot = integer(*self.context.spills.get(&value)?);
        let name = self.bind(value);
        let cell = self.read(quote!(spill[#slot]));
        Some(quote!(let #name = #cell;))
    }

    fn definition(&mut self, value: Value, operation: &Operation) -> TokenStream {
        if matches!(operation, Operation::Constant(..)) {
            return quote!();
        }
        let expression = self.operation(operation);
        let is_in_place = operation.operands().next().is_some()
            && self.usage.is_read_once(value)
            && expression.operations < LONGEST_EXPRESSION
            && !self.context.spills.contains_key(&value);
        if is_in_place {
            self.values.insert(value, expression);
            return quote!();
        }
        let name = self.bind(value);
        let tokens = expression.tokens;
        let export = self.export(value);
        quote!(let #name = #tokens; #export)
    }

    /// A loop around what `body` prints.
    pub(super) fn repeat(&mut self, repeat: &Loop, body: impl FnOnce(&mut Self) -> TokenStream) -> TokenStream {
        let outer_names = self.names.clone();
        let outer_counters = self.counters.clone();
        let total = repeat.total.map(|(total, term)| (self.names.fresh("total"), total, term));
        let counter = self.counter(repeat.counter);
        let first = self.affine(&repeat.first);
        let end = self.affine(&Affine { constant: repeat.last.constant + 1, ..repeat.last.clone() });
        let body = body(self);
        let head = quote!(for #counter in rt::range(#first, #end));
        (self.names, self.counters) = (outer_names, outer_counters);
        let Some((sum, total, term)) = total else { return quote!(#head { #body }) };
        let zero = self.splat(quote!(0.0));
        let term = self.expression(term).tokens;
        let name = self.bind(total);
        let export = self.export(total);
        quote! {
            let #name = {
                let mut #sum = rt::Total::new(#zero);
                #head { #body #sum.add(#term); }
                #sum.value()
            };
            #export
        }
    }

    fn output(&mut self, mode: Mode, address: &Address, value: Value) -> TokenStream {
        let position = self.position(address);
        let value = self.expression(value);
        let out = if self.context.kind == Kind::Prepare { quote!(data) } else { quote!(out) };
        let receiver = value.clone().within(Binding::Atom);
        let value = value.tokens;
        let write = match (mode, self.is_vector()) {
            (Mode::Add, true) => quote!(cpu.add(&mut out[#position], #value);),
            (Mode::Subtract, true) => quote!(cpu.subtract(&mut out[#position], #value);),
            (_, true) => quote!(#receiver.store(&mut out[#position]);),
            (Mode::Set, false) => quote!(#out[#position] = #value;),
            (Mode::Add, false) => quote!(#out[#position] += #value;),
            (Mode::Subtract, false) => quote!(#out[#position] -= #value;),
            (Mode::Default, false) => quote!(rt::defaults(data, given, #position, &[#value]);),
        };
        self.guard(&[address]).map_or(write.clone(), |guard| quote!(if #guard { #write }))
    }

    pub(super) fn statements<'s>(&mut self, statements: impl IntoIterator<Item = &'s Statement>) -> TokenStream {
        statements.into_iter().map(|statement| self.statement(statement)).collect()
    }

    fn statement(&mut self, statement: &Statement) -> TokenStream {
        let out = if self.context.kind == Kind::Prepare { quote!(data) } else { quote!(out) };
        match statement {
            Statement::Let(value, operation) => self.definition(*value, operation),
            &Statement::Pair(function, results, argument) => {
                let function = format_ident!("{function}");
                let argument = self.expression(argument).tokens;
                let names = results.map(|result| self.bind(result));
                let exports = results.map(|result| self.export(result));
                quote!(let (#(#names),*) = math::#function(#argument); #(#exports)*)
            }
            Statement::Integer(counter, definition) => {
                let value = match definition {
                    Integer::Wrap(index, length) => {
                        let index = self.affine(index);
                        let length = integer(*length);
                        quote!(i64::rem_euclid(#index, #length))
                    }
                    Integer::Given(slot) => {
                        let slot = integer(*slot);
                        quote!(indices[#slot])
                    }
                    Integer::Lookup(address) => {
                        let position = self.position(address);
                        self.guarded(address, quote!(data[#position] as i64), quote!(0))
                    }
                };
                let counter = self.counter(*counter);
                quote!(let #counter = #value;)
            }
            Statement::Loop(repeat) => self.repeat(repeat, |block| {
                let fetches = block.fetches(repeat);
                let body = block.statements(&repeat.body);
                quote!(#fetches #body)
            }),
            Statement::Write(mode, address, value) => self.output(*mode, address, *value),
            &Statement::Cache(slot, value) => {
                let slot = integer(slot);
                let value = self.expression(value).within(Binding::Atom);
                self.write(quote!(cache[#slot]), value)
            }
            Statement::Table(mode, start, numbers) => {
                let end = integer(start + numbers.len());
                let start = integer(*start);
                let numbers = numbers.iter().map(|&number| float(number));
                match mode {
                    Mode::Default => quote!(rt::defaults(data, given, #start, &[#(#numbers),*]);),
                    _ => quote!(#out[#start..#end].copy_from_slice(&[#(#numbers),*]);),
                }
            }
            Statement::Clear(range) => {
                let start = integer(range.start);
                let end = integer(range.end);
                let zero = if self.is_vector() { quote!(rt::Lanes::ZERO) } else { quote!(0.0) };
                quote!(#out[#start..#end].fill(#zero);)
            }
            Statement::Argument(kind, value) => {
                let kind = variant(kind);
                let value = self.expression(*value).tokens;
                quote!(out.push(rt::ArgumentKind::#kind, #value);)
            }
            Statement::Entry(row, column, value) => {
                let i = self.position(row);
                let j = self.position(column);
                let value = self.expression(*value).tokens;
                let entry = quote!(entry(#i, #j, #value););
                self.guard(&[row, column]).map_or(entry.clone(), |guard| quote!(if #guard { #entry }))
            }
        }
    }
}
