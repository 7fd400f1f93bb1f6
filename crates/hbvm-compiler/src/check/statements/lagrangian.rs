//! The `L = …` statement, and its Legendre transform. For L = ½vᵀMv + aᵀv − V the momenta are p = M·v + a, and
//! H = ½(p − a)ᵀM⁻¹(p − a) + V.

use super::declare::check_variables;
use super::observe::Observed;
use crate::algebra::{
    Arena, ArrayId, Assignment, Formulas, Function, Id, MassFactors, Node, Place, PlaceId, Role, Term, Unfactored,
    Uses, Var,
};
use crate::check::evaluator::Evaluator;
use crate::check::fault::{Checked, Fault, refuse};
use crate::check::model::{Divisor, Output, Parts, Procedure, PseudoEnergy};
use crate::check::value::Value;
use crate::check::velocities;
use crate::metadata::{ArrayLayout, Effect, Legendre, Stage};
use crate::syntax::{ExprId, Name};
use crate::{Diagnostic, Span, limits};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// How the message begins if M has no inverse.
pub(in crate::check) const SINGULAR_MASS: &str = "the mass matrix of L is singular";

/// The Legendre transform. The places of all terms are entries of the velocities.
pub(in crate::check) struct Transform {
    lagrangian: Id,
    span: Span,
    /// p(q, v) = ∂L/∂v, and M = ∂²L/∂v².
    momenta: Vec<Term>,
    mass: Vec<Term>,
    is_diagonal: bool,
    /// ½(p − a)ᵀM⁻¹(p − a), and v(q, p) = M⁻¹(p − a).
    kinetic: Id,
    velocities: Vec<Term>,
    /// Only if M is neither diagonal nor constant.
    pseudo_energy: Option<PseudoEnergy>,
    /// Formulas that are positive at a state where the factors of M are mostly round-off.
    flaws: Vec<Id>,
}

impl Transform {
    /// The squared rates of the `constraints` are added to L, which makes M regular if it is so along them.
    pub(crate) fn new(eval: &mut Evaluator, formula: ExprId, constraints: &[Output]) -> Checked<Self> {
        let span = eval.span(formula);
        let lagrangian = eval.scalar(formula, "L")?;
        eval.refuse_results(lagrangian, span, "L")?;
        if eval.report().has_mistakes() {
            return Err(Fault::Reported);
        }
        check_variables(eval, span, None)
            .map_err(|mistake| mistake.help("declare `coords`, and any `momenta`, above `L`"))?;
        let pairs = eval.symbols().velocities().to_vec();
        let arena = eval.arena_mut();
        if arena.uses(lagrangian, Uses::MOMENTA) {
            return refuse(span, "L takes velocities, not momenta", "write `dot(x)` for the velocity of `x`");
        }
        if !is_quadratic_in_velocities(arena, lagrangian) {
            let help = "only then can H be found as a formula; write H in the momenta, as `sqrt(1 + p^2)` for `-sqrt(1 - dot(x)^2)`";
            return refuse(span, "L is not quadratic in the velocities", help);
        }
        arena.lay_out_state();
        let lagrangian = with_squared_rates(arena, lagrangian, constraints, &pairs);
        let momenta = arena.gradient_by(lagrangian, Uses::CHANGE);
        let mass = arena.hessian_by(&momenta, Uses::CHANGE);
        let mut is_diagonal = true;
        let mut varies = false;
        Term::for_each(&mass, &mut |_, row, place, value| {
            is_diagonal &= row == Some(place);
            varies |= arena.uses(value, Uses::RUN);
        });
        arena.has_pivots = true;
        let mut transform = Self {
            lagrangian,
            span,
            momenta,
            mass,
            is_diagonal,
            kinetic: Id::ZERO,
            velocities: Vec::new(),
            pseudo_energy: None,
            flaws: Vec::new(),
        };
        if is_diagonal { transform.solve_diagonal(eval) } else { transform.solve_by_factors(eval, varies) }?;
        Ok(transform)
    }

    /// Returns H. The velocities of the scalar coordinates become observed values.
    pub(crate) fn hamiltonian(&self, eval: &mut Evaluator, observed: &mut Observed) -> Checked<Id> {
        for (coordinate, velocity) in eval.symbols().velocities().to_vec() {
            if eval.arena().array(coordinate).axes.is_empty() {
                let name = Name { text: eval.arena().array(velocity).name.clone(), span: self.span };
                let value = eval.arena_mut().load(Place { array: velocity, indices: Vec::new() });
                observed.add(eval, &name, &Value::Scalar(value), self.span)?;
            }
        }
        let arena = eval.arena_mut();
        let minus_potential = at_rest(arena, self.lagrangian);
        let energy = arena.subtract(self.kinetic, minus_potential);
        if arena.is_exhausted() { Err(crate::too_much_work(self.span).into()) } else { Ok(energy) }
    }

    /// p − a for one entry of a coordinate, given that entry of ∂L/∂v.
    fn kinetic_momentum(&self, arena: &mut Arena, coordinate: &Place, momentum: Id) -> Checked<Id> {
        let Some(conjugate) = arena.momentum_of(coordinate) else {
            let help = "declare them alike, or leave `momenta` out";
            return refuse(self.span, "the momenta do not have the shapes of the coordinates", help);
        };
        let offset = at_rest(arena, momentum);
        let conjugate = arena.load(conjugate);
        Ok(arena.subtract(conjugate, offset))
    }

    fn singular<T>(&self, arena: &Arena, coordinate: &Place) -> Checked<T> {
        let name = arena.place_text(coordinate);
        let message = format!("{SINGULAR_MASS}: `{name}` has no kinetic energy of its own");
        let help = format!("add a term in `dot({name})^2`, or remove a coordinate that the others determine");
        refuse(self.span, message, help)
    }

    fn too_large(&self) -> Fault {
        let dense = limits::DENSE_MASS;
        let sparse = limits::SPARSE_MASS;
        let message = format!(
            "the mass matrix of L is too large: it may couple {dense} coordinates all with all, or {sparse} with few neighbours"
        );
        let help = "use Cartesian coordinates, whose M is diagonal, and join them with `constraint`";
        Diagnostic::error(self.span, message).help(help).into()
    }

    fn pivot(&self, loops: &[Var], value: Id) -> Divisor {
        Divisor { loops: loops.to_vec(), value, quotient: self.span, is_mass: false, is_pivot: true }
    }

    /// Solves M·v = p − a entry by entry, so that loops stay loops.
    fn solve_diagonal(&mut self, eval: &mut Evaluator) -> Checked<()> {
        let pairs = eval.symbols().velocities().to_vec();
        for (coordinate, velocity, entry) in velocity_entries(eval.arena_mut(), &pairs) {
            let arena = eval.arena_mut();
            let place = Place { array: velocity, indices: entry.indices };
            let coordinate = Place { array: coordinate, ..place.clone() };
            let momentum = arena.gather(&self.momenta, &place);
            let mass = arena.gather(&self.mass, &place);
            if mass == Id::ZERO {
                return self.singular(arena, &coordinate);
            }
            let momentum = self.kinetic_momentum(arena, &coordinate, momentum)?;
            let (energy, value) = arena.kinetic_energy(momentum, mass);
            let energy = entry.loops.iter().rfold(energy, |body, &var| arena.sum(var, body));
            self.kinetic = arena.add(self.kinetic, energy);
            let scatter = Term::Scatter { row: None, place: arena.place_id(place), value };
            self.velocities.push(entry.loops.iter().rfold(scatter, |body, &var| Term::Loop(var, vec![body])));
            eval.add_divisor(self.pivot(&entry.loops, mass));
        }
        Ok(())
    }

    /// Unrolls all loops, and solves M·v = p − a by a symbolic factorization. If M `varies`, the forces will come from
    /// the pseudo-energy, and not from the derivatives of the factors.
    fn solve_by_factors(&mut self, eval: &mut Evaluator, varies: bool) -> Checked<()> {
        let pairs = eval.symbols().velocities().to_vec();
        let arena = eval.arena_mut();
        if arena.entries_with_role(Role::Coordinate) > limits::SPARSE_MASS {
            return Err(self.too_large());
        }
        let entries = unrolled_velocities(arena, &pairs);
        let expanded = arena.expand_sums(self.lagrangian);
        // The velocities and the forces must belong to one rounded L, or H would drift.
        let lagrangian = if varies { arena.with_coefficients(expanded) } else { expanded };
        self.momenta = arena.gradient_by(lagrangian, Uses::CHANGE);
        self.mass = arena.hessian_by(&self.momenta, Uses::CHANGE);
        let factors = self.factor_mass(arena, &entries)?;
        let pivots = factors.divisors(arena);
        self.flaws = factors.flaws(arena);

        let mut kinetic_momenta = Vec::new();
        for (coordinate, velocity) in &entries {
            let momentum = arena.gather(&self.momenta, &arena.place(*velocity).clone());
            kinetic_momenta.push(self.kinetic_momentum(arena, coordinate, momentum)?);
        }
        let (kinetic, values) = factors.solve(arena, kinetic_momenta);
        self.kinetic = kinetic;
        for (&(_, place), value) in entries.iter().zip(values) {
            self.velocities.push(Term::Scatter { row: None, place, value });
        }
        if varies {
            let mut value = arena.negate(lagrangian);
            for (coordinate, velocity) in &entries {
                let momentum = self.kinetic_momentum(arena, coordinate, Id::ZERO)?;
                let velocity = arena.load(arena.place(*velocity).clone());
                let product = arena.mul(momentum, velocity);
                value = arena.add(value, product);
            }
            self.pseudo_energy = Some(PseudoEnergy { value, velocities: self.velocities.clone() });
        }
        pivots.into_iter().for_each(|(_, pivot, _)| eval.add_divisor(self.pivot(&[], pivot)));
        Ok(())
    }

    /// Drops the terms of M below its diagonal, and factors it. `entries` gives the order of its rows.
    fn factor_mass(&mut self, arena: &mut Arena, entries: &[(Place, PlaceId)]) -> Checked<MassFactors> {
        let numbers: FxHashMap<PlaceId, usize> = entries.iter().enumerate().map(|(at, entry)| (entry.1, at)).collect();
        self.mass.retain(
            |term| matches!(term, Term::Scatter { row: Some(row), place, .. } if numbers[row] <= numbers[place]),
        );
        let mut rows = vec![BTreeMap::new(); entries.len()];
        Term::for_each(&self.mass, &mut |_, row, place, value| {
            let i = numbers[&row.unwrap_or(place)];
            let j = numbers[&place];
            rows[i].insert(j, value);
            rows[j].insert(i, value);
        });
        if arena.is_exhausted() {
            return Err(self.too_large());
        }
        // Eliminating a dense matrix of order n updates (n³ − n)/6 entries.
        let most_updates = (limits::DENSE_MASS.pow(3) - limits::DENSE_MASS) / 6;
        MassFactors::new(arena, rows, most_updates).or_else(|fault| match fault {
            Unfactored::Singular(row) => self.singular(arena, &entries[row].0),
            Unfactored::NoPivot(row) => {
                let message = format!("the mass matrix of L has no pivot for `{}`", arena.place_text(&entries[row].0));
                let help = "its velocity is only multiplied with others; use their sum and difference as coordinates";
                refuse(self.span, message, help)
            }
            Unfactored::TooDense => Err(self.too_large()),
        })
    }

    /// Substitutes v(q, p) wherever a run reads a velocity, so `parts` must have all observed values, invariants and
    /// events. A start or an action that sets velocities stores them behind the state, which has `dimension` entries,
    /// and its tangent. Two procedures convert from there to the momenta, and back.
    pub(crate) fn finish(self, arena: &mut Arena, parts: &mut Parts, dimension: usize) {
        velocities::substitute(arena, parts, false, &|arena, place| arena.gather(&self.velocities, place));

        let mut to_momenta = Procedure::default();
        let mut to_velocities = Procedure::default();
        for (coordinate, velocity, entry) in velocity_entries(arena, &parts.velocities) {
            let place = Place { array: velocity, indices: entry.indices.clone() };
            let rate = arena.gather(&self.velocities, &place);
            let momentum = arena.gather(&self.momenta, &place);
            let conjugate = arena.momentum_of(&Place { array: coordinate, ..place }).expect("L has paired them");
            let assignment = Assignment { loops: entry.loops.clone(), indices: conjugate.indices, value: momentum };
            to_momenta.effects.push((Effect::Variable, Some(conjugate.array), assignment));
            to_velocities.effects.push((Effect::Variable, Some(velocity), Assignment { value: rate, ..entry }));
        }
        let layouts = parts.velocities.iter().map(|&(coordinate, velocity)| {
            let offset = 2 * (dimension + 1) + arena.array(coordinate).offset;
            arena.arrays[velocity.0].offset = offset;
            ArrayLayout::new(&arena.array(velocity).name, offset, &arena.array(velocity).axes)
        });
        parts.legendre = Some(Legendre {
            velocities: layouts.collect(),
            procedure: parts.procedures.len(),
            is_diagonal: self.is_diagonal,
            varies: self.pseudo_energy.is_some(),
        });
        parts.procedures.extend([to_momenta, to_velocities]);
        parts.mass = self.mass;
        parts.pseudo_energy = self.pseudo_energy;
        parts.add_check_of_start(Stage::Mass, self.flaws);
    }
}

/// L + Σ c·ġ²/2 over the `constraints` g. Along them ġ = 0, so the term changes no motion. The weight c = tr M/|∇g|² makes
/// it as large as the rest of M, in any units.
fn with_squared_rates(arena: &mut Arena, lagrangian: Id, constraints: &[Output], pairs: &[(ArrayId, ArrayId)]) -> Id {
    if constraints.is_empty() {
        return lagrangian;
    }
    let momenta = arena.gradient_by(lagrangian, Uses::CHANGE);
    let mut trace = Id::ZERO;
    for (_, velocity, entry) in velocity_entries(arena, pairs) {
        let place = Place { array: velocity, indices: entry.indices };
        let momentum = arena.gather(&momenta, &place);
        let masses = arena.gradient_by(momentum, Uses::CHANGE);
        let mass = arena.gather(&masses, &place);
        let masses = entry.loops.iter().rfold(mass, |body, &var| arena.sum(var, body));
        trace = arena.add(trace, masses);
    }
    constraints.iter().fold(lagrangian, |total, constraint| {
        let slopes = arena.gradient_by(constraint.value, Uses::COORDINATES);
        let squared_slope = arena.contract(&slopes, &mut |arena, _, slope| arena.mul(slope, slope));
        let rate = velocities::time_derivative(arena, constraint.value, pairs);
        let formulas = Formulas::new(arena);
        let term = (formulas.of(trace) / formulas.of(squared_slope) * formulas.of(rate).power(2.0) * 0.5).id();
        let terms = constraint.loops.iter().rfold(term, |body, &var| arena.sum(var, body));
        arena.add(total, terms)
    })
}

/// `root` at v = 0.
fn at_rest(arena: &mut Arena, root: Id) -> Id {
    arena.replace_loads(root, Uses::CHANGE, &|_, _| Id::ZERO)
}

/// The entries of the velocities, long arrays as loops. Each comes with its pair of arrays (coordinate, velocity).
fn velocity_entries(arena: &mut Arena, pairs: &[(ArrayId, ArrayId)]) -> Vec<(ArrayId, ArrayId, Assignment)> {
    let entries = pairs.iter().flat_map(|&(coordinate, velocity)| {
        let entries = Value::at(arena, Place { array: velocity, indices: Vec::new() }).entries(arena);
        entries.into_iter().map(move |entry| (coordinate, velocity, entry))
    });
    entries.collect()
}

/// The place of each scalar coordinate, with that of its velocity.
fn unrolled_velocities(arena: &mut Arena, pairs: &[(ArrayId, ArrayId)]) -> Vec<(Place, PlaceId)> {
    let mut entries = Vec::new();
    for &(coordinate, velocity) in pairs {
        for entry in 0..arena.array(velocity).len() {
            let indices = arena.array(velocity).indices_of(entry);
            let place = arena.place_id(Place { array: velocity, indices: indices.clone() });
            entries.push((Place { array: coordinate, indices }, place));
        }
    }
    entries
}

/// Whether `root` is a polynomial of degree 2 at most in the velocities.
fn is_quadratic_in_velocities(arena: &Arena, root: Id) -> bool {
    let mut degrees = FxHashMap::<Id, f64>::default();
    for id in arena.reachable(&[root], |id| arena.uses(id, Uses::CHANGE)) {
        let degree = match arena[id] {
            _ if !arena.uses(id, Uses::CHANGE) => 0.0,
            Node::Load(_) => 1.0,
            Node::Add(left, right) => degrees[&left].max(degrees[&right]),
            Node::Mul(left, right) => degrees[&left] + degrees[&right],
            Node::Scale(_, operand) | Node::Sum(_, operand) => degrees[&operand],
            Node::Power(base, exponent) if exponent.to_integer() == Some(2) => 2.0 * degrees[&base],
            Node::Call(Function::Gate, mask, value) if degrees[&mask] == 0.0 => degrees[&value],
            _ => f64::INFINITY,
        };
        degrees.insert(id, degree);
    }
    degrees[&root] <= 2.0
}
