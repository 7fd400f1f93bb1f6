//! H and its derivatives as formulas for people to read.

mod latex;
mod notation;
mod printer;

use crate::Program;
use crate::algebra::{Arena, Id, PlaceId, Term};
pub use notation::Notation;
use printer::Printer;

/// The most terms of a derivative that are printed. The rest are only counted.
const MOST_LINES: usize = 300;

/// Formulas, one a line. Lines inside a loop are indented.
pub struct Formulas {
    /// The mass matrix, if the model has a Lagrangian. Of one that is not diagonal, only the upper triangle.
    pub mass: Vec<String>,
    /// H, then the abbreviations that it uses.
    pub energy: Vec<String>,
    /// ∇H.
    pub gradient: Vec<String>,
    /// The outer field: the forces and the rates.
    pub outer: Vec<String>,
    /// The Jacobian of ∇H; `None` if it would be too long.
    pub hessian: Option<Vec<String>>,
}

impl Program {
    /// H, ∇H and the Jacobian of ∇H, with sums as loops.
    pub fn formulas(&self, notation: Notation) -> Formulas {
        // Differentiate H as it is written. The program's own gradient has its numeric factors split, which is harder
        // to read.
        let mut arena = self.arena.clone();
        let gradient = arena.gradient(self.energy);
        let hessian = self.second_derivatives(&arena, &gradient);
        Formulas {
            mass: derivative(&arena, "L", &self.mass, notation),
            energy: self.energy_formula(notation),
            gradient: derivative(&arena, "H", &gradient, notation),
            outer: listing(&arena, self.outer_terms(), notation, true, &|_, place| notation.rate(&arena, place)),
            hessian: hessian.map(|(arena, terms)| derivative(&arena, "H", &terms, notation)),
        }
    }

    /// H alone, and then its abbreviations.
    pub fn energy_formula(&self, notation: Notation) -> Vec<String> {
        let printer = Printer::new(&self.arena, notation, &[self.energy]);
        let mut lines = vec![format!("H {} {}", notation.assign(false), printer.text(self.energy))];
        lines.extend(printer.abbreviations);
        lines
    }
}

fn derivative(arena: &Arena, of: &str, terms: &[Term], notation: Notation) -> Vec<String> {
    let mut has_splines = false;
    Term::for_each(terms, &mut |_, _, _, value| has_splines |= !arena.stores.is_empty() && arena.reads_a_store(value));
    if has_splines {
        return vec![notation.words("from the exact derivatives of the splines, which are not shown")];
    }
    // Without loops each entry has one term, which is then the whole derivative.
    let adds = terms.iter().any(|term| matches!(term, Term::Loop(..)));
    listing(arena, terms, notation, adds, &|row, place| notation.derivative(arena, of, row, place))
}

/// A line for each term, which is assigned to what `entry` names or, if it `adds`, is added to that.
fn listing(
    arena: &Arena,
    terms: &[Term],
    notation: Notation,
    adds: bool,
    entry: &dyn Fn(Option<PlaceId>, PlaceId) -> String,
) -> Vec<String> {
    let mut values: Vec<Id> = Vec::new();
    Term::for_each(terms, &mut |_, _, _, value| values.push(value));
    let hidden = values.len().saturating_sub(MOST_LINES);
    values.truncate(MOST_LINES);
    let printer = Printer::new(arena, notation, &values);

    let mut terms = terms.to_vec();
    terms.sort_by_key(|term| match *term {
        Term::Scatter { row, place, .. } if !adds => Some([row, Some(place)].map(|place| {
            let place = arena.place(place?);
            Some((
                arena.array(place.array).offset,
                place.indices.iter().map(|index| index.constant).collect::<Vec<_>>(),
            ))
        })),
        _ => None,
    });
    let mut lines = Vec::new();
    let mut open_loops = Vec::new();
    let mut shown = 0;
    Term::for_each(&terms, &mut |loops, row, place, value| {
        if shown == values.len() || !printer.knows(value) {
            return;
        }
        shown += 1;
        let shared = open_loops.iter().zip(loops).take_while(|(open, wanted)| open == wanted).count();
        lines.extend(notation.loop_ends(open_loops.len() - shared));
        for (depth, &var) in loops.iter().enumerate().skip(shared) {
            lines.push(notation.indent(depth) + &notation.for_each(arena, var));
        }
        open_loops = loops.to_vec();
        let entry = entry(row, place);
        lines.push(format!(
            "{}{entry} {} {}",
            notation.indent(loops.len()),
            notation.assign(adds),
            printer.text(value)
        ));
    });
    lines.extend(notation.loop_ends(open_loops.len()));
    lines.extend((hidden > 0).then(|| notation.words(&format!("and {hidden} more terms"))));
    lines.extend(printer.abbreviations);
    lines
}
