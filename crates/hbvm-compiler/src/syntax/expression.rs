//! Builds expressions from the grammar's flat operands and operators, applying precedence.

use super::tree::{Argument, Chain, Expr, ExprId, ExprKind, Name, Operator, Tree};
use crate::algebra::Number;
use crate::{Diagnostic, Span, limits};
use hbvm_grammar::Rule;
use pest::iterators::{Pair, Pairs};
use std::iter::Peekable;

type Operands<'i> = Peekable<Pairs<'i, Rule>>;

/// A level of precedence: its operators, and what they make of their operands.
type Level = (&'static [Rule], fn(Chain) -> ExprKind);

/// The levels of precedence, from the lowest to the highest.
const LEVELS: [Level; 5] = [
    (&[Rule::or], ExprKind::Logic),
    (&[Rule::and], ExprKind::Logic),
    (&[Rule::relation], ExprKind::Comparison),
    (&[Rule::plus, Rule::minus], ExprKind::Sum),
    (&[Rule::times, Rule::over, Rule::times_each, Rule::over_each], ExprKind::Product),
];

fn operator(pair: &Pair<Rule>) -> Operator {
    match (pair.as_rule(), pair.as_str()) {
        (Rule::plus, _) => Operator::Plus,
        (Rule::minus, _) => Operator::Minus,
        (Rule::times, _) => Operator::Times,
        (Rule::over, _) => Operator::Over,
        (Rule::times_each, _) => Operator::TimesEach,
        (Rule::over_each, _) => Operator::OverEach,
        (Rule::and, _) => Operator::And,
        (Rule::or, _) => Operator::Or,
        (_, "<") => Operator::Less,
        (_, "<=" | "≤") => Operator::AtMost,
        (_, ">") => Operator::Greater,
        (_, ">=" | "≥") => Operator::AtLeast,
        (_, "==") => Operator::Equal,
        _ => Operator::Unequal,
    }
}

/// Adds the expressions of one parse to a tree.
pub(super) struct Builder<'a> {
    pub(super) tree: &'a mut Tree,
    /// Where the parsed text starts among all sources.
    pub(super) offset: usize,
    depth: usize,
}

impl<'a> Builder<'a> {
    pub(super) fn new(tree: &'a mut Tree, offset: usize) -> Self {
        Self { tree, offset, depth: 0 }
    }

    pub(super) fn span(&self, pair: &Pair<Rule>) -> Span {
        Span::new(self.offset + pair.as_span().start(), self.offset + pair.as_span().end())
    }

    pub(super) fn name(&self, pair: &Pair<Rule>) -> Name {
        Name { text: plain_name(pair.as_str()), span: self.span(pair) }
    }

    pub(super) fn push(&mut self, kind: ExprKind, span: Span) -> ExprId {
        self.tree.expressions.push(Expr { kind, span });
        ExprId(self.tree.expressions.len() - 1)
    }

    pub(super) fn expression(&mut self, pair: Pair<Rule>) -> Result<ExprId, Diagnostic> {
        self.chain(&mut pair.into_inner().peekable(), &LEVELS)
    }

    /// `a op b op c …`, with the operators of the first of these levels.
    fn chain(&mut self, operands: &mut Operands, levels: &[Level]) -> Result<ExprId, Diagnostic> {
        let Some(((operators, kind), tighter)) = levels.split_first() else { return self.signed_power(operands) };
        let first = self.chain(operands, tighter)?;
        let mut items = Vec::new();
        let mut span = self.tree[first].span;
        while let Some(pair) = operands.next_if(|pair| operators.contains(&pair.as_rule())) {
            let next = self.chain(operands, tighter)?;
            span = span.to(self.tree[next].span);
            items.push((operator(&pair), next));
        }
        if items.is_empty() {
            return Ok(first);
        }
        items.insert(0, (Operator::Start, first));
        Ok(self.push(kind(items), span))
    }

    /// `-a^b^c` is −(a^(b^c)).
    fn signed_power(&mut self, operands: &mut Operands) -> Result<ExprId, Diagnostic> {
        let start = self.span(operands.peek().expect("the grammar puts an operand here"));
        let outer_depth = self.depth;
        self.deepen(start)?;
        let mut is_negative = false;
        while let Some(sign) = operands.next_if(|pair| matches!(pair.as_rule(), Rule::plus | Rule::minus)) {
            is_negative ^= sign.as_rule() == Rule::minus;
        }
        let mut value = match operands.next_if(|pair| pair.as_rule() == Rule::not) {
            Some(_) => {
                let condition = self.signed_power(operands)?;
                self.push(ExprKind::Not(condition), start.to(self.tree[condition].span))
            }
            None => self.postfixed(operands)?,
        };
        if let Some(power) = operands.next_if(|pair| matches!(pair.as_rule(), Rule::power | Rule::power_each)) {
            let exponent = self.signed_power(operands)?;
            let span = self.tree[value].span.to(self.tree[exponent].span);
            let kind = if power.as_rule() == Rule::power { ExprKind::Power } else { ExprKind::PowerEach };
            value = self.push(kind(value, exponent), span);
        }
        if is_negative {
            value = self.push(ExprKind::Negate(value), start.to(self.tree[value].span));
        }
        self.depth = outer_depth;
        Ok(value)
    }

    fn deepen(&mut self, span: Span) -> Result<(), Diagnostic> {
        self.depth += 1;
        // A bracket, and the operand and subscript inside the innermost one.
        if self.depth > limits::NESTING + 2 {
            let message = format!("the expression is nested more than {} deep", limits::NESTING);
            return Err(Diagnostic::error(span, message).help("name the inner parts with `let`"));
        }
        Ok(())
    }

    fn postfixed(&mut self, operands: &mut Operands) -> Result<ExprId, Diagnostic> {
        let mut value = self.primary(operands.next().expect("the grammar puts an operand here"))?;
        let is_postfix =
            |pair: &Pair<Rule>| matches!(pair.as_rule(), Rule::call | Rule::subscripts | Rule::superscript);
        while let Some(postfix) = operands.next_if(is_postfix) {
            let operand_span = self.tree[value].span;
            let postfix_span = self.span(&postfix);
            let kind = match (postfix.as_rule(), &self.tree[value].kind) {
                (Rule::call, ExprKind::Name(text)) => {
                    let name = Name { text: text.clone(), span: operand_span };
                    let arguments = self.arguments_or_equations(postfix, name.text == "solve")?;
                    ExprKind::Call(name, arguments)
                }
                (Rule::call, _) => {
                    let bracket = Span::new(postfix_span.start, postfix_span.start + 1);
                    return Err(Diagnostic::error(bracket, "an operator is missing before `(`")
                        .help("a product needs `*`: `2*(a + b)`, so that `1/2*(a + b)` is half of the sum; the square of a function is `sin(q)^2`"));
                }
                (Rule::subscripts, _) => ExprKind::Subscript(value, self.arguments(postfix)?),
                _ => ExprKind::Power(value, self.number(&plain_digits(postfix.as_str()), postfix_span)?),
            };
            value = self.push(kind, operand_span.to(postfix_span));
            if operands.peek().is_some_and(is_postfix) {
                self.deepen(postfix_span)?;
            }
        }
        Ok(value)
    }

    fn primary(&mut self, pair: Pair<Rule>) -> Result<ExprId, Diagnostic> {
        let span = self.span(&pair);
        match pair.as_rule() {
            Rule::number => self.number(&pair.as_str().replace('−', "-"), span),
            Rule::name => Ok(self.push(ExprKind::Name(self.name(&pair).text), span)),
            Rule::text => Ok(self.push(ExprKind::Text(pair.as_str().trim_matches('"').to_owned()), span)),
            rule => {
                let entries = pair.into_inner().filter(|entry| entry.as_rule() == Rule::expression);
                let entries: Vec<_> = entries.map(|entry| self.expression(entry)).collect::<Result<_, _>>()?;
                Ok(match (rule, &entries[..]) {
                    (Rule::group, &[inner]) => {
                        self.tree.expressions[inner.0].span = span;
                        inner
                    }
                    (Rule::group, _) => self.push(ExprKind::Tuple(entries), span),
                    _ => self.push(ExprKind::List(entries), span),
                })
            }
        }
    }

    fn number(&mut self, text: &str, span: Span) -> Result<ExprId, Diagnostic> {
        let number = Number::parse(text).ok_or_else(|| {
            Diagnostic::error(span, "this number is out of range")
                .help("a number is 0 or lies between 1e-307 and 1e308; choose other units")
        })?;
        Ok(self.push(ExprKind::Number(number), span))
    }

    pub(super) fn arguments(&mut self, brackets: Pair<Rule>) -> Result<Vec<Argument>, Diagnostic> {
        self.arguments_or_equations(brackets, false)
    }

    fn arguments_or_equations(&mut self, brackets: Pair<Rule>, may_equate: bool) -> Result<Vec<Argument>, Diagnostic> {
        let arguments = brackets.into_inner().filter(|pair| pair.as_rule() == Rule::argument);
        arguments.map(|argument| self.argument(argument, may_equate)).collect()
    }

    /// The `argument` of an axis: `x = first to last`, or `x = points`.
    pub(super) fn axis(&mut self, pair: Pair<Rule>) -> Result<Argument, Diagnostic> {
        let parts: Vec<_> = pair.clone().into_inner().collect();
        let [name, points] = &parts[..] else { return self.argument(pair, false) };
        let first = self.expression(points.clone())?;
        Ok(Argument {
            index: Some(self.name(name)),
            first,
            last: None,
            span: self.span(name).to(self.tree[first].span),
        })
    }

    /// An equation becomes the comparison `a == b`.
    fn argument(&mut self, pair: Pair<Rule>, may_equate: bool) -> Result<Argument, Diagnostic> {
        let start = self.span(&pair);
        let mut parts = pair.into_inner().peekable();
        let index = parts.next_if(|part| part.as_rule() == Rule::index_name).map(|name| self.name(&name));
        let first = self.expression(parts.next().expect("an argument holds an expression"))?;
        let has_equals = parts.next().is_some_and(|link| link.as_rule() == Rule::is);
        let last = parts.next().map(|last| self.expression(last)).transpose()?;
        let span = start.to(self.tree[last.unwrap_or(first)].span);
        let [left, right] = match (index, last) {
            (Some(name), None) if may_equate => [self.push(ExprKind::Name(name.text), name.span), first],
            (None, Some(last)) if may_equate && has_equals => [first, last],
            (Some(_), None) => {
                let error = Diagnostic::error(span, "this range has no end");
                return Err(error.help("write `i = 1 to n`; or to compare, `a == b`"));
            }
            _ if has_equals => {
                let error = Diagnostic::error(span, "`=` is not expected here");
                return Err(error.help("to compare, write `a == b`; or close the bracket"));
            }
            (index, last) => return Ok(Argument { index, first, last, span }),
        };
        let first = self.push(ExprKind::Comparison(vec![(Operator::Start, left), (Operator::Equal, right)]), span);
        Ok(Argument { index: None, first, last: None, span })
    }
}

fn plain_digits(superscript: &str) -> String {
    let plain = |raised| "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺".chars().zip("0123456789-+".chars()).find(|pair| pair.0 == raised);
    superscript.chars().filter_map(plain).map(|(_, digit)| digit).collect()
}

/// A name with its look-alike characters replaced by one spelling, so that names that look the same are the same.
pub fn plain_name(name: &str) -> String {
    let plain = |character| match character {
        '₀'..='₉' => char::from(b'0' + (character as u32 - '₀' as u32) as u8),
        '\u{b5}' => 'μ',
        '\u{2126}' => 'Ω',
        other => other,
    };
    if name == "π" { "pi".to_owned() } else { name.chars().map(plain).collect() }
}
