//! Prints expressions from the leaves up. A long part that occurs twice gets an abbreviation, so
//! the text stays linear in the size of the arena. In LaTeX so does a part that would not fit on its line.

use super::{Notation, latex};
use crate::algebra::{Arena, Function, Id, Node, Number, TableCall};
use rustc_hash::FxHashMap;

/// A repeated subexpression gets an abbreviation from this length on, in characters.
const ABBREVIATED_LENGTH: usize = 60;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    Sum,
    Product,
    Atom,
}

/// `±numerator/denominator`
#[derive(Clone)]
struct Formula {
    is_negative: bool,
    numerator: String,
    /// The precedence of the numerator's outermost operator.
    precedence: Precedence,
    denominator: Vec<String>,
}

impl Formula {
    fn new(numerator: String, precedence: Precedence) -> Self {
        Self { is_negative: false, numerator, precedence, denominator: Vec::new() }
    }

    /// The widths of the numerator and the denominator in LaTeX, in points.
    fn widths(&self) -> [f64; 2] {
        [latex::width(&self.numerator), self.denominator.iter().map(|factor| latex::width(factor)).sum()]
    }
}

/// A table shows its arguments, and not the spline that it stands for.
fn shown_operands(arena: &Arena, node: Node) -> Vec<Id> {
    match node {
        Node::Call(Function::Spline, _, chain) => arena.table_call(chain).arguments,
        _ => node.operands().collect(),
    }
}

pub(super) struct Printer<'a> {
    arena: &'a Arena,
    notation: Notation,
    formulas: FxHashMap<Id, Formula>,
    uses: FxHashMap<Id, usize>,
    pub(super) abbreviations: Vec<String>,
}

impl<'a> Printer<'a> {
    pub(super) fn new(arena: &'a Arena, notation: Notation, roots: &[Id]) -> Self {
        let mut uses = FxHashMap::<Id, usize>::default();
        let mut pending = roots.to_vec();
        while let Some(id) = pending.pop() {
            let count = uses.entry(id).or_default();
            *count += 1;
            if *count == 1 {
                pending.extend(shown_operands(arena, arena[id]));
            }
        }
        let mut nodes: Vec<Id> = uses.keys().copied().collect();
        nodes.sort_unstable();
        let mut printer = Self { arena, notation, formulas: FxHashMap::default(), uses, abbreviations: Vec::new() };
        for id in nodes {
            if notation == Notation::Latex {
                printer.narrow_operands(arena[id]);
            }
            let mut formula = printer.formula(arena[id]);
            let length = formula.numerator.len() + formula.denominator.iter().map(String::len).sum::<usize>();
            if printer.uses[&id] > 1 && length > ABBREVIATED_LENGTH {
                formula = printer.abbreviate(id, formula);
            }
            printer.formulas.insert(id, formula);
        }
        printer
    }

    pub(super) fn knows(&self, id: Id) -> bool {
        self.formulas.contains_key(&id)
    }

    pub(super) fn text(&self, root: Id) -> String {
        self.notation.side(self.within(self.formulas[&root].clone(), Precedence::Sum))
    }

    /// A line can be broken only between the terms of a sum. So the widest operands of any other node get
    /// abbreviations, until it fits on one.
    fn narrow_operands(&mut self, node: Node) {
        let operands: Vec<Id> = match node {
            // What is subtracted stands in brackets.
            Node::Add(_, right) => [right].into_iter().filter(|right| self.formulas[right].is_negative).collect(),
            _ => shown_operands(self.arena, node),
        };
        for _ in 0..operands.len() {
            let widths = || operands.iter().map(|id| (*id, self.formulas[id].widths()));
            let whole = widths().fold([0.0; 2], |whole, (_, own)| [whole[0] + own[0], whole[1] + own[1]]);
            let side = usize::from(whole[1] > whole[0]);
            let widest = widths().max_by(|a, b| a.1[side].total_cmp(&b.1[side])).map(|widest| widest.0);
            let Some((id, formula)) =
                widest.filter(|_| whole[side] > latex::TERM_WIDTH).and_then(|id| self.formulas.remove_entry(&id))
            else {
                return;
            };
            let name = self.abbreviate(id, formula);
            self.formulas.insert(id, name);
        }
    }

    fn abbreviate(&mut self, id: Id, formula: Formula) -> Formula {
        let number = self.abbreviations.len() + 1;
        let mut name = self.notation.pick(format!("${number}"), format!(r"\mathcal{{A}}_{{{number}}}"));
        let indices: Vec<_> =
            self.arena.free_vars(id).iter().map(|&var| self.notation.name(&self.arena.var(var).name)).collect();
        if !indices.is_empty() {
            name += &format!("({})", indices.join(", "));
        }
        let lead = self.notation.pick("where ", r"\text{where } ");
        let text = self.notation.side(self.within(formula, Precedence::Sum));
        self.abbreviations.push(format!("{lead}{name} {} {text}", self.notation.assign(false)));
        Formula::new(name, Precedence::Atom)
    }

    /// The formula of an operand. One that is used once is moved and not copied, so a long sum takes linear time.
    fn take(&mut self, id: Id) -> Formula {
        let moved = if self.uses[&id] == 1 { self.formulas.remove(&id) } else { None };
        moved.unwrap_or_else(|| self.formulas[&id].clone())
    }

    fn operand(&mut self, id: Id, least: Precedence) -> String {
        let formula = self.take(id);
        self.within(formula, least)
    }

    /// The text of `formula`, in brackets if it binds less tightly than `least`.
    fn within(&self, formula: Formula, least: Precedence) -> String {
        let Formula { is_negative, numerator: mut text, mut precedence, denominator } = formula;
        let is_latex = self.notation == Notation::Latex;
        if precedence == Precedence::Sum
            && (is_negative && denominator.is_empty() || !denominator.is_empty() && !is_latex)
        {
            text = self.notation.brackets(&text);
        }
        if !denominator.is_empty() {
            text = match &denominator[..] {
                _ if is_latex => {
                    let below = denominator.iter().cloned().reduce(|left, right| self.notation.product(left, &right));
                    format!(r"\frac{{{text}}}{{{}}}", below.unwrap_or_default())
                }
                [divisor] => format!("{text}/{divisor}"),
                _ => format!("{text}/({})", denominator.join("*")),
            };
            precedence = Precedence::Product;
        }
        if is_negative {
            text.insert(0, '-');
            precedence = Precedence::Sum;
        }
        if precedence < least { self.notation.brackets(&text) } else { text }
    }

    fn number(&self, number: Number) -> Formula {
        let (numerator, denominator) = match number.abs() {
            Number::Exact(numerator, denominator @ 2..=9999)
                if numerator < 10_000 && (numerator == 1 || 10_000 % denominator != 0 || denominator <= 8) =>
            {
                (numerator.to_string(), vec![denominator.to_string()])
            }
            magnitude => (self.notation.number(magnitude), Vec::new()),
        };
        let precedence = if numerator.contains(' ') { Precedence::Product } else { Precedence::Atom };
        Formula { is_negative: number.is_negative(), numerator, precedence, denominator }
    }

    fn product(&self, mut left: Formula, right: Formula) -> Formula {
        left.is_negative ^= right.is_negative;
        left.denominator.extend(right.denominator);
        let times = self.notation.pick("*", r" \, ");
        let is_name = right.precedence == Precedence::Atom && right.numerator.starts_with(char::is_alphabetic);
        if left.numerator == "1" {
            (left.numerator, left.precedence) = (right.numerator, right.precedence);
        } else if is_name
            && left.numerator.rsplit(times).next() == Some(&right.numerator)
            && left.precedence != Precedence::Sum
        {
            (left.numerator, left.precedence) =
                (left.numerator + self.notation.pick("^2", "^{2}"), Precedence::Product);
        } else if right.numerator != "1" {
            let factor = |text, precedence| self.within(Formula::new(text, precedence), Precedence::Product);
            left.numerator = self
                .notation
                .product(factor(left.numerator, left.precedence), &factor(right.numerator, right.precedence));
            left.precedence = Precedence::Product;
        }
        left
    }

    fn power(&mut self, base: Id, exponent: Number) -> Formula {
        let text = match exponent.abs() {
            Number::ONE => self.operand(base, Precedence::Atom),
            Number::HALF => {
                let base = self.operand(base, Precedence::Sum);
                self.notation.pick(format!("sqrt({base})"), format!(r"\sqrt{{{base}}}"))
            }
            magnitude => {
                let exponent = self.number(magnitude);
                self.raised(base, exponent)
            }
        };
        match exponent.is_negative() {
            true => Formula { denominator: vec![text], ..Formula::new("1".to_owned(), Precedence::Atom) },
            false => Formula::new(text, Precedence::Product),
        }
    }

    fn raised(&mut self, base: Id, exponent: Formula) -> String {
        let base = self.operand(base, Precedence::Atom);
        let exponent = self.within(exponent, self.notation.pick(Precedence::Atom, Precedence::Sum));
        self.notation.pick(format!("{base}^{exponent}"), format!("{base}^{{{exponent}}}"))
    }

    fn formula(&mut self, node: Node) -> Formula {
        let notation = self.notation;
        let atom = |text| Formula::new(text, Precedence::Atom);
        let call = |name: &str, arguments: &str| {
            atom(notation.pick(name.to_owned(), format!(r"\operatorname{{{name}}}")) + &notation.brackets(arguments))
        };
        match node {
            Node::Number(number) | Node::Coefficient(number) => self.number(number),
            Node::Time => atom("t".to_owned()),
            Node::Index(var) => atom(notation.name(&self.arena.var(var).name)),
            Node::Load(place) => atom(notation.place(self.arena, place)),
            Node::Outside(place) => call("outside", &notation.place(self.arena, place)),
            Node::Add(left, right) => {
                let left = self.operand(left, Precedence::Sum);
                let mut right = self.take(right);
                let is_subtracted = std::mem::take(&mut right.is_negative);
                let right = self.within(right, if is_subtracted { Precedence::Product } else { Precedence::Sum });
                let (sign, right) = match right.strip_prefix('-') {
                    Some(rest) => (" - ", rest),
                    None => (if is_subtracted { " - " } else { " + " }, right.as_str()),
                };
                Formula::new(left + sign + right, Precedence::Sum)
            }
            Node::Mul(left, right) => {
                let left = self.take(left);
                let right = self.take(right);
                self.product(left, right)
            }
            Node::Scale(factor, operand) => {
                let operand = self.take(operand);
                self.product(self.number(factor), operand)
            }
            Node::Power(base, exponent) => self.power(base, exponent),
            Node::Call(Function::Pow, base, exponent) => {
                let exponent = self.take(exponent);
                Formula::new(self.raised(base, exponent), Precedence::Product)
            }
            Node::Call(Function::Finite | Function::Nonzero, x, _) => self.take(x),
            Node::Call(function @ (Function::LogCosh | Function::Softplus), x, _) => {
                let (addend, inner) = if function == Function::LogCosh { ("", "cosh") } else { ("1 + ", "exp") };
                let inner = call(inner, &self.operand(x, Precedence::Sum));
                call("log", &format!("{addend}{}", self.within(inner, Precedence::Sum)))
            }
            Node::Call(Function::Positive, x, _) => {
                call("if", &format!("{} > 0, 1, 0", self.operand(x, Precedence::Sum)))
            }
            Node::Call(Function::Gate, mask, x) => {
                let [mask, x] = [mask, x].map(|operand| self.operand(operand, Precedence::Sum));
                call("if", &format!("{mask} > 0, {x}, 0"))
            }
            Node::Call(Function::Spline, _, chain) => {
                let TableCall { table, arguments, component } = self.arena.table_call(chain);
                let arguments: Vec<_> = arguments.into_iter().map(|it| self.operand(it, Precedence::Sum)).collect();
                let value = call(&self.arena.tables[table].name, &arguments.join(", "));
                let entry = if component > 0 { format!("[{component}]") } else { String::new() };
                Formula::new(self.within(value, Precedence::Sum) + &entry, Precedence::Atom)
            }
            Node::Call(function, ..) => {
                let arguments: Vec<_> =
                    node.operands().map(|argument| self.operand(argument, Precedence::Sum)).collect();
                call(function.name_in_models(), &arguments.join(", "))
            }
            Node::Sum(var, body) => {
                let body = self.operand(body, Precedence::Sum);
                Formula::new(notation.sum(self.arena, var, &body), notation.pick(Precedence::Atom, Precedence::Product))
            }
        }
    }
}
