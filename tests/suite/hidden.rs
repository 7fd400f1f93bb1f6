//! Walls, barriers, steps, pulses and events of random place and width, in random units. None may be missed.

use crate::support::quadrature::integral_from_0;
use crate::support::*;
use hbvm::Integrator;
use hbvm_dynamic::Model;
use proptest::prelude::*;
use std::f64::consts::PI;

/// A formula in u, and its value.
type Shape = (&'static str, fn(f64) -> f64);

/// Potentials that fall towards 0 for large u. The first `WALLS` are unbounded, and the rest are at most 1 high.
const OBSTACLES: [Shape; 12] = [
    ("1/u^2", |u| u.powi(-2)),
    ("1/u^12", |u| u.powi(-12)),
    ("exp(-u)", |u| (-u).exp()),
    ("(abs(u) - u)^2", |u| (u.abs() - u).powi(2)),
    ("exp(-u^2)", |u| (-u * u).exp()),
    ("1/cosh(u)^2", |u| u.cosh().powi(-2)),
    ("1/(1 + u^2)", |u| 1.0 / (1.0 + u * u)),
    ("exp(-abs(u))", |u| (-u.abs()).exp()),
    ("(1 - tanh(u))/2", |u| (1.0 - u.tanh()) / 2.0),
    ("(1 - erf(u))/2", |u| libm::erfc(u) / 2.0),
    ("1/2 - atan(u)/pi", |u| 0.5 - u.atan() / PI),
    ("1/(1 + exp(u))", |u| 1.0 / (1.0 + u.exp())),
];
const WALLS: usize = 4;
/// The first `POLES` of the walls are infinite at u = 0.
const POLES: usize = 2;

/// Pulses of area 1, each with its Fourier transform.
const PULSES: [Shape; 4] = [
    ("exp(-u^2)/sqrt(pi)", |w| (-w * w / 4.0).exp()),
    ("1/(2*cosh(u)^2)", |w| PI * w / 2.0 / (PI * w / 2.0).sinh()),
    ("exp(-abs(u))/2", |w| 1.0 / (1.0 + w * w)),
    ("(1 - abs(u) + abs(1 - abs(u)))/2", |w| ((w / 2.0).sin() / (w / 2.0)).powi(2)),
];

/// Event functions, each with the values of u at which it changes sign.
const GATES: [(&str, &[f64]); 7] = [
    ("u^2 - 1", &[1.0, -1.0]),
    ("exp(1 - u^2) - 1", &[1.0, -1.0]),
    ("2/(1 + u^2) - 1", &[1.0, -1.0]),
    ("abs(u) - 1", &[1.0, -1.0]),
    ("u", &[0.0]),
    ("tanh(u)", &[0.0]),
    ("u^3 - u", &[1.0, 0.0, -1.0]),
];

#[derive(Clone, Copy, Debug)]
enum Motion {
    Flight,
    Fall,
    Oscillator,
}

impl Motion {
    fn potential(self, x: f64) -> f64 {
        [0.0, x, x * x / 2.0][self as usize]
    }

    /// The exact position and velocity, a time `t` after they were `start`.
    fn advance(self, start: [f64; 2], t: f64) -> [f64; 2] {
        let [x, v] = start;
        match self {
            Self::Flight => [x + v * t, v],
            Self::Fall => [x + v * t - t * t / 2.0, v - t],
            Self::Oscillator => [x * t.cos() + v * t.sin(), v * t.cos() - x * t.sin()],
        }
    }
}

/// The model has q and t in the units `length` and `time`. All else here is without units: x and τ.
#[derive(Clone, Copy, Debug)]
struct Scene {
    motion: Motion,
    place: f64,
    width: f64,
    length: f64,
    time: f64,
}

fn scenes() -> impl Strategy<Value = Scene> {
    let motions = prop::sample::select(&[Motion::Flight, Motion::Fall, Motion::Oscillator]);
    let power = |exponents: std::ops::Range<f64>| exponents.prop_map(|exponent| 10_f64.powf(exponent));
    (motions, prop_oneof![Just(0.0), -1.0..1.0, -1.0..1.0], power(-8.0..0.0), power(-12.0..12.0), power(-12.0..12.0))
        .prop_map(|(motion, place, width, length, time)| Scene { motion, place, width, length, time })
}

impl Scene {
    /// The model in which u is `argument`, with a further `potential`, and the `rest` of the statements.
    fn model(&self, argument: &str, potential: &str, rest: &str) -> Model {
        let Self { motion, place, width, length, time } = *self;
        let own = ["0", "x", "x^2/2"][motion as usize];
        model(&format!(
            "param L = {length:e}, T = {time:e}, c = {place:e}, w = {width:e}; let x = q/L, tau = t/T, u = {argument}
             H = p^2/2 + (L/T)^2*({own} + {potential}); {rest}"
        ))
    }

    fn with_units(&self, state: [f64; 2]) -> [f64; 2] {
        let [x, v] = state;
        [x * self.length, v * self.length / self.time]
    }

    /// The position and the velocity after the time `until`.
    fn run(&self, model: &Model, start: [f64; 2], until: f64) -> [f64; 2] {
        let summary = run(model, |run| run.start(&self.with_units(start)).until(until * self.time).steps(20_000));
        assert_eq!(summary.stopped, hbvm::Stopped::Until, "{self:?}");
        [summary.state[0] / self.length, summary.state[1] * self.time / self.length]
    }

    /// The error that rounding causes, where a feature this narrow lies `distance` from 0.
    fn tolerance(&self, distance: f64) -> f64 {
        1e-11 + 64.0 * f64::EPSILON * distance / self.width
    }
}

/// The time of a particle that comes from u = `start` with this kinetic energy at each u, until it reaches
/// −`start`, or else is back; and which of the two it reaches. u = `blocked` is out of its reach.
fn transit(kinetic: impl Fn(f64) -> f64, start: f64, blocked: Option<f64>) -> (f64, f64) {
    let slowness = |u: f64| (2.0 * kinetic(u)).sqrt().recip();
    let Some(blocked) = blocked else { return (integral_from_0(|u| slowness(u) + slowness(-u), 0.1, start), -start) };
    let bisect = |[inside, outside]: [f64; 2], _| {
        let middle = (inside + outside) / 2.0;
        if kinetic(middle) > 0.0 { [inside, middle] } else { [middle, outside] }
    };
    let turn = (0..200).fold([blocked, start], bisect)[1];
    // With u = turn + z², the integrand is smooth at the turning point. A kink can only be at u = 0.
    let split = if turn < 0.0 { 0.0 } else { turn + 1.0 };
    let near = integral_from_0(|z| 2.0 * z * slowness(turn + z * z), 0.1, (split - turn).sqrt());
    (2.0 * (near + integral_from_0(|u| slowness(split + u), 0.1, start - split)), start)
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn an_obstacle_is_met(scene in scenes(), obstacle in 0..OBSTACLES.len(), height in prop_oneof![1.0..8.0, 150.0..400.0]) {
        let Scene { motion, place, width, .. } = scene;
        let (formula, shape) = OBSTACLES[obstacle];
        // Without the obstacle, the kinetic energy at its place would be 15 to 80.
        let distance = 6.0;
        let speed = 8.0;
        let potential = |u: f64| motion.potential(place + width * u) + height * shape(u);
        let start = distance / width;
        let kinetic = |u: f64| speed * speed / 2.0 + potential(start) - potential(u);
        let blocked = match obstacle {
            ..POLES => Some(0.0),
            POLES..WALLS => Some(-10.0),
            _ => [0.0, -3.0].into_iter().find(|&u| kinetic(u) < 0.0),
        };
        // The quadrature would be inaccurate for a particle that creeps over the top.
        prop_assume!(blocked.is_some() || (-100..100).all(|u| kinetic(f64::from(u) / 10.0) > 5.0));
        let (time, end) = transit(kinetic, start, blocked);
        let expected = [place + width * end, (2.0 * kinetic(end)).sqrt().copysign(end)];

        let model = scene.model("(x - c)/w", &format!("{height:e}*({formula})"), "");
        let reached = scene.run(&model, [place + distance, -speed], width * time);
        assert_close(&reached, &expected, scene.tolerance(place.abs()), (formula, height, scene));
    }

    #[test]
    fn a_pulse_is_felt(scene in scenes(), (formula, transform) in prop::sample::select(&PULSES), moves: bool) {
        let Scene { motion, place, width, .. } = scene;
        let centre = 1.0 + place + 40.0 * width;
        let after = 1.0 + 40.0 * width;
        let start = if moves { [0.3, -1.0] } else { [0.0; 2] };
        let [x, v] = motion.advance(start, centre);
        let kick = if matches!(motion, Motion::Oscillator) { transform(width) } else { 1.0 };

        let model = scene.model(&format!("(tau - {centre:e})/w"), &format!("(-x)*({formula})/w"), "");
        let reached = scene.run(&model, start, centre + after);
        assert_close(&reached, &motion.advance([x, v + kick], after), scene.tolerance(centre), (formula, scene));
    }

    #[test]
    fn every_zero_of_an_event_is_found(
        scene in scenes(),
        (formula, zeros) in prop::sample::select(&GATES),
        size in -100..100,
        direction in prop::sample::select(&[1.0, -1.0]),
    ) {
        let Scene { motion, place, width, .. } = scene;
        // Either way in time, x falls from 3 to below −2.
        let start = [3.0, -4.0 * direction];
        let model = scene.model("(x - c)/w", "0", &format!("event gate = 1e{size}*({formula})"));
        let run = Integrator::builder(&model).start(&scene.with_units(start)).until(1.4 * direction * scene.time);
        let times: Vec<_> = run.build().unwrap().events().map(|event| event.unwrap().t / scene.time).collect();

        let reached: Vec<_> = times.iter().map(|&t| 4.0 + motion.advance(start, t)[0]).collect();
        let expected: Vec<_> = zeros.iter().map(|u| 4.0 + place + width * u).collect();
        prop_assert_eq!(reached.len(), expected.len());
        assert_close(&reached, &expected, 1e-14, (formula, size, scene));
    }
}

#[test]
fn a_stiff_wall_at_0_conserves_the_energy_after_a_long_flight() {
    for stiffness in ["1e14", "3e16", "4.8e18", "1e24"] {
        let wall = model(&format!("H = (px^2 + py^2)/2 + {stiffness}*min(x, 0)^2; init x = 6, px = -8, y = 5, py = 1"));
        let summary = run(&wall, |run| run.until(1.5));
        assert_close(&summary.state[2..], &[8.0, 1.0], 1e-14, stiffness);
    }
}

/// The places and widths of narrow features, evenly spread.
fn narrow_features() -> impl Iterator<Item = (f64, f64)> {
    (1..=60).map(f64::from).map(|i| ((7.0 * i).sin(), 10_f64.powf((11.0 * i).sin() - 7.0)))
}

#[test]
fn a_pair_of_zeros_is_found_at_a_sharp_turn_in_a_long_step() {
    for (place, width) in narrow_features() {
        let gate =
            model(&format!("H = (p^2 + q^2)/2; event gate = ((q - {place})/{width:e})^2 - 1; init q = 3, p = -4"));
        for s in [10, 12, 14] {
            assert_eq!(Integrator::builder(&gate).s(s).until(1.4).build().unwrap().events().count(), 2, "{place} {s}");
        }
    }
}

#[test]
fn a_narrow_step_far_from_0_costs_no_more_energy_than_its_rounding() {
    for (place, width) in narrow_features() {
        let text = format!("H = p^2/2 + q - 4*tanh((q - {place})/{width:e}); init q = {place} + 6, p = -8");
        let energy = run(&model(&text), |run| run.until(1.3)).energy;
        // The steepest force, times the spacing of the positions there.
        let rounding = 4.0 / width * f64::EPSILON * place.abs();
        assert!((energy.end - energy.start).abs() < 64.0 * rounding, "{text}: {energy:?}");
    }
}
