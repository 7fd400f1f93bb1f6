//! The values of expressions: arithmetic, names and subscripts.

use super::checker::{Checked, Checker, Fault, Symbol};
use super::value::Value;
use crate::algebra::{Arena, Function, Id, Index, Number, Uses};
use crate::syntax::{Argument, ExprId, ExprKind};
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
            &ExprKind::Power(base, exponent) => self.power(base, exponent).map(Value::Scalar),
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

    fn name(&mut self, name: &str, span: Span) -> Checked<Value> {
        if let Some((_, value)) = self.locals.iter().rfind(|local| local.0 == name) {
            return Ok(value.clone());
        }
        match (self.globals.get(name), name) {
            (Some(Symbol::Value(value)), _) => Ok(value.clone()),
            (None, "pi") => Ok(Value::Scalar(self.arena.number(Number::float(std::f64::consts::PI)))),
            (None, "t") => Ok(Value::Scalar(self.arena.time())),
            (None, _) if !super::names::is_built_in(name) => Err(Fault::Reported),
            _ => Err(Diagnostic::error(span, format!("`{name}` is a function"))
                .help(format!("give its argument in round brackets: `{name}(q)`"))
                .into()),
        }
    }

    fn terms(&mut self, terms: &[(bool, ExprId)]) -> Checked<Value> {
        let mut total = self.value(terms[0].1)?;
        for &(is_subtracted, id) in &terms[1..] {
            let term = self.value(id)?;
            let combine = if is_subtracted { Arena::subtract } else { Arena::add };
            total = self.zip(&total, &term, combine, self.tree[id].span)?;
        }
        Ok(total)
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

    fn factors(&mut self, factors: &[(bool, ExprId)]) -> Checked<Value> {
        let mut product = self.value(factors[0].1)?;
        for &(divides, id) in &factors[1..] {
            let span = self.tree[id].span;
            let factor = if divides { Value::Scalar(self.scalar(id, "a divisor")?) } else { self.value(id)? };
            let is_never_evaluated = self.is_never_evaluated();
            let arena = &mut self.arena;
            product = match (&product, &factor) {
                (_, Value::Scalar(Id::ZERO)) if divides && !is_never_evaluated => {
                    let error = Diagnostic::error(span, "division by zero").label("this is 0");
                    return Err(error.help("change the divisor, or the range of the sum around it").into());
                }
                (_, &Value::Scalar(right)) if divides => {
                    product.map(arena, &mut |arena, left| arena.divide(left, right))
                }
                (_, &Value::Scalar(right)) => product.map(arena, &mut |arena, left| arena.mul(left, right)),
                (&Value::Scalar(left), _) => factor.map(arena, &mut |arena, right| arena.mul(left, right)),
                _ => {
                    let error = Diagnostic::error(span, "two vectors cannot be multiplied with `*`");
                    return Err(error.help("write `dot(a, b)`").into());
                }
            };
        }
        Ok(product)
    }

    fn power(&mut self, base: ExprId, exponent: ExprId) -> Checked<Id> {
        let span = self.tree[exponent].span;
        let base = self.scalar(base, "the base of a power")?;
        let exponent = self.scalar(exponent, "an exponent")?;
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
                let (this, first) = (value.describe(&mut self.arena), Value::describe(&values[0], &mut self.arena));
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
