//! What the names and the units in a table's header mean.

/// The usual names of the time, the likeliest first. JPL Horizons calls it `JDTDB`.
const TIMES: &str = "t time times Time Times TIME TIMES T JDTDB JD MJD";
/// The symbols by which a row of units is known, if they are not in brackets. The first ones may have a prefix.
const METRIC_UNITS: &str = "m s g rad N J W K T C V A Pa Hz eV pc yr mol";
const OTHER_UNITS: &str = "deg degrees radians AU au h hr min d day days year years sec seconds Msun Å amu u";
const PREFIXES: [char; 10] = ['f', 'p', 'n', 'u', 'µ', 'm', 'c', 'k', 'M', 'G'];

/// A column's name without the unit in brackets that may follow it, and that unit. `q[2]` is no name with a unit.
pub(crate) fn split_unit(name: &str) -> (&str, Option<&str>) {
    let parts = name.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '[']));
    let is_index = |unit: &str| unit.chars().all(|it| it.is_ascii_digit() || "-, ".contains(it));
    match parts {
        Some((bare, unit)) if !bare.is_empty() && (bare.ends_with(' ') || !is_index(unit)) => {
            (bare.trim_end(), Some(unit))
        }
        _ => (name, None),
    }
}

/// A column's name without the unit in brackets that may follow it.
pub fn without_unit(name: &str) -> &str {
    split_unit(name).0
}

/// The rank of a column's name among the usual names of the time, 0 being the likeliest.
pub fn rank_as_time(name: &str) -> Option<usize> {
    TIMES.split(' ').position(|known| known == without_unit(name))
}

fn is_symbol(word: &str) -> bool {
    let is_among = |units: &str, word: &str| units.split(' ').any(|unit| unit == word);
    is_among(METRIC_UNITS, word)
        || is_among(OTHER_UNITS, word)
        || word.strip_prefix(PREFIXES).is_some_and(|rest| is_among(METRIC_UNITS, rest))
}

/// Whether a cell is surely a unit, and no mistyped number: `[furlong]`, `kg m^2/s` or `1/s`.
pub(crate) fn is_unit(cell: &str) -> bool {
    let mut words = cell.split(|it: char| !it.is_alphabetic()).filter(|word| !word.is_empty()).peekable();
    let is_bracketed = cell.starts_with(['(', '[']) && cell.ends_with([')', ']']);
    let starts_well = cell.starts_with(char::is_alphabetic) || cell.starts_with("1/");
    cell == "°" || words.peek().is_some() && (is_bracketed || starts_well && words.all(is_symbol))
}

pub(crate) fn is_in_degrees(unit: &str) -> bool {
    unit.starts_with('°') && unit.chars().count() == 1 || unit.to_lowercase().starts_with("deg")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_told_from_indices_and_from_slips() {
        assert_eq!(["q (rad)", "q[2]", "q[2] [m]", "(x)"].map(|it| split_unit(it).0), ["q", "q[2]", "q[2]", "(x)"]);
        assert!(["kg m^2/s", "1/s", "[furlong]", "km/s"].into_iter().all(is_unit));
        assert!(!["1m", "nan", "O.5", "(2.5)", "", "-"].into_iter().any(is_unit));
    }
}
