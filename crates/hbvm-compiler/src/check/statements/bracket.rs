//! The `bracket` statement: the entries of B one by one, in loops that stay loops.

use crate::algebra::{Arena, ArrayId, Atom, Id, Index, Place, Role, Var};
use crate::check::evaluator::{Evaluator, Ranged};
use crate::check::fault::{Checked, Fault, refuse};
use crate::check::model::Bracket;
use crate::syntax::{Argument, BracketStatement, ExprKind, Target};
use crate::{Diagnostic, Span, limits};
use rustc_hash::FxHashSet;

#[derive(Default)]
pub(in crate::check) struct Brackets(Vec<(Bracket, Span)>);

impl Brackets {
    /// The place of the first, if there is any.
    pub(crate) fn span(&self) -> Option<Span> {
        self.0.first().map(|entry| entry.1)
    }

    pub(crate) fn add<'a>(&mut self, eval: &mut Evaluator<'a>, statement: &'a BracketStatement) -> Checked<()> {
        let [left, right] = &statement.pair;
        let arrays = [variable(eval, left)?, variable(eval, right)?];
        let subscripts = statement.pair.iter().zip(arrays).flat_map(|(target, array)| {
            target.subscripts.iter().enumerate().map(move |(axis, subscript)| (array, axis, subscript))
        });
        let brackets = entries(eval, statement, arrays, &subscripts.collect::<Vec<_>>(), &[])?;
        self.0.extend(brackets.into_iter().map(|bracket| (bracket, left.name.span.to(right.name.span))));
        Ok(())
    }

    /// Refuses an entry that lies on the diagonal, or is given twice. The state must be laid out.
    pub(crate) fn finish(self, arena: &mut Arena) -> Result<Vec<Bracket>, Diagnostic> {
        let mut seen = FxHashSet::default();
        for (bracket, span) in &self.0 {
            let mistake = first_mistake(arena, bracket, &mut Vec::new(), &mut seen);
            if let Some((message, help)) = mistake {
                return Err(Diagnostic::error(*span, message).help(help));
            }
        }
        Ok(self.0.into_iter().map(|entry| entry.0).collect())
    }
}

fn variable(eval: &mut Evaluator, target: &Target) -> Checked<ArrayId> {
    let name = &target.name;
    let is_in_state = |&array: &ArrayId| eval.arena().array(array).role == Role::State && !target.is_velocity;
    match eval.array_named(&name.text).filter(is_in_state) {
        Some(array) if eval.arena().array(array).axes.len() == target.subscripts.len() => Ok(array),
        Some(array) => {
            let message = format!("`{}` takes {} indices", name.text, eval.arena().array(array).axes.len());
            refuse(name.span, message, "a bracket is of two numbers, as in `{x[i], y[i]}`")
        }
        None if !eval.symbols().contains(&name.text) && eval.report().has_mistakes() => Err(Fault::Reported),
        None => refuse(
            name.span,
            format!("`{}` is no variable of `state`", name.text),
            "declare the variables with `state`",
        ),
    }
}

/// Evaluates the first of `subscripts`, each with its array and its axis, and recurses. A new name or a range opens a loop.
fn entries<'a>(
    eval: &mut Evaluator<'a>,
    statement: &'a BracketStatement,
    arrays: [ArrayId; 2],
    subscripts: &[(ArrayId, usize, &'a Argument)],
    indices: &[Index],
) -> Checked<Vec<Bracket>> {
    let Some((&(array, axis, subscript), later)) = subscripts.split_first() else {
        let value = eval.scalar(statement.value, "a bracket")?;
        eval.refuse_results(value, eval.span(statement.value), "a bracket")?;
        let (left, right) = indices.split_at(statement.pair[0].subscripts.len());
        let pair = [(arrays[0], left), (arrays[1], right)].map(|(array, own)| Place { array, indices: own.to_vec() });
        return Ok(vec![Bracket { loops: Vec::new(), pair, value }]);
    };
    let axis = eval.arena().array(array).axes[axis];
    let mut with_index = |eval: &mut Evaluator<'a>, index: Index| {
        eval.check_array_index(array, &index, axis, subscript.span)?;
        entries(eval, statement, arrays, later, &[indices, &[index]].concat())
    };
    let (name, bounds) = match (&eval.tree()[subscript.first].kind, subscript.last) {
        (ExprKind::Name(name), None) if !eval.is_defined(name) => (name, [axis.first.into(), axis.last.into()]),
        (_, None) => return eval.index(subscript.first, "an index").and_then(|index| with_index(eval, index)),
        _ => eval.named_range(subscript).map(|(name, bounds)| (&name.text, bounds))?,
    };
    Ok(match eval.over_range(name, bounds, subscript.span, &mut with_index)? {
        Ranged::Loop(var, mut brackets) => {
            brackets.iter_mut().for_each(|bracket| bracket.loops.insert(0, var));
            brackets
        }
        Ranged::Unrolled(brackets) => brackets.concat(),
    })
}

/// Runs through the loops of a `bracket` that have no value in `bound` yet, and adds the positions of its entries to `seen`.
fn first_mistake(
    arena: &mut Arena,
    bracket: &Bracket,
    bound: &mut Vec<(Var, i64)>,
    seen: &mut FxHashSet<[u32; 2]>,
) -> Option<(String, &'static str)> {
    if let Some(&var) = bracket.loops.get(bound.len()) {
        let info = arena.var(var).clone();
        return (value_of(arena, &info.first, bound)..=value_of(arena, &info.last, bound)).find_map(|value| {
            bound.push((var, value));
            let mistake = first_mistake(arena, bracket, bound, seen);
            bound.pop();
            mistake
        });
    }
    let [left, right] = bracket.pair.each_ref().map(|place| position_of(arena, place, bound));
    let [left, right] = [left?, right?];
    let (problem, help) = match () {
        () if bracket.value == Id::ZERO => return None,
        () if seen.len() == limits::BRACKETS => ("is one too many", "a model has at most 30 million brackets"),
        () if left == right => ("is always 0", "leave it out of the range"),
        () if !seen.insert([left.min(right), left.max(right)]) => {
            ("is given twice", "give each pair once: the mirrored entry is implied")
        }
        () => return None,
    };
    let [left, right] = bracket.pair.each_ref().map(|place| {
        let indices = place.indices.iter().map(|index| value_of(arena, index, bound).into()).collect();
        arena.place_text(&Place { indices, ..*place })
    });
    Some((format!("the bracket of `{left}` and `{right}` {problem}"), help))
}

fn value_of(arena: &mut Arena, index: &Index, bound: &[(Var, i64)]) -> i64 {
    index.terms.iter().fold(index.constant, |sum, &(atom, factor)| {
        let value = match atom {
            Atom::Var(var) => bound.iter().find(|binding| binding.0 == var).map(|binding| binding.1),
            Atom::Lookup(load) => {
                let bindings: Vec<_> = bound.iter().map(|&(var, value)| (var, value.into())).collect();
                let entry = arena.substitute(load, &bindings);
                arena.as_number(entry).and_then(|number| number.to_integer())
            }
        };
        sum + factor * value.unwrap_or(0)
    })
}

/// Where a place lies in the state; `None` if it is past an edge.
fn position_of(arena: &mut Arena, place: &Place, bound: &[(Var, i64)]) -> Option<u32> {
    let mut entry = 0;
    for (position, index) in place.indices.iter().enumerate() {
        let value = value_of(arena, index, bound);
        let array = arena.array(place.array);
        let axis = array.axes[position];
        let own = if array.is_periodic() { (value - axis.first).rem_euclid(axis.len()) } else { value - axis.first };
        entry = entry * axis.len() + (0..axis.len()).contains(&own).then_some(own)?;
    }
    Some((arena.array(place.array).offset as i64 + entry) as u32)
}
