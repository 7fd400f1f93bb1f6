//! Arithmetic, names and lists.

use super::{Evaluator, not_a_number, too_many_sums};
use crate::algebra::{Arena, Function, Id, Node, Number, Place, Role, Uses};
use crate::check::fault::{Checked, Fault, refuse};
use crate::check::model::{Divisor, TINY_MASS};
use crate::check::symbols::Symbol;
use crate::check::value::Value;
use crate::syntax::{ExprId, ExprKind, Operator};
use crate::{Diagnostic, Span, limits};

impl Evaluator<'_> {
    pub(crate) fn value(&mut self, id: ExprId) -> Checked<Value> {
        let span = self.span(id);
        self.arena.spend(1);
        self.depth += 1;
        // A level of brackets takes up to five levels of the tree: a sum, a product, a sign, a power and a call.
        let value = if self.depth > 5 * limits::NESTING || self.arena.is_exhausted() {
            Err(crate::too_much_work(span).into())
        } else {
            self.evaluate(id, span)
        };
        self.depth -= 1;
        match value {
            _ if self.arena.is_exhausted() => Err(crate::too_much_work(span).into()),
            Ok(Value::Scalar(id)) => self.check_scalar(id, span).map(Value::Scalar),
            other => other,
        }
    }

    /// Whether the expression at hand is in the body of an empty range, where its value does not matter.
    fn is_never_evaluated(&self) -> bool {
        self.scope.loops().iter().any(|&var| self.arena.is_empty(var))
    }

    fn check_scalar(&self, id: Id, span: Span) -> Checked<Id> {
        if !self.arena.split_factor(id).0.to_f64().is_finite() && !self.is_never_evaluated() {
            let help = "look for a division by zero, an overflow, or a root or logarithm of a negative number";
            return refuse(span, "this is not a finite number", help);
        }
        if self.arena.sum_depth(id) > limits::SUM_DEPTH {
            return Err(too_many_sums(span));
        }
        Ok(id)
    }

    fn evaluate(&mut self, id: ExprId, span: Span) -> Checked<Value> {
        match &self.tree[id].kind {
            &ExprKind::Number(number) => Ok(Value::Scalar(self.arena.number(number))),
            ExprKind::Name(name) => self.name(name, span),
            &ExprKind::Negate(operand) => Ok(self.value(operand)?.map(&mut self.arena, &mut Arena::negate)),
            ExprKind::Sum(terms) => self.terms(terms),
            ExprKind::Product(factors) => self.factors(factors),
            &ExprKind::Power(base, exponent) => {
                let span = self.span(exponent);
                let base = self.scalar(base, "the base of a power")?;
                let exponent = self.scalar(exponent, "an exponent")?;
                self.power(base, exponent, span).map(Value::Scalar)
            }
            &ExprKind::PowerEach(base, exponent) => match (self.value(base)?, self.value(exponent)?) {
                (Value::Scalar(base), Value::Scalar(exponent)) => self.power(base, exponent, span).map(Value::Scalar),
                (base, exponent) => self.each(&base, &exponent, |arena, x, y| arena.call2(Function::Pow, x, y), span),
            },
            ExprKind::Comparison(_) | ExprKind::Logic(_) | ExprKind::Not(_) => not_a_number(span),
            ExprKind::Tuple(_) => refuse(
                span,
                "round brackets hold one value",
                "a decimal has a point, `0.5`; a list has square brackets, `[a, b]`",
            ),
            ExprKind::Numbers(numbers) => {
                let array = self.arena.new_stored_array("file", numbers.clone());
                Ok(Value::at(&mut self.arena, Place { array, indices: Vec::new() }))
            }
            ExprKind::Text(_) => {
                refuse(span, "a text is not a number", "only `load` takes one: `load(\"values.npy\")`")
            }
            ExprKind::List(entries) => self.list(entries),
            ExprKind::Call(name, arguments) => self.call(name, arguments, span),
            ExprKind::Subscript(array, arguments) => {
                let array = self.value(*array)?;
                arguments.iter().try_fold(array, |array, argument| self.subscript(&array, argument))
            }
        }
    }

    /// An expression that must be a scalar; `what` names it in the message.
    pub(crate) fn scalar(&mut self, id: ExprId, what: &str) -> Checked<Id> {
        match self.value(id)? {
            Value::Scalar(scalar) => Ok(scalar),
            vector => Err(Diagnostic::error(self.span(id), format!("{what} must be a scalar"))
                .label(format!("this is {}", vector.describe(&mut self.arena)))
                .help("take an entry, `q[i]`, or use `sum`, `norm`, `norm2` or `dot`")
                .into()),
        }
    }

    /// An expression that must be a number at compile time.
    pub(crate) fn constant(&mut self, id: ExprId, what: &str) -> Checked<Number> {
        let scalar = self.scalar(id, what)?;
        let folded = self.fold(scalar);
        self.arena.as_number(self.check_scalar(folded, self.span(id))?).ok_or_else(|| {
            let error = Diagnostic::error(self.span(id), format!("{what} must be a constant"));
            error.help("use only numbers and names declared with `const`").into()
        })
    }

    /// The value of a const or a param, as `role` says. It cannot use the state or the time, and a const cannot use a
    /// param.
    pub(crate) fn fixed_value(&mut self, id: ExprId, role: Role) -> Checked<Value> {
        let value = self.value(id)?;
        let (message, help) = if value.uses(&mut self.arena, Uses::RUN) {
            (
                "this cannot depend on the variables or on `t`",
                "use a `param` for a shared number, or `let` for a formula",
            )
        } else if role == Role::Const && value.uses(&mut self.arena, Uses::PARAMS) {
            ("a const cannot depend on a param", "declare it with `param` or `let`")
        } else {
            return Ok(value);
        };
        refuse(self.span(id), message, help)
    }

    /// Unrolls the sums of an expression that uses only numbers and consts, so that it folds to a number.
    pub(crate) fn fold(&mut self, id: Id) -> Id {
        if self.arena.uses(id, Uses::ANYTHING) { id } else { self.arena.expand_sums(id) }
    }

    fn name(&mut self, name: &str, span: Span) -> Checked<Value> {
        if let Some(value) = self.scope.local(name) {
            return Ok(value.clone());
        }
        match (self.symbols.get(name), name) {
            (Some(Symbol::Value(value)), _) => Ok(value.clone()),
            (None, "pi") => Ok(Value::Scalar(self.arena.constant(hbvm_digits::functions::PI))),
            (None, "t") => Ok(Value::Scalar(self.arena.time())),
            (None, _) => Err(Fault::Reported),
            _ => refuse(
                span,
                format!("`{name}` is a function"),
                format!("give its argument in round brackets: `{name}(q)`"),
            ),
        }
    }

    fn terms(&mut self, terms: &[(Operator, ExprId)]) -> Checked<Value> {
        let mut values = Vec::with_capacity(terms.len());
        for &(operator, id) in terms {
            let value = self.value(id)?;
            values.push(if operator == Operator::Minus {
                value.map(&mut self.arena, &mut Arena::negate)
            } else {
                value
            });
        }
        self.join_exponential(&mut values);
        let mut total = values[0].clone();
        for (term, &(_, id)) in values.iter().zip(terms).skip(1) {
            total = self.zip(&total, term, Arena::add, self.span(id))?;
        }
        Ok(total)
    }

    /// Turns the terms c·exp(x) and −c into c·expm1(x) and 0, which does not cancel for a small x.
    fn join_exponential(&mut self, terms: &mut [Value]) {
        let split = |term: &Value| if let Value::Scalar(id) = *term { Some(self.arena.split_factor(id)) } else { None };
        let Some(parts) = terms.iter().map(split).collect::<Option<Vec<_>>>() else { return };
        let Some(constant) = parts.iter().position(|part| part.1 == Id::ONE) else { return };
        let found = parts.iter().enumerate().find_map(|(at, &(factor, rest))| match self.arena[rest] {
            Node::Call(Function::Exp, x, _) if factor == -parts[constant].0 => Some((at, factor, x)),
            _ => None,
        });
        if let Some((at, factor, x)) = found {
            let excess = self.arena.call(Function::Expm1, x);
            terms[at] = Value::Scalar(self.arena.scale(factor, excess));
            terms[constant] = Value::Scalar(Id::ZERO);
        }
    }

    /// Combines two values entry by entry. A scalar stands for any shape.
    fn each(
        &mut self,
        left: &Value,
        right: &Value,
        combine: fn(&mut Arena, Id, Id) -> Id,
        span: Span,
    ) -> Checked<Value> {
        match (left, right) {
            (_, &Value::Scalar(right)) => Ok(left.map(&mut self.arena, &mut |arena, left| combine(arena, left, right))),
            (&Value::Scalar(left), _) => {
                Ok(right.map(&mut self.arena, &mut |arena, right| combine(arena, left, right)))
            }
            _ => self.zip(left, right, combine, span),
        }
    }

    /// Combines two values of one shape. A scalar 0, such as an empty sum, fits any.
    pub(super) fn zip(
        &mut self,
        left: &Value,
        right: &Value,
        combine: fn(&mut Arena, Id, Id) -> Id,
        span: Span,
    ) -> Checked<Value> {
        let arena = &mut self.arena;
        match (left, right) {
            (Value::Scalar(Id::ZERO), _) => Ok(right.map(arena, &mut |arena, id| combine(arena, Id::ZERO, id))),
            (_, Value::Scalar(Id::ZERO)) => Ok(left.map(arena, &mut |arena, id| combine(arena, id, Id::ZERO))),
            _ => left.zip(right, arena, combine).map_err(|_| {
                let message = format!("{} does not fit {}", right.describe(arena), left.describe(arena));
                Diagnostic::error(span, message).help("both sides need the same shape").into()
            }),
        }
    }

    fn factors(&mut self, factors: &[(Operator, ExprId)]) -> Checked<Value> {
        let mut product = self.value(factors[0].1)?;
        for &(operator, id) in &factors[1..] {
            let span = self.span(id);
            let factor = match operator {
                Operator::Over => Value::Scalar(self.scalar(id, "a divisor")?),
                _ => self.value(id)?,
            };
            let divides = matches!(operator, Operator::Over | Operator::OverEach);
            match (&product, &factor) {
                (_, &Value::Scalar(divisor)) if divides && !self.is_never_evaluated() => {
                    self.check_divisor(&product, divisor, self.span(factors[0].1).to(span), span)?;
                }
                (Value::Scalar(_), _) | (_, Value::Scalar(_)) => {}
                _ if operator == Operator::Times => {
                    product = self.matrix_product(&product, &factor, span)?;
                    continue;
                }
                _ => {}
            }
            product = self.each(&product, &factor, if divides { Arena::divide } else { Arena::mul }, span)?;
        }
        Ok(product)
    }

    fn matrix_product(&mut self, left: &Value, right: &Value, span: Span) -> Checked<Value> {
        let arena = &mut self.arena;
        let ranks = [left, right].map(|value| value.axes(arena).len());
        if ranks == [1, 1] {
            let help = "write `dot(a, b)`, `cross(a, b)`, or entry by entry `a .* b`";
            return refuse(span, "two vectors cannot be multiplied with `*`", help);
        }
        left.matrix_product(right, arena).ok().filter(|_| ranks[1] <= 2).map_or_else(
            || {
                let message = format!("{} cannot multiply {}", left.describe(arena), right.describe(arena));
                refuse(
                    span,
                    message,
                    "the left needs as many columns as the right has rows; entry by entry it is `a .* b`",
                )
            },
            Ok,
        )
    }

    /// Refuses a divisor that is 0, and records one that may be 0 at run time.
    fn check_divisor(&mut self, numerator: &Value, divisor: Id, quotient: Span, span: Span) -> Checked<()> {
        let is_mass = !self.arena.uses(divisor, Uses::RUN)
            && matches!(*numerator, Value::Scalar(id) if self.arena.uses(id, Uses::MOMENTA));
        if divisor == Id::ZERO {
            let help = if is_mass { TINY_MASS } else { "change the divisor, or the range of the sum around it" };
            return Err(Diagnostic::error(span, "division by zero").label("this is 0").help(help).into());
        }
        if self.records_divisors {
            let loops = self.scope.loops().to_vec();
            self.add_divisor(Divisor { loops, value: divisor, quotient, is_mass, is_pivot: false });
        }
        Ok(())
    }

    fn power(&mut self, base: Id, exponent: Id, span: Span) -> Checked<Id> {
        let exponent = self.fold(exponent);
        if self.arena.as_number(exponent).is_some_and(|number| number.to_f64().abs() > limits::EXPONENT) {
            let help = "no such power fits a floating-point number";
            return refuse(span, format!("the exponent is larger than {}", limits::EXPONENT), help);
        }
        // `q^i` is a polynomial once the loop over `i` is unrolled.
        let indices = self.arena.free_vars(exponent);
        let terms: f64 = indices.iter().map(|&var| self.arena.mean_length(var)).product();
        let is_polynomial_term = self.arena.uses(base, Uses::STATE) && !self.arena.uses(exponent, Uses::ANYTHING);
        if let Some(&var) =
            indices.last().filter(|_| is_polynomial_term && 2.0 * terms <= limits::UNROLLED_TERMS as f64)
        {
            let error = Diagnostic::error(span, "this exponent depends on an index of too long a sum");
            return Err(Fault::NeedsValue(var, error.help("shorten the sum").into()));
        }
        Ok(match self.arena.as_number(exponent) {
            Some(exponent) => self.arena.raise(base, exponent),
            None => self.arena.call2(Function::Pow, base, exponent),
        })
    }

    fn list(&mut self, entries: &[ExprId]) -> Checked<Value> {
        let mut values = Vec::with_capacity(entries.len());
        let mut shape = None;
        for &id in entries {
            let value = self.value(id)?;
            let lengths: Vec<_> = value.axes(&mut self.arena).iter().map(|axis| axis.len()).collect();
            let span = self.span(id);
            if lengths.len() >= limits::RANK {
                return refuse(span, format!("a list has at most {} dimensions", limits::RANK), "use fewer brackets");
            }
            if *shape.get_or_insert_with(|| lengths.clone()) != lengths {
                let this = value.describe(&mut self.arena);
                let first = Value::describe(&values[0], &mut self.arena);
                return refuse(
                    span,
                    format!("this entry is {this}, but the first is {first}"),
                    "give all entries one shape",
                );
            }
            values.push(value);
        }
        Ok(Value::List(1, values.into()))
    }
}
