//! Evaluates the arguments that the compiler has listed at eight even points of a path, and holds them
//! against the rules of `clearance` and `switches`.

use super::clearance::{clear_share, is_remote, roughness, variation, varies_by_more};
use super::pulses::{PulseFinder, Rough, is_plain};
use super::resolution::raise_to_resolution;
use super::switches::{Crossing, examine};
use crate::model::{ArgumentKind, Subject, System};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{extremes, jitter, larger};
use crate::step::path::{Path, PathSampler};
use crate::step::rejection::Rejection;
use crate::step::state::StepState;
use crate::step::tables::Outlook;

/// A zero is located to so many rounding errors of the state and the time.
pub(crate) const FINE_ULPS: f64 = 4.0;
/// A singular point is crossed from so many away, so that no node is likely to fall on it.
const COARSE_ULPS: f64 = 256.0;
/// The share of a step that counts as a moment after its start: √ε.
const MOMENT: f64 = 1.0 / (1 << 26) as f64;
/// The arguments that are examined at once. Only the memory depends on it.
const MOST_SUSPECTS: usize = 1 << 16;
/// The share of its limit up to which an argument may vary at the nodes. They lie a little further apart than even points.
const SURELY_CLEAR: f64 = 0.625;

/// What the arguments do along a path.
#[derive(Clone, Debug, Default)]
pub(crate) struct Finding {
    /// Why the path must be shorter, with the share of it that will do.
    cut: Option<Rejection>,
    pub(crate) ends_on_switch: bool,
    /// The share of the path at which a switch lies just beyond its end.
    pub(crate) switch_beyond: Option<f64>,
    /// Whether an end of the path lies on a switch.
    pub(crate) touches_switch: bool,
    /// Whether it comes within rounding of a singular point.
    pub(crate) touches_singularity: bool,
    /// That of the roughest argument.
    pub(crate) roughness: f64,
}

impl Finding {
    /// Nothing but this roughness.
    pub(crate) fn clear(roughness: f64) -> Self {
        Self { roughness, ..Self::default() }
    }

    /// The share of the path that will do, if not all of it does.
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

/// An argument at the start of a path.
#[derive(Clone, Copy, Default)]
pub(super) struct AtStart {
    pub(super) value: f64,
    /// How far the rounding of the state and of the time moves it.
    pub(super) rounding: f64,
    /// How far a short delay moves it.
    drift: f64,
    pub(super) just_after: f64,
}

/// An argument that varies too much, unless rounding excuses that or it is a switch that can be located.
struct Suspect {
    position: usize,
    kind: ArgumentKind,
    values: Lanes,
    start: AtStart,
}

/// How the start of a path is moved, to see what that does to the arguments.
pub(super) struct Blur<'a> {
    pub(super) ulps: f64,
    /// Two times for which it is moved along its `velocity`: the delay, and the moment.
    pub(super) times: [f64; 2],
    pub(super) velocity: &'a dyn Fn(usize) -> f64,
}

impl<'a> Blur<'a> {
    /// For a switch, in a step of length `h`.
    pub(super) fn fine(h: f64, velocity: &'a dyn Fn(usize) -> f64) -> Self {
        Self { ulps: FINE_ULPS, times: [FINE_ULPS * f64::EPSILON * h, MOMENT * h], velocity }
    }
}

pub(crate) struct Survey {
    subject: Subject,
    sampler: PathSampler,
    states: Vec<Lanes>,
    /// How many of those an argument in H can depend on.
    inputs: usize,
    suspects: Vec<Suspect>,
    /// For the switches in H. Those in events are left to the search for events.
    pulses: Option<Box<PulseFinder>>,
    rough: Vec<Rough>,
    /// Memory for the sizes of the variables and of the time.
    sizes: Vec<f64>,
}

impl Survey {
    /// `None` if there are no arguments.
    pub(crate) fn new(system: &System, subject: Subject) -> Option<Self> {
        // In second-order form, no function in H takes a momentum.
        let variables = if subject == Subject::Energy { system.form.rows() } else { system.form.dimension() };
        system.has_arguments(subject).then(|| Self {
            subject,
            sampler: PathSampler::even(),
            states: vec![Lanes::ZERO; variables],
            inputs: if system.has_constant_mass() { variables / 2 } else { variables },
            suspects: Vec::with_capacity(LANES),
            pulses: (subject == Subject::Energy && system.has_kinks()).then(|| PulseFinder::new().into()),
            rough: Vec::new(),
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

    /// Looks at both ends of a step, and at six of its `stages`, which fixed-point iteration has left. It gives the roughness
    /// of the roughest argument; or `None` if any comes so near to varying too much that it needs a closer `look`.
    #[inline(always)]
    pub(crate) fn glance(
        &mut self,
        system: &mut System,
        [from, to]: [&StepState; 2],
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
            let range = extremes(&values.0);
            roughest = larger(roughness(kind, range), roughest);
            is_clear &= !varies_by_more(kind, range, SURELY_CLEAR);
        });
        is_clear.then_some(roughest)
    }

    /// Shows `visit` each argument at the even points of `path`, with its position and whether it varies too much.
    pub(crate) fn visit(
        &mut self,
        system: &mut System,
        path: &Path,
        mut visit: impl FnMut(usize, ArgumentKind, &Lanes, bool),
    ) {
        let (times, _) = self.sample(system, path);
        system.visit_arguments(self.subject, &times, &self.states, |position, kind, values| {
            visit(position, kind, values, varies_by_more(kind, extremes(&values.0), 1.0));
        });
    }

    /// What the arguments do along `path`, apart from those at the positions that are ignored. A path no longer
    /// than `floor` may cross a singular point or a switch anywhere.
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
        self.rough.clear();
        loop {
            let (times, _) = self.sample(system, path);
            self.suspects.clear();
            system.visit_arguments(self.subject, &times, &self.states, |position, kind, values| {
                let range = extremes(&values.0);
                finding.roughness = larger(roughness(kind, range), finding.roughness);
                let is_switch = seeks_pulses && kind == ArgumentKind::Switch && first == 0;
                if is_switch && !is_plain(values, range) && !is_ignored(position) {
                    self.rough.push(Rough::new(position));
                }
                let is_suspect = varies_by_more(kind, range, 1.0) && position >= first && !is_ignored(position);
                if is_suspect && self.suspects.len() < MOST_SUSPECTS {
                    self.suspects.push(Suspect { position, kind, values: *values, start: AtStart::default() });
                }
            });
            let Some(last) = self.suspects.last() else { break };
            first = last.position + 1;
            self.examine_suspects(system, path, floor, &mut finding);
            if self.suspects.len() < MOST_SUSPECTS || finding.cut.is_some() {
                break;
            }
        }
        if !self.rough.is_empty() && finding.cut.is_none() && !finding.touches_singularity {
            self.seek_pulses(system, path, &mut finding);
        }
        finding
    }

    #[cold]
    fn seek_pulses(&mut self, system: &mut System, path: &Path, finding: &mut Finding) {
        let Some(pulses) = &mut self.pulses else { return };
        pulses.sample(system, path, &mut self.states, &mut self.rough);
        self.rough.retain(|switch| switch.share().is_some());
        if self.rough.is_empty() {
            return;
        }
        let form = system.form;
        let velocity = &|variable| path.first_velocity(form, variable);
        let mut rough = std::mem::take(&mut self.rough);
        let mut waiting = rough.iter_mut().peekable();
        self.visit_start(system, path.start, &Blur::fine(path.h, velocity), |position, _, start| {
            if let Some(switch) = waiting.next_if(|switch| switch.position == position) {
                switch.rounding = start.rounding + start.drift;
            }
        });
        rough.iter().filter_map(Rough::share).for_each(|share| finding.shorten(Rejection::Clearance(share)));
        self.rough = rough;
    }

    #[cold]
    fn examine_suspects(&mut self, system: &mut System, path: &Path, floor: f64, finding: &mut Finding) {
        let form = system.form;
        let velocity = &|variable| path.first_velocity(form, variable);
        let longer = larger(path.h.abs(), path.start.last.h.abs());
        // The step before has placed the start to a share of its own length. What it has left of the
        // way to a switch may be too short for any step.
        let left = if path.start.ends_on_switch { floor / (FINE_ULPS * f64::EPSILON) } else { 0.0 };
        let placed_by = larger(path.start.last.h.abs(), left);
        let fine = Blur::fine(longer.copysign(path.h), velocity);
        let coarse = Blur { ulps: COARSE_ULPS, times: [floor; 2], velocity };
        let mut suspects = std::mem::take(&mut self.suspects);
        for (blur, of_switches) in [(fine, true), (coarse, false)] {
            let mut waiting =
                suspects.iter_mut().filter(|suspect| (suspect.kind == ArgumentKind::Switch) == of_switches).peekable();
            if waiting.peek().is_some() {
                self.visit_start(system, path.start, &blur, |position, _, start| {
                    if let Some(suspect) = waiting.next_if(|suspect| suspect.position == position) {
                        suspect.start = start;
                    }
                });
            }
        }
        let is_at_floor = path.h.abs() <= floor;
        // Exponents come last, since it matters to them whether there is a singular point.
        let is_exponent = |suspect: &&Suspect| suspect.kind == ArgumentKind::Exponent;
        let others = suspects.iter().filter(|suspect| !is_exponent(suspect));
        for Suspect { kind, values, start, .. } in others.chain(suspects.iter().filter(is_exponent)) {
            // An exponent has a scale of its own, however short.
            let rounding = start.rounding + if *kind == ArgumentKind::Exponent { 0.0 } else { start.drift };
            match kind {
                ArgumentKind::Switch if is_at_floor => finding.touches_switch = true,
                ArgumentKind::Switch => {
                    finding.touches_switch |= values.0[0].abs() <= rounding;
                    let at_start = start.rounding + start.drift * (placed_by / longer);
                    finding.add(examine(values, [at_start, rounding], start.just_after));
                }
                ArgumentKind::Distance if is_at_floor => finding.touches_singularity = true,
                // That of exp(−1/q) passes through infinity, and not through 0.
                ArgumentKind::Exponent if finding.touches_singularity && is_remote(&values.0) => {}
                _ if variation(*kind, &values.0, rounding) <= 1.0 => {
                    finding.touches_singularity |= *kind == ArgumentKind::Distance
                }
                _ => finding.shorten(Rejection::Clearance(clear_share(*kind, values, rounding))),
            }
        }
        self.suspects = suspects;
    }

    /// Shows `visit` each argument at `start`, with its position in the list.
    pub(super) fn visit_start(
        &mut self,
        system: &mut System,
        start: &StepState,
        blur: &Blur,
        mut visit: impl FnMut(usize, ArgumentKind, AtStart),
    ) {
        // The first lane is the start, the next two are later, and the rest are rounded differently.
        let blurred = |index: usize, value: f64, size: f64, velocity: f64| {
            Lanes::from_fn(|lane| match lane {
                0 => value,
                1 | 2 => value + blur.times[lane - 1] * velocity,
                _ => value + blur.ulps * f64::EPSILON * size * jitter((index * LANES + lane) as u64),
            })
        };
        let t = start.time.high;
        self.sizes.clear();
        self.sizes.extend((0..start.y.len()).map(|i| start.y[i].abs() + start.scales.negligible(i)).chain([t.abs()]));
        if self.pulses.is_some() {
            raise_to_resolution(system, self.subject, t, &start.y, &mut self.sizes);
        }
        for (i, (lanes, &value)) in self.states.iter_mut().zip(&start.y).enumerate() {
            *lanes = blurred(i, value, self.sizes[i], (blur.velocity)(i));
        }
        let times = blurred(self.states.len(), t, self.sizes[start.y.len()], 1.0);
        system.visit_arguments(self.subject, &times, &self.states, |position, kind, values| {
            let [value, delayed, just_after, ref rounded @ ..] = values.0;
            let distance =
                |other: &f64| Some((other - value).abs()).filter(|distance| distance.is_finite()).unwrap_or(0.0);
            let rounding = rounded.iter().map(distance).fold(0.0, larger);
            visit(position, kind, AtStart { value, rounding, drift: distance(&delayed), just_after });
        });
    }
}
