//! `--xlim`, `--ylim`, `--clim` and the logarithmic axes: which points are drawn, and where.

use crate::arguments::Plot;
use crate::failure::{Failure, Result, quoted};
use hbvm_plot::{Point, Range};

/// The ends of x, of y and of the colours, where they are given. Those of a logarithmic axis are logarithms.
pub(super) struct Window {
    pub(super) limits: [Option<Range>; 3],
    is_log: [bool; 2],
}

fn limits(flag: &str, text: Option<&str>, is_log: bool) -> Result<Option<Range>> {
    let Some(text) = text else { return Ok(None) };
    let mistake = |problem: &str| {
        let help = format!("write LOW:HIGH, as in `{flag} 0.1:2*pi`");
        Failure::mistake(format_args!("{flag}: {} {problem}", quoted(text)), help)
    };
    let (low, high) = text.split_once([':', ',']).ok_or_else(|| mistake("does not have two numbers"))?;
    let ends = [hbvm_runs::number(flag, low.trim())?, hbvm_runs::number(flag, high.trim())?];
    if ends[0] >= ends[1] {
        return Err(mistake("does not increase"));
    }
    if is_log && ends[0] <= 0.0 {
        return Err(mistake("is not above 0, as a logarithmic axis needs"));
    }
    Ok(Some(ends.map(|end| if is_log { end.log10() } else { end }).into_iter().fold(Range::default(), Range::with)))
}

impl Window {
    pub(super) fn new(arguments: &Plot) -> Result<Self> {
        let limits = [
            limits("--xlim", arguments.xlim.as_deref(), arguments.log_x)?,
            limits("--ylim", arguments.ylim.as_deref(), arguments.log_y)?,
            limits("--clim", arguments.clim.as_deref(), false)?,
        ];
        Ok(Self { limits, is_log: [arguments.log_x, arguments.log_y] })
    }

    /// Where a point lies on the axes. A logarithmic x has no place for 0 and below, and a logarithmic y shows |y|.
    pub(super) fn place(&self, [x, y]: Point) -> Point {
        [if self.is_log[0] { x.log10() } else { x }, if self.is_log[1] { y.abs().log10() } else { y }]
    }

    /// Whether a placed point is within the limits.
    pub(super) fn shows(&self, point: Point) -> bool {
        self.limits.iter().zip(point).all(|(limits, value)| limits.is_none_or(|limits| limits.holds(value)))
    }
}
