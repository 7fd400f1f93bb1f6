//! What switches and actions do to a tangent. Where the field changes from f⁻ to f⁺ at a zero of u, a
//! neighbouring orbit gets there later by τ = −δu/u̇, and so
//!
//! ```text
//! z⁺ = δR(z⁻ + τf⁻, τ) − τf⁺
//! ```
//!
//! with R the action, which for a switch does nothing. The bundle knows on which side of each switch it is, and
//! crosses those that the next step has on the other. So each is crossed once, however the rounding falls.

use super::Bundle;
use crate::Error;
use crate::model::{ArgumentKind, EventRule, Linearisation, Point, Subject, System};
use crate::numeric::jitter;
use crate::numeric::simd::Lanes;
use crate::step::{StepState, raise_to_resolution};

/// To find the field on both sides of a switch, the state is moved off it by this fraction of its size. The error of
/// the extrapolated jump is `SIDESTEP`², and `SIDESTEP` is a million times the rounding of where the switch lies.
const SIDESTEP: f64 = 1.0 / (1_u64 << 32) as f64;
/// Two switches coincide if they lie within `SAME_PLACE`·`SIDESTEP` of each other.
const SAME_PLACE: f64 = 1.0 / 8192.0;
/// A switch that has changed its side, but whose zero is farther away than this fraction of the state's size, has
/// jumped with another switch. It is not crossed itself.
const NEAR: f64 = 1.0 / 4096.0;
/// The fraction of its size by which the state of an action is moved, so that it does not lie exactly on a switch.
const NUDGE: f64 = 64.0 * f64::EPSILON;
/// Switches that coincide must have the same delay τ, to this relative tolerance.
const ALIKE: f64 = 1e-6;

/// A time and a state, with two directions in which to probe around them.
pub(super) struct Place<'a> {
    t: f64,
    y: &'a [f64],
    /// Two generic directions in (y, t). Each entry is between half the size of its variable and all of it.
    directions: [Vec<f64>; 2],
}

impl<'a> Place<'a> {
    /// A place inside the step that ends at `solved`, or at an end of it.
    pub(super) fn new(system: &mut System, t: f64, y: &'a [f64], solved: &StepState) -> Self {
        let of_state = y.iter().enumerate().map(|(i, entry)| entry.abs() + solved.scales.size(i));
        let mut sizes: Vec<f64> = of_state.chain([t.abs() + solved.last.h.abs()]).collect();
        if system.traits.has_kinks {
            raise_to_resolution(system, Subject::Energy, t, y, &mut sizes);
        }
        let generic = |seed: usize| Some(jitter(seed as u64)).map_or(0.0, |it| 0.5 * (it + it.signum()));
        Self {
            t,
            y,
            directions: [0, 1].map(|direction| (0..=y.len()).map(|i| sizes[i] * generic(2 * i + direction)).collect()),
        }
    }

    fn direction(&self, direction: usize) -> Point<'_> {
        (self.directions[direction][self.y.len()], &self.directions[direction][..self.y.len()])
    }

    /// The times and the states at the coordinates `first` and `second` along the two directions.
    fn moved(&self, first: Lanes, second: Lanes) -> (Lanes, Vec<Lanes>) {
        let along = |i: usize, value: f64| {
            Lanes::from_fn(|lane| {
                value + (first.0[lane] * self.directions[0][i] + second.0[lane] * self.directions[1][i])
            })
        };
        (along(self.y.len(), self.t), self.y.iter().enumerate().map(|(i, &entry)| along(i, entry)).collect())
    }

    /// y′ on one side of any switch that the place lies on.
    pub(super) fn velocity(&self, system: &mut System) -> Vec<f64> {
        let (times, states) = self.off_switches(system);
        velocity(system, &times, &states)
    }

    /// The place, nudged so that it lies on a definite side of each switch.
    fn off_switches(&self, system: &System) -> (Lanes, Vec<Lanes>) {
        self.moved(Lanes::splat(if system.traits.has_kinks { NUDGE } else { 0.0 }), Lanes::ZERO)
    }
}

/// y′ at the state in the first lane.
fn velocity(system: &mut System, times: &Lanes, states: &[Lanes]) -> Vec<f64> {
    system.velocities(times, states).iter().map(|lanes| lanes.0[0]).collect()
}

/// The argument of each switch in H, in the first lane. All lanes have the same state.
pub(super) fn switches(system: &mut System, times: &Lanes, states: &[Lanes]) -> Vec<f64> {
    let mut values = Vec::new();
    system.visit_arguments(Subject::Energy, times, states, |_, kind, lanes| {
        values.extend((kind == ArgumentKind::Switch).then_some(lanes.0[0]));
    });
    values
}

pub(super) fn sides(switches: &[f64]) -> Vec<bool> {
    switches.iter().map(|&value| value > 0.0).collect()
}

/// τ, from δu and u̇.
pub(super) fn delay(change: f64, rate: f64) -> f64 {
    if change == 0.0 { 0.0 } else { -change / rate }
}

fn ensure_finite(bundle: &Bundle, t: f64, what: impl FnOnce() -> String) -> Result<(), Error> {
    let params = bundle.params.iter().flatten().map(|param| &param.1);
    if bundle.vectors.iter().chain(params).all(|entry| entry.is_finite()) {
        return Ok(());
    }
    let cause =
        format!("{} has no derivative there, as when the orbit only grazes it; change the start a little", what());
    Err(Error::Tangents { t, cause })
}

/// The arguments u of the switches at a place. They are probed on two parallel lines, which run along the place's
/// second direction, at ±`SIDESTEP` along its first.
struct Switches {
    values: Vec<f64>,
    /// The derivatives of the values along the two directions.
    slopes: [Vec<f64>; 2],
}

impl Switches {
    /// The coordinate along the second direction at which a line meets a switch, to first order.
    fn meeting(&self, switch: usize, line: usize) -> f64 {
        -(self.values[switch] + [SIDESTEP, -SIDESTEP][line] * self.slopes[0][switch]) / self.slopes[1][switch]
    }

    fn distance(&self, switch: usize, other: usize, line: usize) -> f64 {
        (self.meeting(switch, line) - self.meeting(other, line)).abs()
    }

    fn coincide(&self, switch: usize, other: usize) -> bool {
        (0..2).all(|line| self.distance(switch, other, line) <= SAME_PLACE * SIDESTEP)
    }

    /// The field on the negative side of a switch minus that on the positive side, each extrapolated to the switch from
    /// two points. `None` if the field is continuous.
    fn jump(&self, system: &mut System, place: &Place, switch: usize) -> Option<Vec<f64>> {
        let others = (0..self.values.len()).filter(|&other| !self.coincide(switch, other));
        let gaps = others.flat_map(|other| [0, 1].map(|line| self.distance(switch, other, line)));
        let stride = gaps.fold(SIDESTEP, |stride, gap| stride.min(gap / 3.0)).copysign(self.slopes[1][switch]);
        let across = Lanes::from_fn(|lane| [SIDESTEP, -SIDESTEP][lane / 4]);
        let along = Lanes::from_fn(|lane| self.meeting(switch, lane / 4) + stride * [-2.0, -1.0, 1.0, 2.0][lane % 4]);
        let jump_of = |field: &Lanes| {
            let mean = |point: usize| 0.5 * (field.0[point] + field.0[point + 4]);
            let beside = [mean(1) - mean(0), mean(2) - mean(3)];
            let jump = (mean(1) + beside[0]) - (mean(2) + beside[1]);
            // What a continuous field does across the gap, it also does beside it, or from line to line.
            let change = beside[0].abs() + beside[1].abs() + (field.0[1] - field.0[5]).abs();
            if jump.abs() <= 2.0 * change + NUDGE * mean(1).abs() { 0.0 } else { jump }
        };
        let (times, states) = place.moved(across, along);
        let jump: Vec<f64> = system.velocities(&times, &states).iter().map(jump_of).collect();
        jump.iter().any(|&entry| entry != 0.0).then_some(jump)
    }
}

/// Whether the field jumps on a short line through a place. With `h`, the line follows the motion for the times ±h,
/// across a singular point. Without, it takes a generic direction, across a switch on which the state rests.
pub(super) fn field_jumps(system: &mut System, place: &Place, h: Option<f64>) -> bool {
    const OUTER: f64 = 64.0;
    let distances = Lanes::from_fn(|lane| [-OUTER, -1.0, 1.0, OUTER][lane % 4]);
    let line = match h {
        Some(h) => system.velocity(place.t, place.y).iter().map(|velocity| h * velocity).collect(),
        None => place.direction(0).1.iter().map(|direction| SIDESTEP * direction).collect::<Vec<f64>>(),
    };
    let states: Vec<_> =
        place.y.iter().zip(line).map(|(y, line)| Lanes(distances.0.map(|far| y + far * line))).collect();
    system
        .velocities(&Lanes::splat(place.t), &states)
        .iter()
        .any(|&Lanes([a, b, c, d, ..])| (c - b).abs() > 2.0 * ((b - a).abs() + (d - c).abs()) + SIDESTEP * b.abs())
}

/// Takes the bundle to the `wanted` sides of the switches: z⁺ = z⁻ + τ·(f⁻ − f⁺) for each switch that it crosses.
pub(super) fn cross(
    system: &mut System,
    linearisation: &mut Linearisation,
    place: &Place,
    wanted: Vec<bool>,
    bundle: &mut Bundle,
) -> Result<(), Error> {
    let Some(old) = bundle.sides.replace(wanted.clone()).filter(|old| old.len() == wanted.len()) else { return Ok(()) };
    let at = (place.t, place.y);
    let (times, states) = place.moved(Lanes::ZERO, Lanes::ZERO);
    let values = switches(system, &times, &states);
    let velocity = velocity(system, &times, &states);
    let Some(changes) = linearisation.changes(system, &[]) else { return Ok(()) };
    let rates = changes.of_switches(at, (1.0, &velocity));
    let switches =
        Switches { values, slopes: [0, 1].map(|direction| changes.of_switches(at, place.direction(direction))) };

    let mut sides = wanted.clone();
    let mut is_done: Vec<bool> = old.iter().zip(&wanted).map(|(old, new)| old == new).collect();
    for switch in 0..wanted.len() {
        if is_done[switch] || !(-NEAR..NEAR).contains(&switches.meeting(switch, 0)) {
            continue;
        }
        let twins: Vec<usize> = (0..wanted.len()).filter(|&other| switches.coincide(switch, other)).collect();
        for &twin in &twins {
            is_done[twin] = true;
            sides[twin] = wanted[switch] == (switches.slopes[1][twin] / switches.slopes[1][switch] > 0.0);
        }
        let Some(jump) = switches.jump(system, place, switch) else { continue };
        for (vector, params) in bundle.columns_mut() {
            let Some(changes) = linearisation.changes(system, params) else { continue };
            let changes = changes.of_switches(at, (0.0, vector));
            let delays = twins.iter().map(|&twin| delay(changes[twin], rates[twin]));
            let own = delay(changes[switch], rates[switch]);
            let most = delays.clone().fold(0.0, |most: f64, delay| most.max(delay.abs()));
            if !params.is_empty() && delays.into_iter().any(|delay| (delay - own).abs() > ALIKE * most) {
                let cause = "two switches of H coincide, and a param would part them; set them a little apart";
                return Err(Error::Tangents { t: place.t, cause: cause.to_owned() });
            }
            let factor = if wanted[switch] { own } else { -own };
            vector.iter_mut().zip(&jump).for_each(|(entry, jump)| *entry += factor * jump);
        }
    }
    bundle.sides = Some(sides);
    ensure_finite(bundle, place.t, || "a switch of H".to_owned())?;
    bundle.orthonormalise();
    Ok(())
}

/// The first half of an action, with the params from before it: z⁻ becomes δR(z⁻ + τf⁻, τ). It gives each tangent's τ.
pub(super) fn enter_action(
    system: &mut System,
    linearisation: &mut Linearisation,
    rule: &EventRule,
    place: &Place,
    bundle: &mut Bundle,
) -> Result<Vec<f64>, Error> {
    let at = (place.t, place.y);
    let (times, states) = place.off_switches(system);
    if system.traits.has_kinks {
        let wanted = sides(&switches(system, &times, &states));
        cross(system, linearisation, place, wanted, bundle)?;
    }
    let velocity = velocity(system, &times, &states);
    let rate = linearisation.changes(system, &[]).map_or(0.0, |changes| changes.of_event(rule, at, (1.0, &velocity)));
    let mut delays = Vec::new();
    for (vector, params) in bundle.columns_mut() {
        let Some((changes, model)) = linearisation.changes(system, params).zip(system.code.current()) else { continue };
        let delay = delay(changes.of_event(rule, at, (0.0, vector)), rate);
        vector.iter_mut().zip(&velocity).for_each(|(entry, velocity)| *entry += delay * velocity);
        changes.act(model, rule, at, delay, vector, params);
        delays.push(delay);
    }
    Ok(delays)
}

/// The second half of an action, at the state and with the params that it has made: subtracts τf⁺.
pub(super) fn leave_action(
    system: &mut System,
    rule: &EventRule,
    place: &Place,
    delays: &[f64],
    bundle: &mut Bundle,
) -> Result<(), Error> {
    let (times, states) = place.off_switches(system);
    bundle.sides = system.traits.has_kinks.then(|| sides(&switches(system, &times, &states)));
    let velocity = velocity(system, &times, &states);
    for ((vector, _), delay) in bundle.columns_mut().zip(delays) {
        vector.iter_mut().zip(&velocity).for_each(|(entry, velocity)| *entry -= delay * velocity);
    }
    ensure_finite(bundle, place.t, || format!("the action of `{}`", rule.name))?;
    bundle.orthonormalise();
    Ok(())
}
