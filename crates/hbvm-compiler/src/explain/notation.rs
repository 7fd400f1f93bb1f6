//! How the parts of a formula are spelled, in the model's own notation or in LaTeX.

use super::latex;
use crate::algebra::{Arena, Number, PlaceId, Var};

/// The spelling of formulas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    /// As in a model.
    Plain,
    /// As rows of an `align*` environment.
    Latex,
}

impl Notation {
    /// The first for plain text, the second for LaTeX.
    pub(super) fn pick<T>(self, plain: T, latex: T) -> T {
        if self == Self::Plain { plain } else { latex }
    }

    pub(super) fn assign(self, adds: bool) -> &'static str {
        if adds { self.pick("+=", r"&\mathrel{+}=") } else { self.pick("=", "&=") }
    }

    pub(super) fn indent(self, depth: usize) -> String {
        self.pick("  ", "").repeat(depth)
    }

    pub(super) fn words(self, words: &str) -> String {
        self.pick(words.to_owned(), format!(r"&\text{{{words}}}"))
    }

    pub(super) fn brackets(self, text: &str) -> String {
        self.pick(format!("({text})"), format!(r"\left({text}\right)"))
    }

    /// The product of two factors. If the second begins with a digit it needs a sign, or it would read as more digits.
    pub(super) fn product(self, left: String, right: &str) -> String {
        let is_number = right.starts_with(|first: char| first.is_ascii_digit());
        left + self.pick("*", if is_number { r" \cdot " } else { r" \, " }) + right
    }

    /// The lines that close `loops` loops. Plain text needs none, since the indentation shows them.
    pub(super) fn loop_ends(self, loops: usize) -> impl Iterator<Item = String> {
        std::iter::repeat_n(self.words("end for"), self.pick(0, loops))
    }

    pub(super) fn number(self, number: Number) -> String {
        let text = number.to_string();
        match text.split_once('e') {
            Some((digits, exponent)) if self == Self::Latex => format!(r"{digits} \cdot 10^{{{exponent}}}"),
            _ => text,
        }
    }

    pub(super) fn name(self, name: &str) -> String {
        if self == Self::Plain { name.to_owned() } else { latex::name(name) }
    }

    /// The right-hand side of an equation.
    pub(super) fn side(self, sum: String) -> String {
        if self == Self::Plain { sum } else { latex::broken_into_rows(&sum) }
    }

    pub(super) fn place(self, arena: &Arena, place: PlaceId) -> String {
        let place = arena.place(place);
        let name = self.name(&arena.array(place.array).name);
        let indices: Vec<_> = place.indices.iter().map(|index| latex::index(&arena.index_text(index))).collect();
        let subscript = if indices.is_empty() { String::new() } else { format!("_{{{}}}", indices.join(", ")) };
        self.pick(arena.place_text(place), name + &subscript)
    }

    /// The index of a loop, and its bounds.
    fn range(self, arena: &Arena, var: Var) -> [String; 3] {
        let info = arena.var(var);
        [info.name.clone(), arena.index_text(&info.first), arena.index_text(&info.last)]
            .map(|text| self.pick(text.clone(), latex::index(&text)))
    }

    pub(super) fn for_each(self, arena: &Arena, var: Var) -> String {
        let [index, first, last] = self.range(arena, var);
        self.pick(
            format!("for {index} = {first} to {last}:"),
            format!(r"&\text{{for }} {index} = {first}, \dots, {last}:"),
        )
    }

    pub(super) fn sum(self, arena: &Arena, var: Var, body: &str) -> String {
        let [index, first, last] = self.range(arena, var);
        self.pick(
            format!("sum({index} = {first} to {last}, {body})"),
            format!(r"\sum_{{{index} = {first}}}^{{{last}}} {}", self.brackets(body)),
        )
    }

    /// The derivative of a variable by t.
    pub(super) fn rate(self, arena: &Arena, place: PlaceId) -> String {
        let variable = self.place(arena, place);
        self.pick(format!("d{variable}/dt"), format!(r"\frac{{d {variable}}}{{dt}}"))
    }

    pub(super) fn derivative(self, arena: &Arena, of: &str, row: Option<PlaceId>, place: PlaceId) -> String {
        let by = self.place(arena, place);
        match row.map(|row| self.place(arena, row)) {
            None => self.pick(format!("d{of}/d{by}"), format!(r"\frac{{\partial {of}}}{{\partial {by}}}")),
            Some(row) => self.pick(
                format!("d2{of}/d{row} d{by}"),
                format!(r"\frac{{\partial^2 {of}}}{{\partial {row} \, \partial {by}}}"),
            ),
        }
    }
}
