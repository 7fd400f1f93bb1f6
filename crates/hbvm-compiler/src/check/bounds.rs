//! Proves that an index stays within its array without running the loops, by Fourier-Motzkin
//! elimination. So `q[i - 1]` passes inside `j = 1 to i - 1`, which is empty for `i = 1`.

use super::checker::{Checked, Checker};
use crate::algebra::{ArrayId, Atom, Axis, Index};
use crate::syntax::Statement;
use crate::{Diagnostic, Span};

/// Past this many inequalities the proof gives up.
const MOST_INEQUALITIES: usize = 400;

impl Checker<'_> {
    pub(super) fn check_array_index(&mut self, array: ArrayId, index: &Index, axis: Axis, span: Span) -> Checked<()> {
        if !self.arena.may_leave(index, axis) || self.arena.array(array).boundary.is_some() {
            return Ok(());
        }
        // A `boundary` may stand below the formula that needs it.
        let name = self.arena.array(array).name.clone();
        for statement in &self.tree.statements {
            if let Statement::Boundary(binding) = statement
                && binding.target.name.text == name
                && self.declare_boundary(binding).is_ok()
            {
                return Ok(());
            }
        }
        self.outside_error(&format!("`{name}`"), index, axis, span).map_or(Ok(()), |error| {
            let help =
                format!("change the range, or say above what lies outside: `boundary {name} = 0` or `= periodic`");
            Err(error.help(help).into())
        })
    }

    pub(super) fn check_inside(&self, what: &str, index: &Index, axis: Axis, span: Span) -> Checked<()> {
        let error = self.outside_error(what, index, axis, span);
        error.map_or(Ok(()), |error| Err(error.help("use an index within that range").into()))
    }

    fn outside_error(&self, what: &str, index: &Index, axis: Axis, span: Span) -> Option<Diagnostic> {
        let (least, most) = self.arena.range(index);
        let reached = if most > axis.last && self.can_reach(index.shifted(-axis.last - 1)) {
            most
        } else if least < axis.first && self.can_reach(Index::from(axis.first - 1).plus(-1, index)) {
            least
        } else {
            return None;
        };
        let message = format!("index {reached} is outside {what}, which runs from {} to {}", axis.first, axis.last);
        let verb = if least == most { "is" } else { "reaches" };
        Some(Diagnostic::error(span, message).label(format!("this {verb} {reached}")))
    }

    /// Whether `excess` may be 0 or more in some iteration of the enclosing loops.
    fn can_reach(&self, excess: Index) -> bool {
        let mut atoms: Vec<Atom> = excess.terms.iter().map(|term| term.0).collect();
        atoms.extend(self.loops.iter().map(|&var| Atom::Var(var)));
        let mut inequalities = vec![excess];
        for atom in atoms {
            let (first, last) = match atom {
                Atom::Var(var) => (self.arena.var(var).first.clone(), self.arena.var(var).last.clone()),
                Atom::Lookup(_) => {
                    let (least, most) = self.arena.range(&atom.into());
                    (least.into(), most.into())
                }
            };
            inequalities.extend([Index::from(atom).plus(-1, &first), last.plus(-1, &atom.into())]);
        }
        is_feasible(inequalities)
    }
}

/// Whether all the indices can be 0 or more at once. `false` is a proof.
fn is_feasible(mut inequalities: Vec<Index>) -> bool {
    while let Some(atom) = inequalities.iter().filter_map(|inequality| Some(inequality.terms.last()?.0)).max() {
        let slope = |inequality: &Index| inequality.terms.last().filter(|term| term.0 == atom).map_or(0, |term| term.1);
        let (involved, mut rest): (Vec<_>, Vec<_>) =
            inequalities.into_iter().partition(|inequality| slope(inequality) != 0);
        for lower in involved.iter().filter(|inequality| slope(inequality) > 0) {
            for upper in involved.iter().filter(|inequality| slope(inequality) < 0) {
                let combined = Index::default().plus(slope(upper).saturating_neg(), lower).plus(slope(lower), upper);
                if combined.terms.iter().any(|term| term.1.saturating_abs() > 1 << 30) {
                    return true;
                }
                rest.push(tightened(combined));
            }
        }
        if rest.len() > MOST_INEQUALITIES {
            return true;
        }
        inequalities = rest;
    }
    inequalities.iter().all(|inequality| inequality.constant >= 0)
}

/// Over the integers, `2·i − 1 ≥ 0` means `i − 1 ≥ 0`.
fn tightened(mut inequality: Index) -> Index {
    if let [(_, slope)] = &mut inequality.terms[..] {
        inequality.constant = inequality.constant.div_euclid(slope.abs());
        *slope = slope.signum();
    }
    inequality
}
