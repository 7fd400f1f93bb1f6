//! An angle's function and its inverse make a sawtooth. Written with `round`, its corners are switches, which steps can end on.

use super::Function::{self, Abs, Acos, Asin, Atan, Atan2, Cos, Max, Min, Round, Sin, Tan};
use super::{Arena, Formula, Formulas, Id, Node, Uses};
use std::f64::consts::{PI, TAU};

impl Arena {
    /// `atan(tan(u))`, `asin(sin(u))`, `acos(cos(u))` or `atan2(sin(u), cos(u))`, if the call is one of these.
    pub(crate) fn sawtooth(&mut self, function: Function, [x, y]: [Id; 2]) -> Option<Id> {
        let Node::Call(inner, angle, _) = self[x] else { return None };
        let has_cosine = self[y] == Node::Call(Cos, angle, Id::ZERO);
        if !self.uses(angle, Uses::RUN) {
            return None;
        }
        let formulas = Formulas::new(self);
        let angle = formulas.of(angle);
        let wrapped = |angle, period: f64| {
            let period = formulas.number(period);
            angle - period * Formula::call(angle / period, Round)
        };
        let value = match (function, inner) {
            (Atan, Tan) => wrapped(angle, PI),
            (Atan2, Sin) if has_cosine => wrapped(angle, TAU),
            (Acos, Cos) => wrapped(angle, TAU).call(Abs),
            // The middle branch keeps the digits of a small angle.
            (Asin, Sin) => {
                let middle = wrapped(angle, TAU);
                let pi = formulas.number(PI);
                middle.call2(Min, pi - middle).call2(Max, -pi - middle)
            }
            _ => return None,
        };
        Some(value.id())
    }
}
