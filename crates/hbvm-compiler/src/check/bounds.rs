//! Proves that an index stays within its array without running the loops, by Fourier-Motzkin
//! elimination. So `q[i - 1]` passes inside `j = 1 to i - 1`, which is empty for `i = 1`.

use crate::algebra::{Arena, Atom, Index, Var};

/// Past this many inequalities the proof gives up.
const MOST_INEQUALITIES: usize = 400;

/// Whether `excess` may be 0 or more in some iteration of the enclosing loops.
pub(super) fn can_reach(arena: &Arena, loops: &[Var], excess: Index) -> bool {
    let mut atoms: Vec<Atom> = excess.terms.iter().map(|term| term.0).collect();
    atoms.extend(loops.iter().map(|&var| Atom::Var(var)));
    let mut inequalities = vec![excess];
    for atom in atoms {
        let (first, last) = match atom {
            Atom::Var(var) => (arena.var(var).first.clone(), arena.var(var).last.clone()),
            Atom::Lookup(_) => {
                let (least, most) = arena.range(&atom.into());
                (least.into(), most.into())
            }
        };
        inequalities.extend([Index::from(atom).plus(-1, &first), last.plus(-1, &atom.into())]);
    }
    is_feasible(inequalities)
}

/// Whether the inequalities `index ≥ 0` may all hold at once. `false` is a proof; `true` may mean that the proof gave
/// up.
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
