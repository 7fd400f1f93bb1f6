//! `--grid`: evenly spaced values of variables and params.

use crate::failure::{Failure, Result, quoted};
use crate::input::number;

/// The most members of a grid.
pub(super) const MOST_MEMBERS: f64 = 1e12;

pub(super) struct Axis {
    pub(super) name: String,
    ends: [f64; 2],
    pub(super) count: usize,
}

impl Axis {
    /// From `NAME=FIRST:LAST:COUNT`.
    pub(super) fn parse(text: &str) -> Result<Self> {
        let mistake = |problem: &str| {
            let help = "write NAME=FIRST:LAST:COUNT, as in `--grid x=0:1:100`";
            Failure::mistake(format_args!("--grid: {} {problem}", quoted(text)), help)
        };
        let (name, range) = text.split_once('=').ok_or_else(|| mistake("has no `=`"))?;
        let [first, last, count] = range.split(':').collect::<Vec<_>>()[..] else {
            return Err(mistake("does not have three numbers"));
        };
        let ends = [number("--grid", first.trim())?, number("--grid", last.trim())?];
        match number("--grid", count.trim())? {
            1.0 if ends[0] != ends[1] => Err(mistake("has one value, but two ends")),
            count if count.fract() == 0.0 && (1.0..=MOST_MEMBERS).contains(&count) => {
                Ok(Self { name: name.trim().to_owned(), ends, count: count as usize })
            }
            _ => Err(mistake("needs a whole count from 1 to 1e12 in its last place")),
        }
    }

    /// Values that are round decimals come out as those: 0.3, not 0.30000000000000004.
    pub(super) fn value(&self, index: usize) -> f64 {
        let [first, last] = self.ends;
        if index == 0 || index + 1 == self.count {
            return if index == 0 { first } else { last };
        }
        let gaps = (self.count - 1) as f64;
        let value = first * ((gaps - index as f64) / gaps) + last * (index as f64 / gaps);
        let size = first.abs().max(last.abs());
        let round = format!("{value:.11e}").parse().ok().into_iter();
        let is_near = |round: &f64| (round - value).abs() <= 2.0 * f64::EPSILON * size;
        [0.0].into_iter().chain(round).find(is_near).unwrap_or(value)
    }
}

#[cfg(test)]
mod tests {
    use super::Axis;

    #[test]
    fn values_are_the_decimals_that_one_expects() {
        let axis = Axis::parse("x = -0.3:0.4:8").unwrap();
        assert_eq!(
            (0..8).map(|index| axis.value(index)).collect::<Vec<_>>(),
            [-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3, 0.4]
        );
        assert_eq!(Axis::parse("x=0:1:4").unwrap().value(1), 1.0 / 3.0);
    }
}
