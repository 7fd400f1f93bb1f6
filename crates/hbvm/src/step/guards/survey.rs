//! Evaluates the arguments of the model's functions at eight even points of a path, and applies the rules of
//! `clearance`, `switches` and `pulses` to them.
//!
//! The compiler lists the arguments in a fixed order, and an argument's index in that list is its *position*. The
//! *floor* is the length below which a step is lost in rounding. A path at the floor may cross a singular point or a
//! switch anywhere.

use super::clearance::{clear_share, is_remote, roughness, variation, varies_by_more};
use super::pulses::{PulseFinder, UnresolvedSwitch, shows_all_zeros};
use super::resolution::{FINE_ULPS, LastResolution};
use super::switches::{Crossing, examine};
use crate::Error;
use crate::model::{ArgumentKind, Subject, System};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{extremes_of_lanes, jitter, larger};
use crate::step::path::{Path, PathSampler};
use crate::step::rejection::Rejection;
use crate::step::state::StepState;
use crate::step::tables::Outlook;

/// A singular point is crossed from this many ulps away, so that no node is likely to fall on it.
const COARSE_ULPS: f64 = 256.0;
/// The ratio of the speed at the end of a step to its mean speed that is allowed for.
const PLACING_MARGIN: f64 = 4.0;
/// √ε: the fraction of a step after which a switch that starts on its zero is evaluated, to see which way it leaves.
const MOMENT: f64 = 1.0 / (1 << 26) as f64;
/// The most suspects that are stored at once. It bounds the memory, since n bodies have n² arguments.
const BATCH_OF_SUSPECTS: usize = 1 << 16;
/// The fraction of its limit up to which an argument may vary in `glance`. The stages lie a little further apart than
/// even points, so they need a margin.
const LIMIT_AT_STAGES: f64 = 0.625;

/// The result of surveying a path. Shares are fractions of its length.
#[derive(Clone, Debug, Default)]
pub(crate) struct Finding {
    /// The guard that asks for the shortest path, with the fraction that it allows.
    cut: Option<Rejection>,
    pub(crate) ends_on_switch: bool,
    /// The fraction, a little above 1, at which a switch has a zero just beyond the end.
    pub(crate) switch_beyond: Option<f64>,
    /// Whether an end of the path lies on a switch.
    pub(crate) touches_switch: bool,
    /// Whether the path comes within rounding of a singular point.
    pub(crate) touches_singularity: bool,
    /// The largest [`roughness`] of any argument: a bound on the ratio of successive Legendre coefficients.
    pub(crate) roughness: f64,
}

impl Finding {
    /// A finding with no objection.
    pub(crate) fn clear(roughness: f64) -> Self {
        Self { roughness, ..Self::default() }
    }

    /// The fraction to which the path must be cut, if it must.
    pub(crate) fn share(&self) -> Option<f64> {
        self.cut.as_ref().and_then(Rejection::share)
    }

    /// Whether the path is to end on a switch.
    pub(crate) fn is_cut_by_switch(&self) -> bool {
        matches!(self.cut, Some(Rejection::Switch(_)))
    }

    pub(crate) fn rejection(&self) -> Option<Rejection> {
        self.cut.clone()
    }

    pub(super) fn shorten(&mut self, cut: Rejection) {
        if cut.share() < self.share().or(Some(1.0)) {
            self.cut = Some(cut);
        }
    }

    pub(super) fn add(&mut self, crossing: Crossing) {
        match crossing {
            Crossing::None => {}
            Crossing::Unclear(share) => self.shorten(Rejection::Clearance(share)),
            Crossing::At(share) if share < 1.0 => self.shorten(Rejection::Switch(share)),
            Crossing::At(_) | Crossing::AtEnd => (self.ends_on_switch, self.touches_switch) = (true, true),
            Crossing::JustBeyond(share) => {
                self.switch_beyond = Some(self.switch_beyond.map_or(share, |other| other.min(share)))
            }
        }
    }
}

/// An argument at the start of a path, and its uncertainty there.
#[derive(Clone, Copy, Default)]
pub(super) struct StartValue {
    pub(super) value: f64,
    /// How far the rounding of the state and of the time moves it.
    pub(super) rounding: f64,
    /// How far it moves along the path within the perturbation's `delay`.
    change_in_delay: f64,
    /// Its value after the perturbation's `moment`.
    pub(super) just_after: f64,
}

/// An argument that exceeds its limit. That may yet be explained by rounding, or by the zero of a switch.
struct Suspect {
    position: usize,
    kind: ArgumentKind,
    values: Lanes,
    start: StartValue,
}

/// How the start of a path is perturbed, to measure the uncertainty of the arguments there.
pub(super) struct Perturbation<'a> {
    /// The size of the random perturbations of the state and the time.
    pub(super) ulps: f64,
    /// The uncertainty of the start's time along the path.
    pub(super) delay: f64,
    /// The time after which `StartValue::just_after` is taken.
    pub(super) moment: f64,
    /// y′ at the start, by component.
    pub(super) velocity: &'a dyn Fn(usize) -> f64,
}

impl<'a> Perturbation<'a> {
    /// The perturbation for locating a switch, in a step of length `h`.
    pub(super) fn fine(h: f64, velocity: &'a dyn Fn(usize) -> f64) -> Self {
        Self { ulps: FINE_ULPS, delay: FINE_ULPS * f64::EPSILON * h, moment: MOMENT * h, velocity }
    }
}

pub(crate) struct Survey {
    subject: Subject,
    sampler: PathSampler,
    states: Vec<Lanes>,
    /// How many of the `states` an argument in H can depend on.
    inputs: usize,
    suspects: Vec<Suspect>,
    /// Only for the switches in H. The search for events finds the pulses of its own functions.
    pulses: Option<Box<PulseFinder>>,
    unresolved: Vec<UnresolvedSwitch>,
    /// Memory for the sizes of the variables and of the time.
    sizes: Vec<f64>,
    resolution: LastResolution,
}

impl Survey {
    /// `None` if there are no arguments.
    pub(crate) fn new(system: &System, subject: Subject) -> Option<Self> {
        // In second-order form, no function in H takes a momentum.
        let variables = if subject == Subject::Energy { system.form.rows() } else { system.form.dimension() };
        system.traits.has_arguments(subject).then(|| Self {
            subject,
            sampler: PathSampler::even(),
            states: vec![Lanes::ZERO; variables],
            inputs: if system.traits.has_constant_mass { system.form.coordinates().len() } else { variables },
            suspects: Vec::with_capacity(LANES),
            pulses: (subject == Subject::Energy && system.traits.has_kinks).then(|| PulseFinder::new().into()),
            unresolved: Vec::new(),
            resolution: LastResolution::default(),
            sizes: Vec::with_capacity(system.form.dimension() + 1),
        })
    }

    /// The times and the states at the even points of a path.
    #[inline]
    pub(super) fn sample(&mut self, system: &System, path: &Path) -> (Lanes, &[Lanes]) {
        let times = self.sampler.sample(system.form, path, &mut self.states);
        self.states.iter_mut().zip(&path.start.y).for_each(|(lanes, &entry)| lanes.0[0] = entry);
        if let Some(end) = path.end() {
            self.states.iter_mut().zip(&end.y).for_each(|(lanes, &entry)| lanes.0[LANES - 1] = entry);
        }
        (times, &self.states)
    }

    /// Fails if a path lies outside the range of a table. It cannot lie on both sides, since each end is a switch.
    pub(crate) fn check_tables(&mut self, system: &mut System, path: &Path) -> Result<(), Error> {
        let (times, states) = self.sample(system, path);
        system.check_tables(path.start.time.high, &times, states)
    }

    /// The quick survey of an ordinary step: at both ends, and at six of the `stages` that fixed-point iteration has
    /// left, so that no polynomial is evaluated. It returns the largest roughness; or `None` if an argument comes near
    /// its limit, and the step needs a full [`look`](Self::look).
    #[inline(always)]
    pub(crate) fn glance(
        &mut self,
        system: &mut System,
        from: &StepState,
        to: &StepState,
        outlook: &Outlook,
        stages: &[Lanes],
    ) -> Option<f64> {
        let rows = self.states.len();
        let starts = &from.y[..self.inputs];
        let ends = &to.y[..self.inputs];
        for (row, state) in self.states[..self.inputs].iter_mut().enumerate() {
            let at = |point: usize| {
                let [block, lane] = outlook.places[point];
                stages[block * rows + row].0[lane % LANES]
            };
            *state = Lanes([starts[row], at(0), at(1), at(2), at(3), at(4), at(5), ends[row]]);
        }
        let times = Lanes::from_fn(|point| from.time.high + outlook.shares.0[point] * to.last.h);
        let mut roughest = 0.0;
        let mut is_clear = true;
        system.visit_arguments(self.subject, &times, &self.states, |_, kind, values| {
            let (low, high) = extremes_of_lanes(values);
            roughest = larger(roughness(kind, low, high), roughest);
            is_clear &= !varies_by_more(kind, low, high, LIMIT_AT_STAGES);
        });
        is_clear.then_some(roughest)
    }

    /// Calls `visit` with the position and the kind of each argument, its values at the even points of `path`, and
    /// whether they exceed its limit.
    pub(crate) fn visit(
        &mut self,
        system: &mut System,
        path: &Path,
        mut visit: impl FnMut(usize, ArgumentKind, &Lanes, bool),
    ) {
        let (times, _) = self.sample(system, path);
        system.visit_arguments(self.subject, &times, &self.states, |position, kind, values| {
            let (low, high) = extremes_of_lanes(values);
            visit(position, kind, values, varies_by_more(kind, low, high, 1.0));
        });
    }

    /// Surveys the arguments along `path`, except at the positions that are ignored. A path no longer than `floor` may
    /// cross a singular point or a switch anywhere.
    #[inline]
    pub(crate) fn look(
        &mut self,
        system: &mut System,
        path: &Path,
        floor: f64,
        is_ignored: impl Fn(usize) -> bool,
    ) -> Finding {
        let mut finding = Finding::default();
        let mut first = 0;
        let seeks_pulses = self.pulses.is_some() && path.end().is_some() && path.h.abs() > floor;
        self.unresolved.clear();
        loop {
            let (times, _) = self.sample(system, path);
            self.suspects.clear();
            system.visit_arguments(self.subject, &times, &self.states, |position, kind, values| {
                let (low, high) = extremes_of_lanes(values);
                finding.roughness = larger(roughness(kind, low, high), finding.roughness);
                let is_switch = seeks_pulses && kind == ArgumentKind::Switch && first == 0;
                if is_switch && !shows_all_zeros(values, low, high) && !is_ignored(position) {
                    self.unresolved.push(UnresolvedSwitch::new(position));
                }
                let is_suspect = varies_by_more(kind, low, high, 1.0) && position >= first && !is_ignored(position);
                if is_suspect && self.suspects.len() < BATCH_OF_SUSPECTS {
                    self.suspects.push(Suspect { position, kind, values: *values, start: StartValue::default() });
                }
            });
            let Some(last) = self.suspects.last() else { break };
            first = last.position + 1;
            self.examine_suspects(system, path, floor, &mut finding);
            if self.suspects.len() < BATCH_OF_SUSPECTS || finding.cut.is_some() {
                break;
            }
        }
        if !self.unresolved.is_empty() && finding.cut.is_none() && !finding.touches_singularity {
            self.seek_pulses(system, path, &mut finding);
        }
        finding
    }

    /// Cuts the path before the first pulse of the unresolved switches. Their rounding is measured only if one seems to
    /// have a pulse without it.
    #[cold]
    fn seek_pulses(&mut self, system: &mut System, path: &Path, finding: &mut Finding) {
        let Some(pulses) = &mut self.pulses else { return };
        pulses.sample(system, path, &mut self.states, &mut self.unresolved);
        self.unresolved.retain(|switch| switch.share().is_some());
        if self.unresolved.is_empty() {
            return;
        }
        let form = system.form;
        let velocity = &|variable| path.first_velocity(form, variable);
        let mut unresolved = std::mem::take(&mut self.unresolved);
        let mut waiting = unresolved.iter_mut().peekable();
        self.visit_start(system, path.start, &Perturbation::fine(path.h, velocity), |position, _, start| {
            if let Some(switch) = waiting.next_if(|switch| switch.position == position) {
                switch.rounding = start.rounding + start.change_in_delay;
            }
        });
        unresolved
            .iter()
            .filter_map(UnresolvedSwitch::share)
            .for_each(|share| finding.shorten(Rejection::Clearance(share)));
        self.unresolved = unresolved;
    }

    /// Measures the uncertainty of each suspect at the start, and adds to `finding` what rounding does not explain.
    #[cold]
    fn examine_suspects(&mut self, system: &mut System, path: &Path, floor: f64, finding: &mut Finding) {
        let form = system.form;
        let velocity = &|variable| path.first_velocity(form, variable);
        let longer = larger(path.h.abs(), path.start.last.h.abs());
        // The last step has placed the start to FINE_ULPS·ε of its own length. If it has ended on a switch, it may also
        // have left up to `floor` of the way, which no step can cover.
        let floor_as_step = if path.start.ends_on_switch { floor / (FINE_ULPS * f64::EPSILON) } else { 0.0 };
        let placing_step = larger(path.start.last.h.abs(), floor_as_step);
        let fine = Perturbation::fine(longer.copysign(path.h), velocity);
        let coarse = Perturbation { ulps: COARSE_ULPS, delay: floor, moment: floor, velocity };
        let mut suspects = std::mem::take(&mut self.suspects);
        for (perturbation, of_switches) in [(fine, true), (coarse, false)] {
            let mut waiting =
                suspects.iter_mut().filter(|suspect| (suspect.kind == ArgumentKind::Switch) == of_switches).peekable();
            if waiting.peek().is_some() {
                self.visit_start(system, path.start, &perturbation, |position, _, start| {
                    if let Some(suspect) = waiting.next_if(|suspect| suspect.position == position) {
                        suspect.start = start;
                    }
                });
            }
        }
        let is_at_floor = path.h.abs() <= floor;
        // Exponents come last, since their rule depends on whether the path touches a singular point.
        let is_exponent = |suspect: &&Suspect| suspect.kind == ArgumentKind::Exponent;
        let others = suspects.iter().filter(|suspect| !is_exponent(suspect));
        for Suspect { kind, values, start, .. } in others.chain(suspects.iter().filter(is_exponent)) {
            // An exponent has the absolute scale 1, which the steps must resolve however short a time that takes.
            let rounding = start.rounding + if *kind == ArgumentKind::Exponent { 0.0 } else { start.change_in_delay };
            match kind {
                ArgumentKind::Switch if is_at_floor => finding.touches_switch = true,
                ArgumentKind::Switch => {
                    finding.touches_switch |= values.0[0].abs() <= rounding;
                    let start_rounding = start.rounding + start.change_in_delay * (placing_step / longer);
                    finding.add(examine(values, start_rounding, rounding, start.just_after));
                }
                ArgumentKind::Distance if is_at_floor => finding.touches_singularity = true,
                // The exponent of exp(−1/q) changes sign through infinity, and not through 0.
                ArgumentKind::Exponent if finding.touches_singularity && is_remote(&values.0) => {}
                _ if variation(*kind, &values.0, rounding) <= 1.0 => {
                    finding.touches_singularity |= *kind == ArgumentKind::Distance
                }
                _ => finding.shorten(Rejection::Clearance(clear_share(*kind, values, rounding))),
            }
        }
        self.suspects = suspects;
    }

    /// Calls `visit` with the position and the kind of each argument, and its value and uncertainty at `start`.
    pub(super) fn visit_start(
        &mut self,
        system: &mut System,
        start: &StepState,
        perturbation: &Perturbation,
        mut visit: impl FnMut(usize, ArgumentKind, StartValue),
    ) {
        // Lane 0 is the start, lanes 1 and 2 lie a little later on the path, and the others are perturbed at random.
        let perturbed = |index: usize, value: f64, size: f64, velocity: f64| {
            Lanes::from_fn(|lane| match lane {
                0 => value,
                1 => value + perturbation.delay * velocity,
                2 => value + perturbation.moment * velocity,
                _ => value + perturbation.ulps * f64::EPSILON * size * jitter((index * LANES + lane) as u64),
            })
        };
        let t = start.time.high;
        self.sizes.clear();
        self.sizes.extend((0..start.y.len()).map(|i| start.y[i].abs() + start.scales.negligible(i)).chain([t.abs()]));
        if start.ends_on_switch && system.traits.is_open {
            // Where a force jumps, a switch may leave its zero far more slowly than it came. It is only as near to that
            // zero as the rounding of the last step has let it come.
            let rows = start.y.len();
            let way = |i: usize| PLACING_MARGIN * (start.last.h * start.field_coefficient(rows, i, 0)).abs();
            self.sizes[..rows].iter_mut().enumerate().for_each(|(i, size)| *size += way(i));
        }
        if self.pulses.is_some() {
            self.resolution.raise(system, self.subject, start, &mut self.sizes);
        }
        for (i, (lanes, &value)) in self.states.iter_mut().zip(&start.y).enumerate() {
            *lanes = perturbed(i, value, self.sizes[i], (perturbation.velocity)(i));
        }
        let times = perturbed(start.y.len(), t, self.sizes[start.y.len()], 1.0);
        system.visit_arguments(self.subject, &times, &self.states, |position, kind, values| {
            let [value, delayed, just_after, ref rounded @ ..] = values.0;
            let distance =
                |other: &f64| Some((other - value).abs()).filter(|distance| distance.is_finite()).unwrap_or(0.0);
            let rounding = rounded.iter().map(distance).fold(0.0, larger);
            visit(position, kind, StartValue { value, rounding, change_in_delay: distance(&delayed), just_after });
        });
    }
}
