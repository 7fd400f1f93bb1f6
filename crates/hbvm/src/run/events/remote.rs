//! The members of a family of events that are far from 0 all along a stretch. Their switches need not divide it: in a
//! periodic box, some pair wraps at almost any time.
//!
//! A member is *remote* if its samples have one sign by a wide margin, its other arguments stay clear of their singular points, and its switches
//! cross 0 at most once each and well apart. Each of its smooth pieces has then been sampled, or ends at an end of the stretch.

use crate::model::{ArgumentKind, System};
use crate::numeric::chebyshev::POINTS;
use crate::numeric::larger;
use crate::numeric::simd::{LANES, Lanes};
use crate::step::{Path, Survey};

/// The switches are sampled at eight evenly spaced points. Two crossings must lie more than `APART` of the gaps between
/// those points apart.
const APART: usize = 2;

/// The values of an event's function in a stretch.
#[derive(Clone, Default)]
pub(super) struct Samples {
    /// At the Chebyshev points.
    pub(super) along: [f64; POINTS],
    /// At the accurate states of the two ends.
    pub(super) ends: [f64; 2],
}

#[derive(Default)]
pub(super) struct Remote {
    /// The remote events that have a switch which may cross 0, and the positions of those switches in the list of
    /// arguments, in rising order.
    pub(super) events: Vec<usize>,
    positions: Vec<usize>,
    /// Whether the list of arguments is known not to say which event each argument belongs to.
    has_no_owners: bool,
}

/// The member whose arguments are being listed, for as long as it may be remote.
struct Candidate {
    event: usize,
    /// Where its switches start in `positions`, and the gaps in which they cross 0, as bits.
    first: usize,
    crossings: u32,
}

/// Whether all values have one sign, and each is more than twice as far from 0 as any two neighbours are from each
/// other.
fn is_far(Samples { along, ends }: &Samples) -> bool {
    let largest_gap = along.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, larger);
    along.iter().chain(ends).all(|value| value * along[0].signum() > 2.0 * largest_gap)
}

/// The gap in which a switch crosses 0, as a bit; `None` if it crosses more than once, or comes towards 0 and turns
/// back.
fn crossings(Lanes(values): &Lanes) -> Option<u32> {
    let crosses = |gap: usize| (values[gap] < 0.0) != (values[gap + 1] < 0.0);
    let dips = |at: usize| {
        values[at].abs() <= values[at - 1].abs().min(values[at + 1].abs()) && !crosses(at - 1) && !crosses(at)
    };
    let gaps = (0..LANES - 1).filter(|&gap| crosses(gap)).fold(0_u32, |gaps, gap| gaps | 1 << gap);
    (gaps.count_ones() <= 1 && !(1..LANES - 1).any(dips)).then_some(gaps)
}

impl Remote {
    /// Whether the argument at this position is a switch of a remote event.
    pub(super) fn owns(&self, position: usize) -> bool {
        self.positions.binary_search(&position).is_ok()
    }

    /// Finds the remote events along `path`, where the event functions have these `samples`.
    pub(super) fn find(&mut self, system: &mut System, survey: &mut Survey, path: &Path, samples: &[Samples]) {
        self.events.clear();
        self.positions.clear();
        if self.has_no_owners {
            return;
        }
        self.has_no_owners = true;
        let rules = system.code.event_rules();
        let mut candidate: Option<Candidate> = None;
        survey.visit(system, path, |position, kind, values, is_suspect| {
            if kind == ArgumentKind::Owner {
                self.has_no_owners = false;
                self.admit(candidate.take());
                let event = rules.binary_search_by_key(&(values.0[0] as usize), |rule| rule.slot).ok();
                let far = event.filter(|&event| is_far(&samples[event]));
                candidate = far.map(|event| Candidate { event, first: self.positions.len(), crossings: 0 });
            } else if let Some(owner) = candidate.as_mut().filter(|_| is_suspect) {
                let near = (0..=APART).fold(0, |near, gaps| near | owner.crossings << gaps | owner.crossings >> gaps);
                match crossings(values).filter(|gaps| kind == ArgumentKind::Switch && gaps & near == 0) {
                    Some(gaps) => {
                        owner.crossings |= gaps;
                        self.positions.push(position);
                    }
                    None => {
                        self.positions.truncate(owner.first);
                        candidate = None;
                    }
                }
            }
        });
        self.admit(candidate);
    }

    fn admit(&mut self, candidate: Option<Candidate>) {
        self.events.extend(candidate.filter(|it| it.first < self.positions.len()).map(|it| it.event));
    }
}
