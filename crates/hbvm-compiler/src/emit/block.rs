//! Prints the statements of one Rust function. A value that is read once is written in place.

use super::names::Names;
use super::routine::{Context, Kind};
use super::usage::Usage;
use crate::program::{Address, Affine, Counter, Integer, Loop, Mode, Operation, Operator, Space, Statement, Value};
use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};
use rustc_hash::FxHashMap;

/// Operations in an expression beyond which it gets a `let` of its own.
const LONGEST_EXPRESSION: usize = 6;

const RESERVED: [&str; 15] =
    ["cpu", "data", "t", "y", "out", "spill", "given", "entry", "rt", "math", "None", "Some", "Ok", "Err", "v"];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Sum,
    Product,
    Atom,
}

#[derive(Clone)]
struct Expression {
    tokens: TokenStream,
    binding: Binding,
    operations: usize,
}

impl Expression {
    fn atom(tokens: TokenStream) -> Self {
        Self { tokens, binding: Binding::Atom, operations: 0 }
    }

    fn within(self, least: Binding) -> TokenStream {
        let tokens = self.tokens;
        if self.binding < least { quote!((#tokens)) } else { tokens }
    }
}

pub(super) struct Block<'a> {
    context: &'a Context<'a>,
    usage: Usage,
    names: Names,
    values: FxHashMap<Value, Expression>,
    counters: FxHashMap<Counter, Ident>,
}

pub(super) fn float(value: f64) -> TokenStream {
    let sign = value.is_sign_negative().then(|| quote!(-));
    match value.abs() {
        magnitude if magnitude.is_nan() => quote!(f64::NAN),
        f64::INFINITY => quote!(#sign f64::INFINITY),
        magnitude => {
            let literal: Literal = format!("{magnitude:?}").parse().expect("a finite float prints as a literal");
            quote!(#sign #literal)
        }
    }
}

pub(super) fn integer(value: impl TryInto<i128>) -> TokenStream {
    let value = value.try_into().unwrap_or(i128::MAX);
    let (sign, magnitude) = ((value < 0).then(|| quote!(-)), Literal::u128_unsuffixed(value.unsigned_abs()));
    quote!(#sign #magnitude)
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

    fn is_vector(&self) -> bool {
        self.context.kind == Kind::Vector
    }

    fn splat(&self, scalar: TokenStream) -> TokenStream {
        if self.is_vector() { quote!(cpu.splat(#scalar)) } else { scalar }
    }

    fn read(&self, cell: TokenStream) -> TokenStream {
        if self.is_vector() { quote!(cpu.load(&#cell)) } else { cell }
    }

    fn write(&self, cell: TokenStream, value: TokenStream) -> TokenStream {
        if self.is_vector() { quote!(#value.store(&mut #cell);) } else { quote!(#cell = #value;) }
    }

    pub(super) fn counter(&mut self, counter: Counter) -> Ident {
        let name = &self.context.routine.counter_names[counter.0];
        self.counters.entry(counter).or_insert_with(|| self.names.fresh(name)).clone()
    }

    fn affine(&mut self, affine: &Affine) -> TokenStream {
        let mut tokens = TokenStream::new();
        for &(counter, coefficient) in &affine.terms {
            let (counter, magnitude) = (self.counter(counter), integer(coefficient.unsigned_abs()));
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
    fn affine_operand(&mut self, affine: &Affine) -> TokenStream {
        let tokens = self.affine(affine);
        if affine.constant == 0 && matches!(affine.terms[..], [(_, 1)]) { tokens } else { quote!((#tokens)) }
    }

    fn position(&mut self, address: &Address) -> TokenStream {
        if address.offset.terms.is_empty() {
            return integer(address.offset.constant);
        }
        let offset = self.affine_operand(&address.offset);
        quote!(#offset as usize)
    }

    fn guard(&mut self, addresses: &[&Address]) -> Option<TokenStream> {
        let guards = addresses.iter().flat_map(|address| &address.guards).map(|(index, length)| {
            let (index, length) = (self.affine_operand(index), integer(*length));
            quote!((0..#length).contains(&#index))
        });
        guards.reduce(|all, guard| quote!(#all && #guard))
    }

    fn guarded(&mut self, address: &Address, inside: TokenStream, outside: TokenStream) -> TokenStream {
        self.guard(&[address]).map_or(inside.clone(), |guard| quote!(if #guard { #inside } else { #outside }))
    }

    fn expression(&self, value: Value) -> Expression {
        let Some(constant) = self.context.constant(value) else { return self.values[&value].clone() };
        let literal = float(constant);
        match self.is_vector() {
            true => Expression::atom(quote!(cpu.splat(#literal))),
            false => Expression { binding: Binding::Product, ..Expression::atom(literal) },
        }
    }

    fn binary(&self, operator: Operator, left: Value, right: Value) -> Expression {
        let (symbol, binding, right_binding) = match operator {
            Operator::Add => (quote!(+), Binding::Sum, Binding::Product),
            Operator::Subtract => (quote!(-), Binding::Sum, Binding::Product),
            Operator::Multiply => (quote!(*), Binding::Product, Binding::Atom),
            Operator::Divide => (quote!(/), Binding::Product, Binding::Atom),
        };
        let left = self.expression(left);
        let right = self
            .context
            .constant(right)
            .map_or_else(|| self.expression(right), |number| Expression::atom(float(number)));
        let operations = left.operations + right.operations + 1;
        let (left, right) = (left.within(binding), right.within(right_binding));
        Expression { tokens: quote!(#left #symbol #right), binding, operations }
    }

    fn operation(&mut self, operation: &Operation) -> Expression {
        let operations = 1 + operation.operands().map(|operand| self.expression(operand).operations).sum::<usize>();
        let arguments: Vec<_> = operation.operands().map(|operand| self.expression(operand).tokens).collect();
        let tokens = match operation {
            &Operation::Constant(bits) => self.splat(float(f64::from_bits(bits))),
            Operation::Time if self.is_vector() => quote!(cpu.load(t)),
            Operation::Time => quote!(t),
            Operation::Index(index) => {
                let index = self.affine_operand(index);
                self.splat(quote!(#index as f64))
            }
            Operation::Load(space, address) => {
                let position = self.position(address);
                let inside = if *space == Space::State {
                    self.read(quote!(y[#position]))
                } else {
                    self.splat(quote!(data[#position]))
                };
                self.guarded(address, inside, self.splat(quote!(0.0)))
            }
            Operation::Outside(address) => {
                let indicator = self.guarded(address, quote!(0.0), quote!(1.0));
                self.splat(indicator)
            }
            &Operation::Binary(operator, left, right) => return self.binary(operator, left, right),
            &Operation::Negate(operand) => {
                let operand = self.expression(operand).within(Binding::Atom);
                return Expression { tokens: quote!(-#operand), binding: Binding::Product, operations };
            }
            Operation::Sqrt(_) => quote!(math::sqrt(#(#arguments)*)),
            Operation::Call(function, ..) => {
                let function = format_ident!("{}", function.name());
                quote!(math::#function(#(#arguments),*))
            }
        };
        Expression { tokens, binding: Binding::Atom, operations }
    }

    /// Gives `value` a variable.
    fn bind(&mut self, value: Value) -> Ident {
        let name = match &self.context.routine.value_names[value.0] {
            Some(name) => self.names.fresh(name),
            None => self.names.fresh("v"),
        };
        self.values.insert(value, Expression::atom(quote!(#name)));
        name
    }

    /// Keeps `value` for other functions, if they read it.
    pub(super) fn export(&self, value: Value) -> Option<TokenStream> {
        let slot = integer(*self.context.spills.get(&value)?);
        Some(self.write(quote!(spill[#slot]), self.expression(value).tokens))
    }

    /// Fetches a value that another function has defined.
    pub(super) fn import(&mut self, value: Value) -> Option<TokenStream> {
        let slot = integer(*self.context.spills.get(&value)?);
        let (name, cell) = (self.bind(value), self.read(quote!(spill[#slot])));
        Some(quote!(let #name = #cell;))
    }

    fn definition(&mut self, value: Value, operation: &Operation) -> TokenStream {
        if matches!(operation, Operation::Constant(_)) {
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
        let (name, tokens) = (self.bind(value), expression.tokens);
        let export = self.export(value);
        quote!(let #name = #tokens; #export)
    }

    /// A loop around what `body` prints.
    pub(super) fn repeat(&mut self, repeat: &Loop, body: impl FnOnce(&mut Self) -> TokenStream) -> TokenStream {
        let (outer_names, outer_counters) = (self.names.clone(), self.counters.clone());
        let total = repeat.total.map(|(total, term)| (self.names.fresh("total"), total, term));
        let counter = self.counter(repeat.counter);
        let first = self.affine(&repeat.first);
        let end = self.affine(&Affine { constant: repeat.last.constant + 1, ..repeat.last.clone() });
        let body = body(self);
        let head = quote!(for #counter in rt::range(#first, #end));
        (self.names, self.counters) = (outer_names, outer_counters);
        let Some((sum, total, term)) = total else { return quote!(#head { #body }) };
        let (zero, term) = (self.splat(quote!(0.0)), self.expression(term).tokens);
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
        let (position, value) = (self.position(address), self.expression(value));
        let out = if self.context.kind == Kind::Prepare { quote!(data) } else { quote!(out) };
        let (receiver, value) = (value.clone().within(Binding::Atom), value.tokens);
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
            &Statement::SinCos(sine, cosine, angle) => {
                let (angle, names) = (self.expression(angle).tokens, [self.bind(sine), self.bind(cosine)]);
                let exports = [self.export(sine), self.export(cosine)];
                quote!(let (#(#names),*) = math::sin_cos(#angle); #(#exports)*)
            }
            Statement::Integer(counter, definition) => {
                let value = match definition {
                    Integer::Wrap(index, length) => {
                        let (index, length) = (self.affine(index), integer(*length));
                        quote!(i64::rem_euclid(#index, #length))
                    }
                    Integer::Lookup(address) => {
                        let position = self.position(address);
                        self.guarded(address, quote!(data[#position] as i64), quote!(0))
                    }
                };
                let counter = self.counter(*counter);
                quote!(let #counter = #value;)
            }
            Statement::Loop(repeat) => self.repeat(repeat, |block| block.statements(&repeat.body)),
            Statement::Write(mode, address, value) => self.output(*mode, address, *value),
            Statement::Table(mode, start, numbers) => {
                let (end, start) = (integer(start + numbers.len()), integer(*start));
                let numbers = numbers.iter().map(|&number| float(number));
                match mode {
                    Mode::Default => quote!(rt::defaults(data, given, #start, &[#(#numbers),*]);),
                    _ => quote!(#out[#start..#end].copy_from_slice(&[#(#numbers),*]);),
                }
            }
            Statement::Clear(range) => {
                let (start, end) = (integer(range.start), integer(range.end));
                let zero = if self.is_vector() { quote!(rt::Lanes::ZERO) } else { quote!(0.0) };
                quote!(#out[#start..#end].fill(#zero);)
            }
            Statement::Entry(row, column, value) => {
                let (i, j, value) = (self.position(row), self.position(column), self.expression(*value).tokens);
                let entry = quote!(entry(#i, #j, #value););
                self.guard(&[row, column]).map_or(entry.clone(), |guard| quote!(if #guard { #entry }))
            }
        }
    }
}
