//! The functions that take or give vectors: products, and Keplerian orbits.

use super::Evaluator;
use crate::Diagnostic;
use crate::algebra::{Arena, Formulas, Id, Number, orbit};
use crate::check::fault::{Checked, refuse};
use crate::check::value::Value;
use crate::check::vocabulary::check_arguments;
use crate::syntax::{Argument, Name};

fn list<const N: usize>(entries: [Id; N]) -> Value {
    Value::List(1, entries.map(Value::Scalar).into())
}

impl Evaluator<'_> {
    pub(super) fn inner_product(&mut self, name: &Name, arguments: &[Argument]) -> Checked<Id> {
        check_arguments(name, arguments, if name.text == "dot" { 2 } else { 1 })?;
        let left = self.value(arguments[0].first)?;
        let products = match arguments.get(1) {
            Some(right) => {
                let value = self.value(right.first)?;
                self.zip(&left, &value, Arena::mul, right.span)?
            }
            None => left.map(&mut self.arena, &mut |arena, id| arena.mul(id, id)),
        };
        let total = products.total(&mut self.arena);
        Ok(if name.text == "norm" { self.arena.raise(total, Number::HALF) } else { total })
    }

    /// The three components of a vector. If `least` is 2 it may lie in the plane, and its third component is then 0.
    fn in_space(&mut self, name: &Name, argument: &Argument, least: i64) -> Checked<[Id; 3]> {
        let vector = self.value(argument.first)?;
        let axis = match vector.axes(&mut self.arena)[..] {
            [axis] if (least..=3).contains(&axis.len()) => axis,
            _ => {
                let message = format!("`{}` takes vectors of 3", name.text);
                let error = Diagnostic::error(argument.span, message);
                let label = format!("this is {}", vector.describe(&mut self.arena));
                return Err(error.label(label).help("write `[x, y, z]`, or in a plane `[x, y, 0]`").into());
            }
        };
        let mut entries = [Id::ZERO; 3];
        for (entry, index) in entries.iter_mut().zip(axis.first..=axis.last) {
            *entry = vector.entry(&mut self.arena, &index.into()).total(&mut self.arena);
        }
        Ok(entries)
    }

    pub(super) fn cross(&mut self, name: &Name, arguments: &[Argument]) -> Checked<Value> {
        check_arguments(name, arguments, 2)?;
        let vectors = [self.in_space(name, &arguments[0], 3)?, self.in_space(name, &arguments[1], 3)?];
        let formulas = Formulas::new(&mut self.arena);
        let [a, b] = vectors.map(|vector| vector.map(|id| formulas.of(id)));
        Ok(list(orbit::cross(a, b).map(|entry| entry.id())))
    }

    /// `orbit_position` and `orbit_velocity`.
    pub(super) fn orbit(&mut self, name: &Name, arguments: &[Argument]) -> Checked<Value> {
        let [mu, elements @ ..] = match arguments {
            [_, vector] => {
                let [mu] = self.scalars(name, &arguments[..1])?;
                let entries = self.value(vector.first)?.scalars(&mut self.arena);
                let help = "give a, e, i, node, peri and M, as `elements` does";
                [vec![mu], entries]
                    .concat()
                    .try_into()
                    .or_else(|_| refuse(vector.span, "an orbit has six elements", help))?
            }
            _ => self.scalars::<7>(name, arguments)?,
        };
        let [a, e] = [elements[0], elements[1]].map(|id| self.arena.as_number(id).map(Number::to_f64));
        if a.is_none() || e.is_none() {
            self.symbols_mut().note_unchecked_orbit();
        }
        if e.is_some_and(|e| e < 0.0 || e == 1.0 || a.is_some_and(|a| a * (1.0 - e) <= 0.0)) {
            let help = "an ellipse has a > 0 and 0 ≤ e < 1, and a hyperbola a < 0 and e > 1";
            return refuse(
                arguments[1].span.to(arguments.get(2).unwrap_or(&arguments[1]).span),
                "no orbit has this a and e",
                help,
            );
        }
        let formulas = Formulas::new(&mut self.arena);
        let [position, velocity] = orbit::state(formulas.of(mu), elements.map(|id| formulas.of(id)));
        Ok(list(if name.text == "orbit_position" { position } else { velocity }.map(|entry| entry.id())))
    }

    /// `mean_anomaly` and `true_anomaly`.
    pub(super) fn anomaly(&mut self, name: &Name, arguments: &[Argument]) -> Checked<Id> {
        let [e, angle] = self.scalars(name, arguments)?;
        let formulas = Formulas::new(&mut self.arena);
        let convert = if name.text == "mean_anomaly" { orbit::mean_anomaly } else { orbit::true_anomaly };
        Ok(convert(formulas.of(e), formulas.of(angle)).id())
    }

    pub(super) fn elements(&mut self, name: &Name, arguments: &[Argument]) -> Checked<Value> {
        check_arguments(name, arguments, 3)?;
        let [mu] = self.scalars(name, &arguments[..1])?;
        let vectors = [self.in_space(name, &arguments[1], 2)?, self.in_space(name, &arguments[2], 2)?];
        let formulas = Formulas::new(&mut self.arena);
        let [r, v] = vectors.map(|vector| vector.map(|id| formulas.of(id)));
        Ok(list(orbit::elements(formulas.of(mu), r, v).map(|entry| entry.id())))
    }
}
