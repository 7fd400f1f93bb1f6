//! From L to H. With M = L_vv, and a = L_v and V = −L at v = 0, it is H = ½(p − a)ᵀM⁻¹(p − a) + V.

use super::checker::{Checked, Checker, Fault, Symbol};
use super::model::{Divisor, PseudoEnergy};
use super::value::Value;
use super::velocities::Transform;
use crate::algebra::{Arena, ArrayId, Id, MassFactors, Place, PlaceId, Role, Term, Unfactored, Uses};
use crate::metadata::Stage;
use crate::syntax::{Binding, Name};
use crate::{Diagnostic, Span, limits};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

fn at_rest(arena: &mut Arena, root: Id) -> Id {
    arena.replace_loads(root, Uses::CHANGE, &|_, _| Id::ZERO)
}

impl<'a> Checker<'a> {
    pub(super) fn lagrangian(&mut self, binding: &'a Binding) -> Checked<Id> {
        let span = self.tree[binding.value].span;
        let error = |message: &str, help: &str| Err(Diagnostic::error(span, message).help(help).into());
        let lagrangian = self.scalar(binding.value, "L")?;
        if self.has_mistakes() {
            return Err(Fault::Reported);
        }
        self.check_variables(span, None)
            .map_err(|mistake| mistake.help("declare `coords`, and any `momenta`, above `L`"))?;
        if self.arena.uses(lagrangian, Uses::MOMENTA) {
            return error("L takes velocities, not momenta", "write `dot(x)` for the velocity of `x`");
        }
        if !self.arena.is_quadratic_in_velocities(lagrangian) {
            let help = "only then can H be found as a formula; write H in the momenta, as `sqrt(1 + p^2)` for `-sqrt(1 - dot(x)^2)`";
            return error("L is not quadratic in the velocities", help);
        }
        self.arena.lay_out_state();
        let momenta = self.arena.gradient_by(lagrangian, Uses::CHANGE);
        let mass = self.arena.hessian_by(&momenta, Uses::CHANGE);
        let mut is_diagonal = true;
        let mut varies = false;
        Term::for_each(&mass, &mut |_, row, place, value| {
            is_diagonal &= row == Some(place);
            varies |= self.arena.uses(value, Uses::RUN);
        });
        self.arena.has_pivots = true;
        let (kinetic, transform) = match is_diagonal {
            true => self.diagonal_transform(momenta, mass, span)?,
            false => self.factored_transform(lagrangian, varies, span)?,
        };
        self.transform = Some(transform);
        for (coordinate, velocity) in self.parts.velocities.clone() {
            if self.arena.array(coordinate).axes.is_empty() {
                let name = Name { text: self.arena.array(velocity).name.clone(), span };
                let value = self.arena.load(Place { array: velocity, indices: Vec::new() });
                self.add_observed(&name, &Value::Scalar(value), span)?;
            }
        }
        let free_of_velocities = at_rest(&mut self.arena, lagrangian);
        let energy = self.arena.subtract(kinetic, free_of_velocities);
        self.define("H", Symbol::Value(Value::Scalar(energy)));
        if self.arena.is_exhausted() { Err(crate::too_much_work(span).into()) } else { Ok(energy) }
    }

    /// p − a for one entry of a coordinate, given the entry of L_v.
    fn kinetic_momentum(&mut self, coordinate: &Place, momentum: Id, span: Span) -> Checked<Id> {
        let Some(partner) = self.arena.momentum_of(coordinate) else {
            let error = Diagnostic::error(span, "the momenta do not have the shapes of the coordinates");
            return Err(error.help("declare them alike, or leave `momenta` out").into());
        };
        let offset = at_rest(&mut self.arena, momentum);
        let partner = self.arena.load(partner);
        Ok(self.arena.subtract(partner, offset))
    }

    fn singular(&self, coordinate: &Place, span: Span) -> Fault {
        let name = self.arena.place_text(coordinate);
        Diagnostic::error(span, format!("the mass matrix of L is singular: `{name}` has no kinetic energy of its own"))
            .help(format!("add a term in `dot({name})^2`, or remove a coordinate that the others determine"))
            .into()
    }

    fn note_mass(&mut self, loops: &[crate::algebra::Var], value: Id, quotient: Span) {
        if self.arena.as_number(value).is_none() {
            self.divisors.push(Divisor { loops: loops.to_vec(), value, quotient, is_mass: false, is_pivot: true });
        }
    }

    /// It keeps loops.
    fn diagonal_transform(&mut self, momenta: Vec<Term>, mass: Vec<Term>, span: Span) -> Checked<(Id, Transform)> {
        let mut kinetic = Id::ZERO;
        let mut velocities = Vec::new();
        for (coordinate, velocity, entry) in self.velocity_entries() {
            let place = Place { array: velocity, indices: entry.indices };
            let coordinate = Place { array: coordinate, ..place.clone() };
            let [momentum, mass] = [&momenta, &mass].map(|terms| self.arena.gather(terms, &place));
            if mass == Id::ZERO {
                return Err(self.singular(&coordinate, span));
            }
            self.note_mass(&entry.loops, mass, span);
            let momentum = self.kinetic_momentum(&coordinate, momentum, span)?;
            let (energy, value) = self.arena.kinetic_energy(momentum, mass);
            let energy = entry.loops.iter().rfold(energy, |body, &var| self.arena.sum(var, body));
            kinetic = self.arena.add(kinetic, energy);
            let scatter = Term::Scatter { row: None, place: self.arena.place_id(place), value };
            velocities.push(entry.loops.iter().rfold(scatter, |body, &var| Term::Loop(var, vec![body])));
        }
        Ok((kinetic, Transform { velocities, momenta, mass, is_diagonal: true }))
    }

    /// Every entry of the velocities, with its coordinate.
    fn written_out_velocities(&mut self) -> Vec<(Place, PlaceId)> {
        let of_array = |arena: &mut Arena, (coordinate, velocity): (ArrayId, ArrayId)| {
            let entries = (0..arena.array(velocity).len())
                .map(|entry| arena.array(velocity).indices_of(entry))
                .collect::<Vec<_>>();
            let pair = |indices: Vec<_>| {
                (
                    Place { array: coordinate, indices: indices.clone() },
                    arena.place_id(Place { array: velocity, indices }),
                )
            };
            entries.into_iter().map(pair).collect::<Vec<_>>()
        };
        self.parts.velocities.iter().flat_map(|&pair| of_array(&mut self.arena, pair)).collect()
    }

    /// If the mass matrix `varies`, the forces are to come from L itself.
    fn factored_transform(&mut self, lagrangian: Id, varies: bool, span: Span) -> Checked<(Id, Transform)> {
        let too_large = || {
            let dense = limits::DENSE_MASS;
            let sparse = limits::SPARSE_MASS;
            let message = format!(
                "the mass matrix of L is too large: it may couple {dense} coordinates all with all, or {sparse} with few neighbours"
            );
            Fault::from(
                Diagnostic::error(span, message)
                    .help("use Cartesian coordinates, whose M is diagonal, and join them with `constraint`"),
            )
        };
        let coordinates = self.arena.arrays.iter().filter(|array| array.role == Role::Coordinate);
        if coordinates.map(|array| array.len()).sum::<usize>() > limits::SPARSE_MASS {
            return Err(too_large());
        }
        let entries = self.written_out_velocities();
        let numbers: FxHashMap<PlaceId, usize> = entries.iter().enumerate().map(|(at, entry)| (entry.1, at)).collect();
        let expanded = self.arena.expand_sums(lagrangian);
        // The velocities and the forces must belong to one rounded L, or H would drift.
        let lagrangian = if varies { self.arena.with_coefficients(expanded) } else { expanded };
        let momenta = self.arena.gradient_by(lagrangian, Uses::CHANGE);
        let mut mass = self.arena.hessian_by(&momenta, Uses::CHANGE);
        mass.retain(
            |term| matches!(term, Term::Scatter { row: Some(row), place, .. } if numbers[row] <= numbers[place]),
        );
        let mut rows = vec![BTreeMap::new(); entries.len()];
        Term::for_each(&mass, &mut |_, row, place, value| {
            let [i, j] = [row.unwrap_or(place), place].map(|place| numbers[&place]);
            rows[i].insert(j, value);
            rows[j].insert(i, value);
        });
        if self.arena.is_exhausted() {
            return Err(too_large());
        }
        let size = limits::DENSE_MASS;
        let factors =
            MassFactors::new(&mut self.arena, rows, (size * size * size - size) / 6).map_err(|fault| match fault {
                Unfactored::Singular(row) => self.singular(&entries[row].0, span),
                Unfactored::NoPivot(row) => {
                    let name = self.arena.place_text(&entries[row].0);
                    let error = Diagnostic::error(span, format!("the mass matrix of L has no pivot for `{name}`"));
                    error
                        .help(
                            "its velocity is only multiplied with others; use their sum and difference as coordinates",
                        )
                        .into()
                }
                Unfactored::TooDense => too_large(),
            })?;
        for (_, divisor, _) in factors.divisors(&mut self.arena) {
            self.note_mass(&[], divisor, span);
        }
        self.flaws.push((Stage::Mass, factors.flaws(&mut self.arena)));

        let mut shifted = Vec::new();
        for (coordinate, velocity) in &entries {
            let momentum = self.arena.gather(&momenta, &self.arena.place(*velocity).clone());
            shifted.push(self.kinetic_momentum(coordinate, momentum, span)?);
        }
        let (kinetic, values) = factors.solve(&mut self.arena, shifted);
        let scatters =
            entries.iter().zip(values).map(|(entry, value)| Term::Scatter { row: None, place: entry.1, value });
        let velocities: Vec<Term> = scatters.collect();
        if varies {
            let mut value = self.arena.negate(lagrangian);
            for (coordinate, velocity) in &entries {
                let momentum = self.kinetic_momentum(coordinate, Id::ZERO, span)?;
                let velocity = self.arena.load(self.arena.place(*velocity).clone());
                let product = self.arena.mul(momentum, velocity);
                value = self.arena.add(value, product);
            }
            self.parts.pseudo_energy = Some(PseudoEnergy { value, velocities: velocities.clone() });
        }
        Ok((kinetic, Transform { velocities, momenta, mass, is_diagonal: false }))
    }
}
