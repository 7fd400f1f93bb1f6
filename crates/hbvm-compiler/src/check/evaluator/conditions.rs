//! Conditions, and the choices between formulas that they make: `if`, and SymPy's `Piecewise`.

use super::Evaluator;
use crate::Span;
use crate::algebra::{Arena, Id};
use crate::check::fault::{Checked, refuse};
use crate::check::value::Value;
use crate::check::vocabulary::check_arguments;
use crate::syntax::{Argument, ExprId, ExprKind, Name, Operator};

impl Evaluator<'_> {
    /// The mask of a condition: 1 where it holds, and 0 elsewhere.
    pub(crate) fn condition(&mut self, id: ExprId) -> Checked<Id> {
        let mask = match &self.tree[id].kind {
            ExprKind::Comparison(chain) => chain.windows(2).try_fold(Id::ONE, |mask, pair| {
                let holds = self.compare(pair[0].1, pair[1].0, pair[1].1)?;
                Checked::Ok(self.arena.and(mask, holds))
            })?,
            ExprKind::Logic(chain) => {
                let mut mask = self.condition(chain[0].1)?;
                for &(operator, operand) in &chain[1..] {
                    let (combine, decided): (fn(&mut Arena, Id, Id) -> Id, _) =
                        if operator == Operator::And { (Arena::and, Id::ZERO) } else { (Arena::or, Id::ONE) };
                    if mask != decided {
                        let next = self.condition(operand)?;
                        mask = combine(&mut self.arena, mask, next);
                    }
                }
                mask
            }
            &ExprKind::Not(operand) => {
                let mask = self.condition(operand)?;
                self.arena.not(mask)
            }
            ExprKind::Name(name) if name == "True" && !self.is_defined(name) => Id::ONE,
            ExprKind::Call(name, arguments) if matches!(&*name.text, "Eq" | "Ne") && !self.is_defined(&name.text) => {
                check_arguments(name, arguments, 2)?;
                let relation = if name.text == "Eq" { Operator::Equal } else { Operator::Unequal };
                self.compare(arguments[0].first, relation, arguments[1].first)?
            }
            _ => {
                return refuse(self.span(id), "a condition is needed here", "compare two values: `a < b`");
            }
        };
        Ok(self.fold(mask))
    }

    fn compare(&mut self, left: ExprId, relation: Operator, right: ExprId) -> Checked<Id> {
        let left = self.scalar(left, "what is compared")?;
        let right = self.scalar(right, "what is compared")?;
        let mask = match relation {
            Operator::Less | Operator::AtLeast => self.arena.is_less(left, right),
            Operator::Greater | Operator::AtMost => self.arena.is_less(right, left),
            _ => self.arena.differs(left, right),
        };
        let is_opposite = matches!(relation, Operator::AtLeast | Operator::AtMost | Operator::Equal);
        Ok(if is_opposite { self.arena.not(mask) } else { mask })
    }

    pub(super) fn if_else(&mut self, name: &Name, arguments: &[Argument]) -> Checked<Value> {
        check_arguments(name, arguments, 3)?;
        self.first_that_holds(&[(arguments[1].first, Some(arguments[0].first)), (arguments[2].first, None)])
    }

    pub(super) fn piecewise(&mut self, name: &Name, arguments: &[Argument]) -> Checked<Value> {
        let pieces = arguments.iter().map(|argument| match &self.tree[argument.first].kind {
            ExprKind::Tuple(pair) if pair.len() == 2 && argument.last.is_none() => Some((pair[0], Some(pair[1]))),
            _ => None,
        });
        match pieces.collect::<Option<Vec<_>>>().filter(|pieces| !pieces.is_empty()) {
            Some(pieces) => self.first_that_holds(&pieces),
            None => {
                let help = "write `Piecewise((x, x > 0), (0, True))`, or `if(x > 0, x, 0)`";
                refuse(name.span, "`Piecewise` takes pairs of a value and a condition", help)
            }
        }
    }

    /// The value of the first piece whose condition holds. Each piece is a formula and its condition, if it has one. A
    /// formula whose condition is false at compile time is not evaluated.
    fn first_that_holds(&mut self, pieces: &[(ExprId, Option<ExprId>)]) -> Checked<Value> {
        let mut open = Vec::new();
        let mut last_span = Span::default();
        for &(formula, condition) in pieces {
            let mask = condition.map_or(Ok(Id::ONE), |condition| self.condition(condition))?;
            last_span = self.tree[condition.unwrap_or(formula)].span;
            if mask == Id::ZERO {
                continue;
            }
            let is_always_taken = mask == Id::ONE && open.is_empty();
            let value = self.recording_divisors(self.records_divisors && is_always_taken, |eval| eval.value(formula));
            if mask == Id::ONE {
                return open
                    .into_iter()
                    .try_rfold(value?, |otherwise, (mask, taken, span)| self.choose(mask, taken, span, &otherwise));
            }
            open.push((mask, value?, self.span(formula)));
        }
        let help = "end it with a piece for all that is left: `(…, True)`";
        refuse(last_span, "`Piecewise` has no value where this fails", help)
    }

    fn choose(&mut self, mask: Id, taken: Value, span: Span, otherwise: &Value) -> Checked<Value> {
        let opposite = self.arena.not(mask);
        let [taken, otherwise] = [(mask, &taken), (opposite, otherwise)]
            .map(|(mask, value)| value.map(&mut self.arena, &mut |arena, id| arena.gate(mask, id)));
        self.zip(&taken, &otherwise, Arena::add, span)
    }
}
