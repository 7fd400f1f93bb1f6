//! A trigonometric function inside its inverse is a sawtooth. It is rewritten with `round`, so that its corners are
//! switches on which steps can end.

use super::Function::{self, Abs, Acos, Asin, Atan, Atan2, Cos, Max, Min, Round, Sin, Tan};
use super::{Arena, Formula, Formulas, Id, Node, Uses};

impl Arena {
    /// `atan(tan(u))`, `asin(sin(u))`, `acos(cos(u))` or `atan2(sin(u), cos(u))`, if the call is one of these.
    pub(crate) fn sawtooth(&mut self, function: Function, x: Id, y: Id) -> Option<Id> {
        let Node::Call(inner, angle, _) = self[x] else { return None };
        let has_cosine = self[y] == Node::Call(Cos, angle, Id::ZERO);
        if !self.uses(angle, Uses::RUN) {
            return None;
        }
        let formulas = Formulas::new(self);
        let angle = formulas.of(angle);
        let wrapped = |angle, half_turns: f64| {
            let period = formulas.pi() * half_turns;
            angle - period * Formula::call(angle / period, Round)
        };
        let value = match (function, inner) {
            (Atan, Tan) => wrapped(angle, 1.0),
            (Atan2, Sin) if has_cosine => wrapped(angle, 2.0),
            (Acos, Cos) => wrapped(angle, 2.0).call(Abs),
            // Near 0 the result is the angle itself, so a small angle loses no digits.
            (Asin, Sin) => {
                let middle = wrapped(angle, 2.0);
                let pi = formulas.pi();
                middle.call2(Min, pi - middle).call2(Max, -pi - middle)
            }
            _ => return None,
        };
        Some(value.id())
    }
}
