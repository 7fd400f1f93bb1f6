//! The second run of a check. It differs from the first by rounding in its start and its params, and its steps are more accurate.

use crate::engine::Engine;
use crate::{Options, Overrides, Real};
use hbvm::precise::{self, DoubleDouble};
use hbvm::{Builder, Error, MethodUsed, Nodes};
use hbvm_dynamic::Model;

/// A number of steps that no run reaches.
const ENDLESS: u64 = 1 << 60;
/// The twin's longest adaptive step, as a share of the run's.
const MAX_STEP: f64 = 0.6;
/// The twin's fixed steps for one of the run's. A method multiplies a mode that is far too fast for its step by (−1)ˢ. The twin's s
/// has the other parity, so after an odd number of the run's steps the two differ in such a mode.
const SUBSTEPS: f64 = 3.0;
const HIGHEST_S: usize = 32;

/// Whether a number is no short binary fraction, and so has most likely been rounded.
pub(crate) fn is_rounded(number: f64) -> bool {
    number.to_bits().trailing_zeros() < 12
}

/// Moves a number by about one unit in its last place: up or down, with no pattern in its `position`.
fn shaken(number: DoubleDouble, position: usize, epsilon: f64) -> DoubleDouble {
    let sign = if (position + 1).count_ones() % 2 == 1 { 1.0 } else { -1.0 };
    number + number.high * 0.6 * epsilon * sign
}

/// The twin's params, from the run's `values` at their `positions`. Only those that have been rounded are moved.
pub(crate) fn params(positions: impl Iterator<Item = usize>, values: Vec<DoubleDouble>, epsilon: f64) -> Overrides {
    let moved = positions.zip(values).enumerate().map(|(number, (position, value))| {
        (position, Real::from(if is_rounded(value.high) { shaken(value, number, epsilon) } else { value }))
    });
    Overrides::of_params(moved.collect())
}

/// The twin of a `run` that is at its start, and has this `method`. The models have the twin's params.
pub(crate) fn start<'h>(
    run: &Engine,
    method: &MethodUsed,
    model: &'h Model,
    precise_model: Option<&'h precise::Model>,
    options: &Options,
) -> Result<Engine<'h>, Error> {
    let position = run.position();
    let epsilon = position.epsilon;
    let (t, state) = run.point();
    let start: Vec<DoubleDouble> = state.iter().enumerate().map(|(at, &value)| shaken(value, at, epsilon)).collect();
    // The difference of the two is the error of the run if the twin's is far smaller. Near round-off it cannot be.
    let tolerance = method.tolerance.map(|own| (1e-3 * own).max(0.1 * own.min(epsilon)).max(1e-8 * epsilon));
    let max_step = options.max_step.or(model.run_setting("max_step")).map(|most| most * MAX_STEP);
    let span = position.until.map(|until| (until - t.high).abs()).filter(|span| span.is_normal());
    let step = method.step.min(span.unwrap_or(f64::INFINITY)) / if position.is_backward { -SUBSTEPS } else { SUBSTEPS };
    let s = if method.s < HIGHEST_S { method.s + 1 } else { method.s - 1 };
    if let (Engine::Precise(run), Some(model)) = (run, precise_model) {
        let mut builder = options.precise_builder(model).from(t).start(&start).steps(ENDLESS);
        builder = run.end_time().into_iter().fold(builder, precise::Builder::until);
        builder = match tolerance {
            Some(tolerance) => max_step.into_iter().fold(builder.tolerance(tolerance), precise::Builder::max_step),
            None => builder.step(step).s(s).auto_k(),
        };
        return Ok(Engine::Precise(Box::new(builder.build()?)));
    }
    let start: Vec<f64> = start.iter().map(|value| value.high).collect();
    let mut builder = options.builder_of_orbit(model).from(t.high).start(&start).steps(ENDLESS);
    builder = position.until.into_iter().fold(builder, Builder::until);
    builder = match tolerance {
        Some(tolerance) => max_step.into_iter().fold(builder.tolerance(tolerance), Builder::max_step),
        None => builder.step(step).s(s).nodes(Nodes::Gauss).auto_k(),
    };
    Ok(Engine::Ordinary(Box::new(builder.build()?)))
}
