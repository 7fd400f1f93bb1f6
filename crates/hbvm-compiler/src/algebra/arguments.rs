//! Lists the arguments of an expression's functions. A wall, a pulse or a kink can hide between the
//! nodes of a step only where one of them nears a critical point, and they are smooth where the force is not.

use super::{Arena, Id, Node, Number, Uses, Var};
use rustc_hash::FxHashSet;

/// From this exponent on, a whole power is a wall that fits beyond the last node of a step.
const STEEP_POWER: f64 = 256.0;

/// What an argument u means to the function that takes it. The runtime has the same variants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ArgumentKind {
    /// The function is singular at u = 0.
    Distance,
    /// The function changes its manner over |u| ≲ 1, and may overflow or underflow beyond.
    Exponent,
    /// The function is periodic in u.
    Angle,
    /// The function changes to another smooth branch at u = 0.
    Switch,
}

/// An argument, or a loop over some.
pub(crate) enum Listed {
    Argument(ArgumentKind, Id),
    Loop(Var, Vec<Listed>),
}

/// What the roots are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Subject {
    /// H. Its force shows a fast angle, unless that is inside another argument; and no jump of `atan2`.
    Energy,
    Events,
}

impl Listed {
    /// The values of all arguments.
    pub(crate) fn values(list: &[Self]) -> Vec<Id> {
        let values = list.iter().flat_map(|listed| match listed {
            Self::Argument(_, value) => vec![*value],
            Self::Loop(_, body) => Self::values(body),
        });
        values.collect()
    }
}

impl Arena {
    /// The arguments in `roots` that change during a run, with sums kept as loops.
    pub(crate) fn arguments(&mut self, roots: &[Id], subject: Subject) -> Vec<Listed> {
        let mut enclosing = if subject == Subject::Events { roots.to_vec() } else { Vec::new() };
        for id in self.reachable(roots, |id| self.uses(id, Uses::RUN)) {
            let own = self.own_arguments(id, subject).into_iter();
            enclosing.extend(own.filter(|argument| argument.0 != ArgumentKind::Angle).map(|argument| argument.1));
        }
        let enclosed = self.reachable(&enclosing, |id| self.uses(id, Uses::RUN)).into_iter().collect();
        self.list(roots.to_vec(), None, subject, &enclosed).0
    }

    /// The list for the loop over `inside`, and the nodes that do not depend on its index: those are
    /// listed once, outside it.
    fn list(
        &mut self,
        mut pending: Vec<Id>,
        inside: Option<Var>,
        subject: Subject,
        enclosed: &FxHashSet<Id>,
    ) -> (Vec<Listed>, Vec<Id>) {
        let mut list = Vec::new();
        let mut invariant = Vec::new();
        let mut seen_nodes = FxHashSet::default();
        let mut seen_arguments = FxHashSet::default();
        while let Some(id) = pending.pop() {
            if !self.uses(id, Uses::RUN) || !seen_nodes.insert(id) {
                continue;
            }
            if inside.is_some_and(|var| !self.free_vars(id).contains(&var)) {
                invariant.push(id);
            } else if let Node::Sum(var, body) = self[id] {
                let (inner, outer) = self.list(vec![body], Some(var), subject, enclosed);
                list.extend((!inner.is_empty()).then_some(Listed::Loop(var, inner)));
                pending.extend(outer);
            } else {
                pending.extend(self[id].operands().rev());
                for (kind, value) in self.own_arguments(id, subject) {
                    let matters = kind != ArgumentKind::Angle || enclosed.contains(&id);
                    if matters && seen_arguments.insert((kind, value)) {
                        list.push(Listed::Argument(kind, value));
                    }
                }
            }
        }
        (list, invariant)
    }

    /// The arguments that one node brings, if they change during a run.
    fn own_arguments(&mut self, id: Id, subject: Subject) -> Vec<(ArgumentKind, Id)> {
        let mut arguments = match self[id] {
            _ if !self.uses(id, Uses::RUN) => Vec::new(),
            Node::Call(function, x, y) => function.arguments(self, [x, y], subject),
            Node::Power(base, exponent) if exponent.is_negative() || exponent.to_integer().is_none() => {
                vec![(ArgumentKind::Distance, base)]
            }
            // Near |u| = 1, where it rises, uⁿ is exp(n(u² − 1)/2).
            Node::Power(base, exponent) if exponent.to_f64() >= STEEP_POWER => {
                let square = self.mul(base, base);
                let excess = self.subtract(square, Id::ONE);
                vec![(ArgumentKind::Exponent, self.scale(exponent * Number::HALF, excess))]
            }
            _ => Vec::new(),
        };
        // A sum of exponentials has no zero, and its exponents are listed themselves.
        arguments.retain(|&(kind, value)| {
            self.uses(value, Uses::RUN) && !(kind == ArgumentKind::Distance && self.is_of_exponentials(value))
        });
        arguments
    }
}
