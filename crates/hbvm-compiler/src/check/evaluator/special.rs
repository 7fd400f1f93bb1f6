//! The special functions that take an order.

use super::Evaluator;
use crate::algebra::{Arena, Formulas, Function, Id, Uses};
use crate::check::fault::{Checked, refuse};
use crate::check::value::Value;
use crate::check::vocabulary::check_arguments;
use crate::syntax::{Argument, Name};
use crate::{Diagnostic, limits};

/// Pₙ(x) by Bonnet's recurrence, so that it is a polynomial of a known degree.
fn legendre(arena: &mut Arena, order: i64, x: Id) -> Id {
    let formulas = Formulas::new(arena);
    let x = formulas.of(x);
    let order = if order < 0 { -1 - order } else { order };
    let [_, value] = (0..order).map(|n| n as f64).fold([x.constant(0.0), x.constant(1.0)], |[lower, own], n| {
        [own, (x * own * (2.0 * n + 1.0) - lower * n) / x.constant(n + 1.0)]
    });
    value.id()
}

impl Evaluator<'_> {
    /// A Bessel function, an incomplete gamma function, or else `legendre`. It applies to each entry of its argument.
    pub(super) fn with_order(
        &mut self,
        function: Option<Function>,
        name: &Name,
        arguments: &[Argument],
    ) -> Checked<Value> {
        check_arguments(name, arguments, 2)?;
        let [order, argument] = [&arguments[0], &arguments[1]];
        let values = self.value(argument.first)?;
        if let Some(function @ (Function::LowerGamma | Function::UpperGamma)) = function {
            let a = self.scalar(order.first, "the order")?;
            if self.arena.uses(a, Uses::RUN) {
                let message = format!("the first argument of `{}` cannot depend on the variables or on `t`", name.text);
                return refuse(order.span, message, "use a const or a param");
            }
            return Ok(values.map(&mut self.arena, &mut |arena, x| arena.call2(function, a, x)));
        }
        let index = self.index(order.first, "the order")?;
        let (least, most) = self.arena.range(&index);
        if least < -limits::ORDER || most > limits::ORDER {
            return refuse(order.span, format!("the order is larger than {}", limits::ORDER), "use a lower one");
        }
        let order_value = self.arena.index_value(&index);
        match (function, index.as_constant()) {
            (Some(function), _) => {
                Ok(values.map(&mut self.arena, &mut |arena, x| arena.call2(function, order_value, x)))
            }
            (None, Some(order)) => Ok(values.map(&mut self.arena, &mut |arena, x| legendre(arena, order, x))),
            (None, None) => {
                let error = Diagnostic::error(order.span, "this order depends on an index of too long a sum");
                Err(self.needs_value(&index, error.help("shorten the sum")))
            }
        }
    }
}
