//! Interpolating splines of an odd degree k on a grid, as tensor products of B-splines with a knot at each point.
//!
//! An axis of n points has n + k − 1 coefficients, and its cell i uses those from i to i + k. The k − 1 conditions that the
//! values leave open are those of SciPy's `make_interp_spline`: *not-a-knot* at both ends, or periodicity.

mod axis;
mod banded;

pub(crate) use axis::Axis;

/// The coefficients of the spline through `values`, which has an index for each of the `axes`, and then `components` entries.
pub(crate) fn coefficients(axes: &[Axis], values: &[f64], components: usize) -> Vec<f64> {
    let mut coefficients = Vec::new();
    for (position, axis) in axes.iter().enumerate() {
        let input = if position == 0 { values } else { &coefficients };
        let width = components * axes[position + 1..].iter().map(|later| later.points.len()).product::<usize>();
        coefficients = axis.interpolate(input, width);
    }
    coefficients
}
