//! Calls of the built-in functions.

use super::{Evaluator, not_a_number};
use crate::Span;
use crate::algebra::{Arena, Function, Id, Number};
use crate::check::fault::{Checked, refuse};
use crate::check::value::Value;
use crate::check::vocabulary::{check_arguments, own_spelling};
use crate::syntax::{Argument, Name};

impl<'a> Evaluator<'a> {
    /// Calls a function for which `is_function` holds.
    pub(super) fn call_built_in(&mut self, name: &'a Name, arguments: &'a [Argument], span: Span) -> Checked<Value> {
        let spelling = own_spelling(&name.text);
        let scalar = match spelling {
            "sum" => return self.sum(arguments, span),
            "if" => return self.if_else(name, arguments),
            "Piecewise" => return self.piecewise(name, arguments),
            "load" => return self.load(name, arguments, span),
            "legendre" => return self.with_order(None, name, arguments),
            "diff" => return self.diff(name, arguments),
            "integral" | "mean" => return self.integral(name, arguments, span),
            "cross" => return self.cross(name, arguments),
            "orbit_position" | "orbit_velocity" => return self.orbit(name, arguments),
            "elements" => return self.elements(name, arguments),
            "dot" if matches!(arguments, [only] if only.last.is_none()) => {
                return self.time_derivative(&arguments[0], span);
            }
            "norm" | "norm2" | "dot" => self.inner_product(name, arguments)?,
            "Eq" | "Ne" => return not_a_number(span),
            "solve" => {
                let help = "write `init px = solve(H = 1/8, 0.5)`";
                return refuse(span, "`solve` can only be the whole value of a start", help);
            }
            "Heaviside" => self.heaviside(name, arguments)?,
            "Rational" => {
                let [numerator, denominator] = self.scalars(name, arguments)?;
                self.arena.divide(numerator, denominator)
            }
            "prod" => self.reduction(None, arguments, span)?,
            "min" | "max" if arguments.len() == 1 || arguments.iter().any(|it| it.last.is_some()) => {
                self.reduction(Function::named(spelling), arguments, span)?
            }
            "mean_anomaly" | "true_anomaly" => self.anomaly(name, arguments)?,
            "log" if arguments.len() == 2 => {
                let help = "it is the natural logarithm; to the base b, write `(log(x)/log(b))`";
                return refuse(span, "`log` takes 1 argument, not 2", help);
            }
            _ => match Function::named(spelling) {
                Some(function) if function.has_order() => return self.with_order(Some(function), name, arguments),
                Some(function @ (Function::Min | Function::Max | Function::Hypot)) if arguments.len() > 2 => {
                    let first = self.of_two(function, name, &arguments[..2])?;
                    arguments[2..].chunks(1).try_fold(first, |result, argument| {
                        self.scalars(name, argument).map(|[next]| self.arena.call2(function, result, next))
                    })?
                }
                Some(function) if function.arity() == 2 => self.of_two(function, name, arguments)?,
                _ => {
                    check_arguments(name, arguments, 1)?;
                    let argument = self.value(arguments[0].first)?;
                    return Ok(argument.map(&mut self.arena, &mut |arena, x| of_one(arena, spelling, x)));
                }
            },
        };
        Ok(Value::Scalar(scalar))
    }

    pub(super) fn scalars<const N: usize>(&mut self, name: &Name, arguments: &[Argument]) -> Checked<[Id; N]> {
        check_arguments(name, arguments, N)?;
        let what = format!("the argument of `{}`", name.text);
        let mut scalars = [Id::ZERO; N];
        for (scalar, argument) in scalars.iter_mut().zip(arguments) {
            *scalar = self.scalar(argument.first, &what)?;
        }
        Ok(scalars)
    }

    /// A function of two scalars.
    fn of_two(&mut self, function: Function, name: &Name, arguments: &[Argument]) -> Checked<Id> {
        let [x, y] = self.scalars(name, arguments)?;
        Ok(self.arena.sawtooth(function, x, y).unwrap_or_else(|| self.arena.call2(function, x, y)))
    }

    /// `Heaviside(x)` or `Heaviside(x, value at 0)`. That value is ½ by default.
    fn heaviside(&mut self, name: &Name, arguments: &[Argument]) -> Checked<Id> {
        let [x, at_zero] = match arguments {
            [_, _] => self.scalars(name, arguments)?,
            _ => [self.scalars::<1>(name, arguments)?[0], self.arena.number(Number::HALF)],
        };
        let is_positive = self.arena.is_less(Id::ZERO, x);
        let is_nonzero = self.arena.differs(Id::ZERO, x);
        Ok(self.arena.select(is_nonzero, is_positive, at_zero))
    }
}

/// A function of one scalar. `spelling` is our name for it.
fn of_one(arena: &mut Arena, spelling: &str, x: Id) -> Id {
    let reciprocal = |arena: &mut Arena, function| {
        let value = arena.call(function, x);
        arena.power(value, -Number::ONE)
    };
    match (spelling, Function::named(spelling)) {
        ("log" | "ln", _) => arena.logarithm(x),
        ("log1p", _) => arena.logarithm_of_successor(x),
        (_, Some(function)) => arena.sawtooth(function, x, Id::ZERO).unwrap_or_else(|| arena.call(function, x)),
        ("sec", _) => reciprocal(arena, Function::Cos),
        ("csc", _) => reciprocal(arena, Function::Sin),
        ("ceil", _) => {
            let opposite = arena.negate(x);
            let floor = arena.call(Function::Floor, opposite);
            arena.negate(floor)
        }
        _ => arena.raise(x, Number::HALF),
    }
}
