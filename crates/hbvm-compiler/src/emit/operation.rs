//! Prints operations as Rust expressions.

use super::block::Block;
use super::expression::{Binding, Expression};
use super::literal::{float, integer};
use crate::program::{Operation, Operator, Space, Value};
use quote::{format_ident, quote};

impl Block<'_> {
    pub(super) fn expression(&self, value: Value) -> Expression {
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
        let left = left.within(binding);
        let right = right.within(right_binding);
        Expression { tokens: quote!(#left #symbol #right), binding, operations }
    }

    pub(super) fn operation(&mut self, operation: &Operation) -> Expression {
        let operations = 1 + operation.operands().map(|operand| self.expression(operand).operations).sum::<usize>();
        let arguments: Vec<_> = operation.operands().map(|operand| self.expression(operand).tokens).collect();
        let tokens = match operation {
            &Operation::Constant(bits, _) => self.splat(float(f64::from_bits(bits))),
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
            &Operation::Cached(slot) => {
                let slot = integer(slot);
                self.read(quote!(cache[#slot]))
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
}
