//! Derivatives and integrals in formulas: `dot`, `diff`, `integral` and `mean`.

use super::Evaluator;
use crate::algebra::{Arena, ArrayId, Axis, Id, Index, Node, Place, Role, Uses};
use crate::check::fault::{Checked, refuse};
use crate::check::value::{Value, check_rank};
use crate::check::velocities;
use crate::check::vocabulary::check_arguments;
use crate::syntax::{Argument, ExprId, ExprKind, Name};
use crate::{Diagnostic, Span, limits};

/// What `diff` differentiates by: an entry of an array or the clock, with the kind of that array.
fn independent(arena: &mut Arena, id: Id) -> Option<(Place, Uses)> {
    match arena[id] {
        Node::Time => Some((Place { array: arena.clock(), indices: Vec::new() }, Uses::TIME)),
        Node::Load(place) => {
            let place = arena.place(place).clone();
            let role = arena.array(place.array).role;
            (role != Role::Const).then(|| (place, Uses::of(role)))
        }
        _ => None,
    }
}

/// The derivative of this `order` of `function` by the scalar `by`, for which `independent` holds.
fn partial(arena: &mut Arena, function: Id, by: Id, order: i64) -> Id {
    let Some((place, kind)) = independent(arena, by) else { return Id::ZERO };
    (0..order).fold(function, |lower, _| {
        let slopes = arena.gradient_by(lower, kind);
        arena.gather(&slopes, &place)
    })
}

impl<'a> Evaluator<'a> {
    /// `dot(f)`, the total derivative ∂f/∂t + Σ ∂f/∂q·v.
    pub(super) fn time_derivative(&mut self, argument: &Argument, span: Span) -> Checked<Value> {
        if self.arena.entries_with_role(Role::Coordinate) == 0 {
            let help = "only coordinates have velocities; the scalar product is `dot(a, b)`";
            return refuse(span, "`dot` with one argument is a time derivative", help);
        }
        let value = self.value(argument.first)?;
        let obstacles = [
            (Uses::MOMENTA_AND_CHANGE, "this has a velocity or a momentum", "a model cannot use accelerations"),
            (Uses::FURTHER, "this has a variable with a `rate`", "write that rate in its place"),
            (Uses::RESULTS, "this has an integral or a multiplier", "leave those out"),
            (Uses::PROBE, "this has the argument that `diff` differentiates by", "take `dot` outside `diff`"),
        ];
        if let Some((_, label, help)) = obstacles.into_iter().find(|it| value.uses(&mut self.arena, it.0)) {
            let error = Diagnostic::error(argument.span, "`dot` takes a formula in the coordinates and `t`");
            return Err(error.label(label).help(help).into());
        }
        self.symbols.complete_velocities(&mut self.arena);
        let pairs = self.symbols.velocities();
        Ok(value.map(&mut self.arena, &mut |arena, id| velocities::time_derivative(arena, id, pairs)))
    }

    /// `diff(f, x)` or `diff(f, x, order)`.
    pub(super) fn diff(&mut self, name: &Name, arguments: &'a [Argument]) -> Checked<Value> {
        check_arguments(name, arguments, if arguments.len() == 3 { 3 } else { 2 })?;
        let order = match arguments.get(2) {
            None => 1,
            Some(order) => match self.constant(order.first, "the order of a derivative")?.to_integer() {
                Some(whole @ 0..=limits::DERIVATIVE_ORDER) => whole,
                _ => {
                    let message =
                        format!("the order of a derivative is a whole number up to {}", limits::DERIVATIVE_ORDER);
                    return refuse(order.span, message, "write `diff(f, x, 2)` for the second derivative");
                }
            },
        };
        let [function, by] = [&arguments[0], &arguments[1]];
        match &self.tree[by.first].kind {
            ExprKind::Name(local) if self.scope.local(local).is_some() => {
                self.diff_by_argument(function, by, local, order)
            }
            _ => self.differentiate(function.first, by, order),
        }
    }

    /// The argument of a function may be any formula. So it is replaced with unknowns of its own while `function` is
    /// differentiated, and put back afterwards.
    fn diff_by_argument(&mut self, function: &Argument, by: &Argument, local: &'a str, order: i64) -> Checked<Value> {
        let mut stand_ins: Vec<(ArrayId, Id)> = Vec::new();
        let actual = self.value(by.first)?;
        let unknowns = actual.map(&mut self.arena, &mut |arena, id| {
            let array = arena.new_array(local, Role::Probe, Vec::new());
            stand_ins.push((array, id));
            arena.load(Place { array, indices: Vec::new() })
        });
        if unknowns.entries(&mut self.arena).iter().any(|entry| !entry.loops.is_empty()) {
            let help = "differentiate by the array itself, outside the function";
            return refuse(by.span, format!("the argument `{local}` is too long a vector to differentiate by"), help);
        }
        self.scope.bind(local, unknowns);
        let derivative = self.recording_divisors(false, |eval| eval.differentiate(function.first, by, order));
        self.scope.unbind();
        let put_back = |arena: &mut Arena, place: &Place| match stand_ins.iter().find(|it| it.0 == place.array) {
            Some(&(_, actual)) => actual,
            None => arena.load(place.clone()),
        };
        Ok(derivative?.map(&mut self.arena, &mut |arena, id| arena.replace_loads(id, Uses::PROBE, &put_back)))
    }

    fn differentiate(&mut self, function: ExprId, by: &Argument, order: i64) -> Checked<Value> {
        let function = self.value(function)?;
        let variables = self.value(by.first)?;
        let arena = &mut self.arena;
        if variables.entries(arena).iter().any(|entry| independent(arena, entry.value).is_none()) {
            let help = "it takes a variable, a param, `t`, or the argument of a `let`; declare a const with `param`";
            return refuse(by.span, "`diff` cannot differentiate by this", help);
        }
        match (&function, &variables) {
            (_, &Value::Scalar(by)) => Ok(function.map(arena, &mut |arena, id| partial(arena, id, by, order))),
            (&Value::Scalar(id), _) if order == 1 => {
                Ok(variables.map(arena, &mut |arena, by| partial(arena, id, by, 1)))
            }
            _ => {
                refuse(by.span, "by an array, `diff` gives only the gradient of a scalar", "differentiate by one entry")
            }
        }
    }

    /// `integral(f)`, or `mean(f)`. At the start the mean is f itself.
    pub(super) fn integral(&mut self, name: &Name, arguments: &[Argument], span: Span) -> Checked<Value> {
        check_arguments(name, arguments, 1)?;
        let integrand = self.value(arguments[0].first)?;
        if integrand.uses(&mut self.arena, Uses::INTEGRAL) || integrand.uses(&mut self.arena, Uses::PROBE) {
            let help = "give the inner one a variable of its own, as in `rate S = p^2`";
            return refuse(span, "an integral cannot stand inside another, or inside `diff`", help);
        }
        for entry in integrand.entries(&mut self.arena) {
            let indices = self.arena.free_vars(entry.value);
            check_rank(indices.len(), span)?;
            if indices.iter().any(|&var| self.arena.constant_bounds(var).is_none()) {
                return refuse(
                    span,
                    "the range of an index here depends on another",
                    "take the integral of the whole sum",
                );
            }
        }
        let integrals = &mut self.integrals;
        let mut integral_of = |arena: &mut Arena, integrand: Id| {
            let loops = arena.free_vars(integrand).to_vec();
            let array = *integrals.entry(integrand).or_insert_with(|| {
                let bounds = loops.iter().filter_map(|&var| arena.constant_bounds(var));
                let axes = bounds.map(|(first, last)| Axis { first, last }).collect();
                arena.new_array("integral", Role::Integral, axes)
            });
            arena.load(Place { array, indices: loops.into_iter().map(Index::from).collect() })
        };
        Ok(integrand.map(&mut self.arena, &mut |arena, id| {
            let total = integral_of(arena, id);
            if name.text == "integral" {
                return total;
            }
            let elapsed = integral_of(arena, Id::ONE);
            let mean = arena.divide(total, elapsed);
            let has_started = arena.differs(elapsed, Id::ZERO);
            arena.select(has_started, mean, id)
        }))
    }

    /// Refuses a formula that is `what`, if it has a value that only the run's results give.
    pub(crate) fn refuse_results(&self, formula: Id, span: Span, what: &str) -> Checked<()> {
        self.refuse_integrals(formula, span, what)?;
        if self.arena.uses(formula, Uses::MULTIPLIER) {
            return refuse(span, format!("{what} cannot use a multiplier"), "only events and observed values can");
        }
        Ok(())
    }

    pub(crate) fn refuse_integrals(&self, formula: Id, span: Span, what: &str) -> Checked<()> {
        if self.arena.uses(formula, Uses::INTEGRAL) {
            let help = "only observed values can; make it a variable, as in `rate S = p^2`";
            return refuse(span, format!("{what} cannot use `integral` or `mean`"), help);
        }
        Ok(())
    }
}
