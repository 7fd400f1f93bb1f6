//! The functions of the language that are made of others. Their names are built in only where they are
//! called and the model does not define them, so that no word is reserved.

use super::call::check_arguments;
use super::checker::{Checked, Checker};
use super::value::Value;
use crate::algebra::{Arena, Function, Id, Number};
use crate::syntax::{Argument, Name};
use crate::{Diagnostic, Span};

const COMPOSED: [&str; 20] = [
    "sum",
    "norm",
    "norm2",
    "dot",
    "cross",
    "sqrt",
    "sec",
    "csc",
    "ceil",
    "if",
    "Piecewise",
    "Heaviside",
    "Rational",
    "Eq",
    "Ne",
    "orbit_position",
    "orbit_velocity",
    "elements",
    "solve",
    "ln",
];

/// How SymPy and MATLAB print some functions.
const SPELLINGS: [(&str, &str); 6] =
    [("Abs", "abs"), ("Max", "max"), ("Min", "min"), ("Mod", "mod"), ("ceiling", "ceil"), ("heaviside", "Heaviside")];

pub(super) fn function_names() -> impl Iterator<Item = &'static str> {
    Function::callable().map(Function::name_in_models).chain(COMPOSED).chain(SPELLINGS.map(|spelling| spelling.0))
}

pub(super) fn is_function(name: &str) -> bool {
    function_names().any(|function| function == name)
}

pub(super) fn is_constant(name: &str) -> bool {
    matches!(name, "pi" | "t")
}

impl<'a> Checker<'a> {
    /// Calls a function for which `is_function` holds.
    pub(super) fn call_built_in(&mut self, name: &'a Name, arguments: &'a [Argument], span: Span) -> Checked<Value> {
        let plain =
            SPELLINGS.iter().find(|spelling| spelling.0 == name.text).map_or(&*name.text, |spelling| spelling.1);
        let scalar = match plain {
            "sum" => return self.sum(arguments, span),
            "if" => return self.if_else(name, arguments),
            "Piecewise" => return self.piecewise(name, arguments),
            "cross" => return self.cross(name, arguments),
            "orbit_position" | "orbit_velocity" => return self.orbit(name, arguments),
            "elements" => return self.elements(name, arguments),
            "dot" if matches!(arguments, [only] if only.last.is_none()) => {
                return self.time_derivative(&arguments[0], span);
            }
            "norm" | "norm2" | "dot" => self.inner_product(name, arguments)?,
            "Eq" | "Ne" => return Err(super::conditions::not_a_number(span).into()),
            "solve" => {
                let error = Diagnostic::error(span, "`solve` can only be the whole value of a start");
                return Err(error.help("write `init px = solve(H = 1/8, 0.5)`").into());
            }
            "Heaviside" => self.heaviside(name, arguments)?,
            "Rational" => {
                let [numerator, denominator] = self.scalars(name, arguments)?;
                self.arena.divide(numerator, denominator)
            }
            "min" | "max" | "hypot" if arguments.len() > 2 => {
                let mut result = self.composed(plain, name, &arguments[..2])?;
                for argument in arguments[2..].chunks(1) {
                    let [next] = self.scalars(name, argument)?;
                    result = Function::named(plain).map_or(result, |function| self.arena.call2(function, result, next));
                }
                result
            }
            "log" if arguments.len() == 2 => {
                let error = Diagnostic::error(span, "`log` takes 1 argument, not 2");
                return Err(error.help("it is the natural logarithm; to the base b, write `(log(x)/log(b))`").into());
            }
            _ => self.composed(plain, name, arguments)?,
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

    /// A function of one scalar or of two, by its `plain` name.
    fn composed(&mut self, plain: &str, name: &Name, arguments: &[Argument]) -> Checked<Id> {
        let function = Function::named(plain);
        if let Some(function) = function.filter(|function| function.arity() == 2) {
            let [x, y] = self.scalars(name, arguments)?;
            return Ok(self.arena.sawtooth(function, [x, y]).unwrap_or_else(|| self.arena.call2(function, x, y)));
        }
        let [x] = self.scalars(name, arguments)?;
        let arena = &mut self.arena;
        let reciprocal = |arena: &mut Arena, function| {
            let value = arena.call(function, x);
            arena.power(value, -Number::ONE)
        };
        Ok(match (plain, function) {
            ("log" | "ln", _) => arena.logarithm(x),
            ("log1p", _) => arena.logarithm_of_successor(x),
            (_, Some(function)) => arena.sawtooth(function, [x, Id::ZERO]).unwrap_or_else(|| arena.call(function, x)),
            ("sec", _) => reciprocal(arena, Function::Cos),
            ("csc", _) => reciprocal(arena, Function::Sin),
            ("ceil", _) => {
                let opposite = arena.negate(x);
                let floor = arena.call(Function::Floor, opposite);
                arena.negate(floor)
            }
            _ => self.raise(x, Number::HALF),
        })
    }

    /// The second argument is the value at 0.
    fn heaviside(&mut self, name: &Name, arguments: &[Argument]) -> Checked<Id> {
        let [x, at_zero] = match arguments {
            [_, _] => self.scalars(name, arguments)?,
            _ => [self.scalars::<1>(name, arguments)?[0], self.arena.number(Number::HALF)],
        };
        let [is_above, is_off] = [self.arena.is_less(Id::ZERO, x), self.arena.differs(Id::ZERO, x)];
        Ok(self.arena.select(is_off, is_above, at_zero))
    }
}
