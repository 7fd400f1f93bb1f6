//! Lists the arguments u of the functions f(u) in an expression, for the guards. A wall, a pulse or a kink can hide
//! between the nodes of a step only where some u nears a critical point of its f. And u is smooth even where f(u) is not,
//! so its values at the nodes show whether that happens.

use super::{Arena, Function, Id, Node, Number, Uses, Var};
pub use hbvm_contract::ArgumentKind;
pub(crate) use hbvm_contract::Subject;
use rustc_hash::{FxHashMap, FxHashSet};

/// From this exponent n on, uⁿ rises so steeply that the rise can fit between the last node and the end of a step.
const STEEP_POWER: f64 = 256.0;

/// An argument, or a loop over some.
pub(crate) enum Listed {
    Argument(ArgumentKind, Id),
    Loop(Var, Vec<Listed>),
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

    /// Puts what `replace` gives in place of each switch, and drops the other arguments.
    pub(crate) fn map_switches(list: Vec<Self>, replace: &mut dyn FnMut(Id) -> Id) -> Vec<Self> {
        let switches = list.into_iter().filter_map(|listed| match listed {
            Self::Argument(kind @ ArgumentKind::Switch, value) => Some(Self::Argument(kind, replace(value))),
            Self::Argument(..) => None,
            Self::Loop(var, body) => {
                let body = Self::map_switches(body, replace);
                (!body.is_empty()).then_some(Self::Loop(var, body))
            }
        });
        switches.collect()
    }
}

/// What decides how a node's arguments are listed.
struct Context {
    subject: Subject,
    /// The nodes inside another argument, or in an event. Only their angles are listed: elsewhere a fast angle shows
    /// in the force itself.
    enclosed: FxHashSet<Id>,
    /// For each argument, an expression that is 1 where it is in a branch that is taken, and 0 elsewhere.
    masks: FxHashMap<(ArgumentKind, Id), Id>,
}

impl Arena {
    /// The arguments in `roots` that change during a run, with sums as loops. An argument in a branch that is not taken is
    /// replaced with 1, which is far from every critical point.
    pub(crate) fn arguments(&mut self, roots: &[Id], subject: Subject) -> Vec<Listed> {
        let mut enclosing = if subject == Subject::Events { roots.to_vec() } else { Vec::new() };
        for id in self.reachable(roots, |id| self.uses(id, Uses::RUN)) {
            let own = self.own_arguments(id, subject).into_iter();
            enclosing.extend(own.filter(|argument| argument.0 != ArgumentKind::Angle).map(|argument| argument.1));
        }
        let enclosed = self.reachable(&enclosing, |id| self.uses(id, Uses::RUN)).into_iter().collect();
        let masks = self.masks_of_arguments(roots, subject);
        self.list(roots.to_vec(), None, &Context { subject, enclosed, masks }).0
    }

    /// The arguments that each step watches: those in the `field`, and the edges of the tables in the formulas `with_tables`.
    pub(crate) fn watched_arguments(&mut self, field: &[Id], with_tables: &[Id]) -> Vec<Listed> {
        let mut list = self.arguments(field, Subject::Energy);
        list.extend(Listed::map_switches(self.arguments(with_tables, Subject::Tables), &mut |edge| edge));
        list
    }

    /// Whether `root` is piecewise only through functions such as `floor`, `round` or `mod`, and has no comparison. With
    /// a comparison it could take another branch for an arbitrarily short time.
    pub(crate) fn only_wraps(&self, root: Id) -> bool {
        let compares = |id: &Id| {
            matches!(self[*id], Node::Call(Function::Positive | Function::Sign, ..)) && self.uses(*id, Uses::RUN)
        };
        self.uses(root, Uses::KINK) && !self.reachable(&[root], |id| self.uses(id, Uses::KINK)).iter().any(compares)
    }

    /// Carries the masks of the gates down from the `roots`. An argument counts where any of its users does.
    fn masks_of_arguments(&mut self, roots: &[Id], subject: Subject) -> FxHashMap<(ArgumentKind, Id), Id> {
        let mut of_nodes: FxHashMap<Id, Id> = roots.iter().map(|&root| (root, Id::ONE)).collect();
        let mut of_arguments = FxHashMap::default();
        for id in self.reachable(roots, |id| self.uses(id, Uses::RUN)).into_iter().rev() {
            let Some(&outer) = of_nodes.get(&id).filter(|_| self.uses(id, Uses::RUN)) else { continue };
            for (place, operand) in self[id].operands().enumerate() {
                let inner = match self[id] {
                    Node::Call(Function::Gate, mask, _) if place == 1 => self.and(outer, mask),
                    _ => outer,
                };
                let mask = self.first_mask_within_loops_of(operand, &[inner, outer]);
                let known = of_nodes.entry(operand).or_insert(mask);
                *known = self.or(mask, *known);
            }
            for argument in self.own_arguments(id, subject) {
                let mask = self.first_mask_within_loops_of(argument.1, &[outer]);
                let known = of_arguments.entry(argument).or_insert(mask);
                *known = self.or(mask, *known);
            }
        }
        of_arguments
    }

    /// The first of `masks` that depends on no loop index but those of `id`, or else 1. A node is evaluated outside the
    /// loops whose indices it lacks, so no mask with such an index can guard it.
    fn first_mask_within_loops_of(&self, id: Id, masks: &[Id]) -> Id {
        let fits = |&&mask: &&Id| self.free_vars(mask).iter().all(|var| self.free_vars(id).contains(var));
        masks.iter().find(fits).copied().unwrap_or(Id::ONE)
    }

    /// The list for the loop over `inside`, and the nodes that do not depend on its index: those are
    /// listed once, outside it.
    fn list(&mut self, mut pending: Vec<Id>, inside: Option<Var>, context: &Context) -> (Vec<Listed>, Vec<Id>) {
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
                let (inner, outer) = self.list(vec![body], Some(var), context);
                list.extend((!inner.is_empty()).then_some(Listed::Loop(var, inner)));
                pending.extend(outer);
            } else {
                pending.extend(self[id].operands().rev());
                for (kind, value) in self.own_arguments(id, context.subject) {
                    // With 32 digits a term may matter that is too weak to show in the force.
                    let matters = kind != ArgumentKind::Angle || context.enclosed.contains(&id) || self.is_precise;
                    if matters && seen_arguments.insert((kind, value)) {
                        let mask = context.masks[&(kind, value)];
                        list.push(Listed::Argument(kind, self.select(mask, value, Id::ONE)));
                    }
                }
            }
        }
        (list, invariant)
    }

    /// The arguments of the function or the power at node `id`, if they change during a run.
    fn own_arguments(&mut self, id: Id, subject: Subject) -> Vec<(ArgumentKind, Id)> {
        let mut arguments = match self[id] {
            _ if !self.uses(id, Uses::RUN) => Vec::new(),
            Node::Call(Function::Spline, _, chain) if subject == Subject::Tables => self.edges(chain),
            _ if subject == Subject::Tables => Vec::new(),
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
