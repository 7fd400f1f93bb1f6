//! The text and the number in a cell of a table.

use hbvm_compiler::Decimals;
use std::borrow::Cow;

/// The cell without its padding, and without the quotes that padding hides from a CSV reader.
pub(crate) fn bare(cell: &str) -> &str {
    let cell = cell.trim_matches(|character: char| character.is_whitespace() || character == '\u{feff}');
    let unquoted = ['"', '\''].into_iter().find_map(|quote| cell.strip_prefix(quote)?.strip_suffix(quote));
    unquoted.map_or(cell, str::trim)
}

/// Whether a spreadsheet has written this in place of a number: `#N/A`, `#¡DIV/0!` or `####`.
pub(crate) fn is_failed_formula(cell: &str) -> bool {
    let Some(rest) = cell.strip_prefix('#') else { return false };
    let is_code = rest.trim_start_matches(['¡', '¿']).starts_with(char::is_uppercase)
        && !rest.contains(|character: char| character.is_lowercase() || character.is_whitespace());
    is_code || rest.len() > 1 && rest.bytes().all(|byte| byte == b'#')
}

/// Whether a row that starts with this cell is a remark.
pub(crate) fn is_comment(cell: &str) -> bool {
    cell.starts_with('#') && !is_failed_formula(cell)
}

/// Whether a cell is a name or a remark, and not what programs write where they have no finite number.
pub(crate) fn is_word(cell: &str) -> bool {
    let is_gap =
        ["nan", "inf", "infinity", "na", "n/a", "null", "none"].iter().any(|gap| cell.eq_ignore_ascii_case(gap));
    cell.starts_with(|first: char| first.is_alphabetic() || first == '_') && !is_gap
}

/// A number as Fortran writes it: `1.5D-03`, or `1.5-103`, where a third digit has taken the place of the letter.
fn from_fortran(cell: &str) -> Option<String> {
    let (mantissa, exponent) = cell.split_once(['D', 'd']).or_else(|| {
        let parts = cell.split_at_checked(cell.len().checked_sub(4)?)?;
        (parts.0.contains('.') && parts.1.starts_with(['+', '-'])).then_some(parts)
    })?;
    Some(format!("{mantissa}e{exponent}"))
}

/// The finite value of a cell, with either decimal mark; and its text in the form that `f64` parses.
pub(crate) fn decimal(cell: &str) -> Option<(f64, Cow<'_, str>)> {
    let parsed = |text: String| Some((text.parse::<f64>().ok()?, Cow::Owned(text)));
    let plain = cell.parse().ok().map(|value| (value, Cow::Borrowed(cell)));
    let with_other_marks = || parsed(cell.replace(['−', '–'], "-").replace(',', "."));
    plain.or_else(with_other_marks).or_else(|| parsed(from_fortran(cell)?)).filter(|(value, _)| value.is_finite())
}

/// The finite value of a cell.
pub(crate) fn value(cell: &str) -> Option<f64> {
    decimal(cell).map(|(value, _)| value)
}

/// Adds the text of a cell that is a number to the `decimals`.
pub(crate) fn note_decimal(cell: &str, decimals: &mut Decimals) {
    if !decimals.is_full() {
        decimals.push(&decimal(cell).unwrap_or_default().1);
    }
}

/// The decimal mark of a number, if it has one.
pub(crate) fn mark(number: &str) -> Option<char> {
    number.bytes().find(|byte| matches!(byte, b'.' | b',')).map(char::from)
}

/// Whether the mark in a number could as well group thousands: `1,250`, but not `0,250`.
pub(crate) fn may_group_thousands(number: &str) -> bool {
    number.trim_start_matches(['+', '-', '−']).split_once(['.', ',']).is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && rest.len() == 3
            && rest.bytes().all(|byte| byte.is_ascii_digit())
    })
}

/// What to do about a cell that is no number.
pub(crate) fn advice(cell: &str) -> &'static str {
    let without_groups =
        cell.replace(|character: char| matches!(character, '.' | ',' | '\'') || character.is_whitespace(), "");
    match cell {
        "" => "fill it in, or remove the row",
        _ if is_failed_formula(cell) => {
            "mend the spreadsheet's formula, or widen its column; a remark starts with `# `"
        }
        _ if cell.parse::<f64>().is_ok() => "give a finite number",
        _ if value(&without_groups).is_some() => "write one number, with no separator of thousands",
        _ => "write a plain number, such as `-1.5` or `2e-3`",
    }
}
