//! The values of expressions: arithmetic, names and subscripts.

use super::checker::{Checked, Checker, Fault, Symbol};
use super::model::{Divisor, TINY_MASS};
use super::value::Value;
use crate::algebra::{Arena, Function, Id, Index, Node, Number, Uses};
use crate::syntax::{Argument, ExprId, ExprKind, Operator};
use crate::{Diagnostic, Span, limits};

impl Checker<'_> {
    pub(super) fn value(&mut self, id: ExprId) -> Checked<Value> {
        let span = self.tree[id].span;
        self.arena.spend(1);
        self.depth += 1;
        // Each bracket holds a sum, a product, a sign, a power and a call.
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
        self.loops.iter().any(|&var| self.arena.is_empty(var))
    }

    fn check_scalar(&self, id: Id, span: Span) -> Checked<Id> {
        if !self.arena.split_factor(id).0.to_f64().is_finite() && !self.is_never_evaluated() {
            return Err(Diagnostic::error(span, "this is not a finite number")
                .help("look for a division by zero, an overflow, or a root or logarithm of a negative number")
                .into());
        }
        if self.arena.sum_depth(id) > limits::SUM_DEPTH {
            return Err(too_many_sums(span).into());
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
                let span = self.tree[exponent].span;
                let base = self.scalar(base, "the base of a power")?;
                let exponent = self.scalar(exponent, "an exponent")?;
                self.power(base, exponent, span).map(Value::Scalar)
            }
            &ExprKind::PowerEach(base, exponent) => match (self.value(base)?, self.value(exponent)?) {
                (Value::Scalar(base), Value::Scalar(exponent)) => self.power(base, exponent, span).map(Value::Scalar),
                (base, exponent) => self.each(&base, &exponent, |arena, x, y| arena.call2(Function::Pow, x, y), span),
            },
            ExprKind::Comparison(_) | ExprKind::Logic(_) | ExprKind::Not(_) => {
                Err(super::conditions::not_a_number(span).into())
            }
            ExprKind::Tuple(_) => Err(Diagnostic::error(span, "round brackets hold one value")
                .help("a decimal has a point, `0.5`; a list has square brackets, `[a, b]`")
                .into()),
            ExprKind::Table(table) => Ok(Value::of_table(&mut self.arena, table)),
            ExprKind::List(entries) => self.list(entries),
            ExprKind::Call(name, arguments) => self.call(name, arguments, span),
            ExprKind::Subscript(array, arguments) => {
                let array = self.value(*array)?;
                arguments.iter().try_fold(array, |array, argument| self.subscript(&array, argument))
            }
        }
    }

    /// An expression that must be a scalar; `what` names it in the message.
    pub(super) fn scalar(&mut self, id: ExprId, what: &str) -> Checked<Id> {
        match self.value(id)? {
            Value::Scalar(scalar) => Ok(scalar),
            vector => Err(Diagnostic::error(self.tree[id].span, format!("{what} must be a scalar"))
                .label(format!("this is {}", vector.describe(&mut self.arena)))
                .help("take an entry, `q[i]`, or use `sum`, `norm`, `norm2` or `dot`")
                .into()),
        }
    }

    /// An expression whose value is known now.
    pub(super) fn constant(&mut self, id: ExprId, what: &str) -> Checked<Number> {
        let scalar = self.scalar(id, what)?;
        let folded = self.fold(scalar);
        self.arena.as_number(self.check_scalar(folded, self.tree[id].span)?).ok_or_else(|| {
            let error = Diagnostic::error(self.tree[id].span, format!("{what} must be a constant"));
            error.help("use only numbers and names declared with `const`").into()
        })
    }

    /// Writes out the sums of a constant, where its value is needed.
    pub(super) fn fold(&mut self, id: Id) -> Id {
        if self.arena.uses(id, Uses::ANYTHING) { id } else { self.arena.expand_sums(id) }
    }

    /// Whether the model has given `name` a meaning here.
    pub(super) fn is_defined(&self, name: &str) -> bool {
        self.globals.contains_key(name) || self.locals.iter().any(|local| local.0 == name)
    }

    fn name(&mut self, name: &str, span: Span) -> Checked<Value> {
        if let Some((_, value)) = self.locals.iter().rfind(|local| local.0 == name) {
            return Ok(value.clone());
        }
        match (self.globals.get(name), name) {
            (Some(Symbol::Value(value)), _) => Ok(value.clone()),
            (None, "pi") => Ok(Value::Scalar(self.arena.number(Number::float(std::f64::consts::PI)))),
            (None, "t") => Ok(Value::Scalar(self.arena.time())),
            (None, _) => Err(Fault::Reported),
            _ => Err(Diagnostic::error(span, format!("`{name}` is a function"))
                .help(format!("give its argument in round brackets: `{name}(q)`"))
                .into()),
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
            total = self.zip(&total, term, Arena::add, self.tree[id].span)?;
        }
        Ok(total)
    }

    /// Turns the terms c·exp(x) and −c into c·expm1(x) and 0, which keeps the digits of a small x.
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
            let span = self.tree[id].span;
            let factor = match operator {
                Operator::Over => Value::Scalar(self.scalar(id, "a divisor")?),
                _ => self.value(id)?,
            };
            let divides = matches!(operator, Operator::Over | Operator::OverEach);
            match (&product, &factor) {
                (_, &Value::Scalar(divisor)) if divides && !self.is_never_evaluated() => {
                    self.check_divisor(&product, divisor, self.tree[factors[0].1].span.to(span), span)?;
                }
                (Value::Scalar(_), _) | (_, Value::Scalar(_)) => {}
                _ if operator == Operator::Times => {
                    let error = Diagnostic::error(span, "two vectors cannot be multiplied with `*`");
                    return Err(error.help("write `dot(a, b)`, `cross(a, b)`, or entry by entry `a .* b`").into());
                }
                _ => {}
            }
            product = self.each(&product, &factor, if divides { Arena::divide } else { Arena::mul }, span)?;
        }
        Ok(product)
    }

    /// Refuses a divisor that is 0, and notes one that may turn out to be.
    fn check_divisor(&mut self, numerator: &Value, divisor: Id, quotient: Span, span: Span) -> Checked<()> {
        let is_mass = !self.arena.uses(divisor, Uses::RUN)
            && matches!(*numerator, Value::Scalar(id) if self.arena.uses(id, Uses::MOMENTA));
        if divisor == Id::ZERO {
            let help = if is_mass { TINY_MASS } else { "change the divisor, or the range of the sum around it" };
            return Err(Diagnostic::error(span, "division by zero").label("this is 0").help(help).into());
        }
        if self.notes_divisors && self.arena.as_number(divisor).is_none() {
            self.divisors.push(Divisor {
                loops: self.loops.clone(),
                value: divisor,
                quotient,
                is_mass,
                is_pivot: false,
            });
        }
        Ok(())
    }

    fn power(&mut self, base: Id, exponent: Id, span: Span) -> Checked<Id> {
        let exponent = self.fold(exponent);
        if self.arena.as_number(exponent).is_some_and(|number| number.to_f64().abs() > limits::EXPONENT) {
            let error = Diagnostic::error(span, format!("the exponent is larger than {}", limits::EXPONENT));
            return Err(error.help("no such power fits a floating-point number").into());
        }
        // `q^i` is a polynomial once the loop over `i` is written out.
        let indices = self.arena.free_vars(exponent);
        let terms: f64 = indices.iter().map(|&var| self.arena.mean_length(var)).product();
        let is_polynomial_term = self.arena.uses(base, Uses::STATE) && !self.arena.uses(exponent, Uses::ANYTHING);
        if let Some(&var) =
            indices.last().filter(|_| is_polynomial_term && 2.0 * terms <= limits::WRITTEN_OUT_TERMS as f64)
        {
            let error = Diagnostic::error(span, "this exponent depends on an index of too long a sum");
            return Err(Fault::NeedsValue(var, error.help("shorten the sum").into()));
        }
        Ok(match self.arena.as_number(exponent) {
            Some(exponent) => self.raise(base, exponent),
            None => self.arena.call2(Function::Pow, base, exponent),
        })
    }

    fn list(&mut self, entries: &[ExprId]) -> Checked<Value> {
        let mut values = Vec::with_capacity(entries.len());
        let mut shape = None;
        for &id in entries {
            let value = self.value(id)?;
            let lengths: Vec<_> = value.axes(&mut self.arena).iter().map(|axis| axis.len()).collect();
            let error = |message: String, help| Err(Diagnostic::error(self.tree[id].span, message).help(help).into());
            if lengths.len() >= limits::RANK {
                return error(format!("a list has at most {} dimensions", limits::RANK), "use fewer brackets");
            }
            if *shape.get_or_insert_with(|| lengths.clone()) != lengths {
                let this = value.describe(&mut self.arena);
                let first = Value::describe(&values[0], &mut self.arena);
                return error(format!("this entry is {this}, but the first is {first}"), "give all entries one shape");
            }
            values.push(value);
        }
        Ok(Value::List(1, values.into()))
    }

    fn subscript(&mut self, array: &Value, argument: &Argument) -> Checked<Value> {
        let span = argument.span;
        if argument.last.is_some() {
            let error = Diagnostic::error(span, "a subscript cannot be a range here");
            return Err(error.help("write a sum over single entries: `sum(i = 1 to n, q[i])`").into());
        }
        let Some(axis) = array.axis(&self.arena) else {
            let error = Diagnostic::error(span, "this index is one too many: what it is applied to is a scalar");
            return Err(error.help("remove it, or declare an array: `coords q[1 to n]`").into());
        };
        let index = self.index(argument.first, "an index")?;
        match array {
            Value::Slice(place) => self.check_array_index(place.array, &index, axis, span)?,
            Value::List(..) if index.as_constant().is_none() => {
                let error = Diagnostic::error(span, "a list cannot be indexed in so long a sum");
                let error = error.help("declare the list as a `const` or `param` array");
                return Err(self.needs_value(&index, error));
            }
            _ => self.check_inside("the vector", &index, axis, span)?,
        }
        Ok(array.entry(&mut self.arena, &index))
    }

    /// Asks for the innermost loop in `index` to be written out, or else reports `error`.
    pub(super) fn needs_value(&mut self, index: &Index, error: Diagnostic) -> Fault {
        let value = self.arena.index_value(index);
        match self.arena.free_vars(value).last() {
            Some(&var) => Fault::NeedsValue(var, error.into()),
            None => error.into(),
        }
    }

    /// An expression that must be an integer, affine in the loop indices.
    pub(super) fn index(&mut self, id: ExprId, what: &str) -> Checked<Index> {
        let span = self.tree[id].span;
        let scalar = self.scalar(id, what)?;
        let scalar = self.fold(scalar);
        let too_large =
            || Diagnostic::error(span, format!("{what} is too large")).help("indices go up to 10^12").into();
        let Some(index) = self.arena.as_index(scalar) else {
            return Err(match (self.arena.as_number(scalar), self.arena.free_vars(scalar).last()) {
                (Some(number), _) if number.to_f64().abs() > limits::INDEX as f64 => too_large(),
                (Some(number), _) => Diagnostic::error(span, format!("{what} must be a whole number"))
                    .label(format!("this is {number}"))
                    .help("check the divisions in it")
                    .into(),
                (_, Some(&var)) if !self.arena.uses(scalar, Uses::ANYTHING) => {
                    let error = Diagnostic::error(span, format!("{what} must be affine in the loop indices"));
                    let help = "write it like `2*i + 1`, or read it from a `const` table of whole numbers";
                    Fault::NeedsValue(var, error.help(help).into())
                }
                _ => Diagnostic::error(span, format!("{what} must be fixed when the model is compiled"))
                    .help("declare what it uses with `const`, not `param`")
                    .into(),
            });
        };
        let (least, most) = self.arena.range(&index);
        let is_moderate =
            [least, most, index.constant].iter().all(|end| (-limits::INDEX..=limits::INDEX).contains(end))
                && index.terms.iter().all(|term| term.1.saturating_abs() <= limits::INDEX_COEFFICIENT);
        if is_moderate { Ok(index) } else { Err(too_large()) }
    }
}

pub(super) fn too_many_sums(span: Span) -> Diagnostic {
    Diagnostic::error(span, format!("sums are nested more than {} deep", limits::SUM_DEPTH)).help("use fewer levels")
}
