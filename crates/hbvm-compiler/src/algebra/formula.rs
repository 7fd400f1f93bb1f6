//! Overloaded operators on expressions, so that the compiler's own formulas read as they do on paper.

use super::{Arena, Function, Id, Number};
use std::cell::RefCell;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// Lends an arena to formulas.
pub(crate) struct Formulas<'a>(RefCell<&'a mut Arena>);

#[derive(Clone, Copy)]
pub(crate) struct Formula<'f, 'a> {
    formulas: &'f Formulas<'a>,
    id: Id,
}

/// A multiple of ½ as an exact fraction, and any other `value` as a float.
fn number(value: f64) -> Number {
    let doubled = Number::float(2.0 * value);
    if doubled.to_integer().is_some() { doubled * Number::HALF } else { Number::float(value) }
}

impl<'a> Formulas<'a> {
    pub(crate) fn new(arena: &'a mut Arena) -> Self {
        Self(RefCell::new(arena))
    }

    pub(crate) fn of(&self, id: Id) -> Formula<'_, 'a> {
        Formula { formulas: self, id }
    }

    pub(crate) fn number(&self, value: f64) -> Formula<'_, 'a> {
        self.of(self.0.borrow_mut().number(number(value)))
    }

    pub(crate) fn pi(&self) -> Formula<'_, 'a> {
        self.of(self.0.borrow_mut().constant(hbvm_digits::functions::PI))
    }
}

impl Formula<'_, '_> {
    pub(crate) fn id(self) -> Id {
        self.id
    }

    fn map(self, build: impl FnOnce(&mut Arena, Id) -> Id) -> Self {
        Self { id: build(&mut self.formulas.0.borrow_mut(), self.id), ..self }
    }

    /// A whole number or a half, in the same arena.
    pub(crate) fn constant(self, value: f64) -> Self {
        self.formulas.number(value)
    }

    pub(crate) fn call(self, function: Function) -> Self {
        self.map(|arena, x| arena.call(function, x))
    }

    pub(crate) fn call2(self, function: Function, second: Self) -> Self {
        self.map(|arena, x| arena.call2(function, x, second.id))
    }

    /// To a whole power, or a half one.
    pub(crate) fn power(self, exponent: f64) -> Self {
        self.map(|arena, x| arena.power(x, number(exponent)))
    }

    pub(crate) fn sqrt(self) -> Self {
        self.power(0.5)
    }

    /// `if(self < bound, below, otherwise)`
    pub(crate) fn if_below(self, bound: Self, below: Self, otherwise: Self) -> Self {
        self.map(|arena, x| {
            let mask = arena.is_less(x, bound.id);
            arena.select(mask, below.id, otherwise.id)
        })
    }

    /// The product with a double-double constant; see `Arena::times_exactly`.
    pub(super) fn times_exactly(self, constant: [f64; 2]) -> Self {
        self.map(|arena, x| arena.times_exactly(constant[0], constant[1], x))
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $constructor:ident),*) => {$(
        impl $operator for Formula<'_, '_> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                self.map(|arena, x| arena.$constructor(x, other.id))
            }
        }
    )*};
}
operators!(Add add add, Sub sub subtract, Mul mul mul, Div div divide);

impl Mul<f64> for Formula<'_, '_> {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        self.map(|arena, x| arena.scale(number(factor), x))
    }
}

impl Neg for Formula<'_, '_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.map(Arena::negate)
    }
}
