//! The loops from which a search begins.
//!
//! The error of a guess grows along an unstable orbit. So half of the nodes come from a run forwards, and half from one
//! backwards, which halves the exponent. If the guess goes round a shorter orbit several times, that one is sought.

use super::shot::{Loop, Shooter};
use crate::Error;
use crate::numeric::jitter;
use nalgebra::DVector;

const NODES: usize = 8;
/// A symmetric orbit meets a kink after a quarter of its period, and no node may lie there.
const NODES_WITH_KINKS: usize = 6;
/// The most entries in all nodes, since the search factors a dense matrix of that order.
const MOST_UNKNOWNS: usize = 256;
const MOST_TURNS: usize = 12;
/// Several turns are tried first only if one of them misses by this factor less than the whole period does; and at all
/// only if it misses by less than `NEAR_MISS` of its size.
const BETTER_MISS: f64 = 0.1;
const NEAR_MISS: f64 = 0.5;
/// If the runs from a start are thrown off the orbit, this many starts beside it are tried, up to this fraction away.
const NEIGHBOURS: u64 = 32;
const NEIGHBOURHOOD: f64 = 5e-3;
/// A system with friction is left alone for this number of periods, to settle on its cycle.
const SETTLING: f64 = 50.0;
/// The states in a period, among which the start on that cycle and its return are sought.
const SAMPLES: usize = 64;

/// A loop that goes once round an orbit, of which the user has asked for some `turns`.
pub(super) struct Guess {
    pub(super) at: Loop,
    pub(super) turns: usize,
}

/// `None` if a run has failed.
fn unless_failed<T>(outcome: Result<T, Error>) -> Result<Option<T>, Error> {
    match outcome {
        Err(Error::Interrupted) => Err(Error::Interrupted),
        outcome => Ok(outcome.ok()),
    }
}

impl Shooter<'_> {
    /// The number of nodes of a loop. An action may depend on all that came before, so its orbit is not cut up.
    pub(in crate::run) fn node_count(&self) -> usize {
        let most = if self.traits.has_kinks { NODES_WITH_KINKS } else { NODES };
        if self.traits.has_actions { 1 } else { (MOST_UNKNOWNS / self.units.len() / 2 * 2).clamp(1, most) }
    }

    /// The loop with `count` nodes along the orbit from the first node of `at`.
    pub(in crate::run) fn forwards(&self, at: &Loop, count: usize) -> Result<Loop, Error> {
        let times: Vec<f64> = (0..count).map(|node| self.time_at(at, node as f64 / count as f64)).collect();
        Ok(Loop { nodes: self.states_at(at.param, self.from, &at.nodes[0], &times)?, ..*at })
    }

    /// The loop from both runs, and how far they end from each other, relative to its size.
    pub(in crate::run) fn both_ways(&self, at: &Loop) -> Result<(Loop, f64), Error> {
        let count = self.node_count();
        let times: Vec<f64> = (0..=count).map(|node| self.time_at(at, node as f64 / count as f64)).collect();
        let back: Vec<f64> = times[count / 2..count].iter().rev().copied().collect();
        let mut nodes = self.states_at(at.param, self.from, &at.nodes[0], &times[..=count / 2])?;
        let mut late = self.states_at(at.param, times[count], &at.nodes[0], &back)?;
        let miss = late.pop().map_or(DVector::zeros(self.units.len()), |middle| middle - &nodes[count / 2]);
        nodes[count / 2] += &miss / 2.0;
        nodes.extend(late.into_iter().rev());
        let extents = self.extents_of(&nodes);
        Ok((Loop { nodes, ..*at }, miss.component_div(&extents).amax()))
    }

    /// The loop of the start nearby whose runs miss least, if that is by less than half this `miss`.
    fn steadier(&self, start: &Loop, miss: f64) -> Result<Option<(Loop, f64)>, Error> {
        let n = self.units.len();
        let mut best: Option<(Loop, f64)> = None;
        for neighbour in 0..NEIGHBOURS {
            let share =
                |i: usize| f64::from(!self.is_fixed[i]) * NEIGHBOURHOOD * jitter(neighbour * n as u64 + i as u64);
            let nodes = vec![start.nodes[0].map_with_location(|i, _, entry| entry * (1.0 + share(i)))];
            let Some(found) = unless_failed(self.both_ways(&Loop { nodes, ..*start }))? else { continue };
            best = if found.1 < best.as_ref().map_or(miss / 2.0, |best| best.1) { Some(found) } else { best };
        }
        best.iter_mut().for_each(|(at, _)| at.nodes[0].clone_from(&start.nodes[0]));
        Ok(best)
    }

    fn extents_of(&self, states: &[DVector<f64>]) -> DVector<f64> {
        let none = DVector::zeros(self.units.len());
        self.largest_of_peers(&states.iter().fold(none, |most, state| most.sup(&(state - &states[0]).abs())))
    }

    /// The guesses to try in turn, from a start and a period. The last is that start alone.
    pub(super) fn guesses(&self, start: &Loop) -> Result<Vec<Guess>, Error> {
        let mut guesses = Vec::new();
        if self.node_count() > 1 && self.traits.is_open {
            let forwards = unless_failed(self.forwards(start, self.node_count()))?;
            guesses.extend(forwards.map(|at| (0.0, Guess { at, turns: 1 })));
        } else if self.node_count() > 1 {
            for turns in 1..=if self.traits.is_driven { 1 } else { MOST_TURNS } {
                let one_turn = Loop { period: start.period / turns as f64, ..start.clone() };
                let Some((at, miss)) = unless_failed(self.both_ways(&one_turn))? else { continue };
                if turns == 1 && miss > NEAR_MISS {
                    let steadier = self.steadier(start, miss)?;
                    guesses.extend(steadier.map(|(at, miss)| (BETTER_MISS * miss.min(1.0), Guess { at, turns })));
                }
                let rank = if turns == 1 { BETTER_MISS * miss.min(1.0) } else { miss };
                guesses.extend((rank < NEAR_MISS).then_some((rank, Guess { at, turns })));
            }
        }
        guesses.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(guesses.into_iter().map(|ranked| ranked.1).chain([Guess { at: start.clone(), turns: 1 }]).collect())
    }

    /// A start and a period on the cycle on which a system with friction settles; `None` if its run fails.
    pub(super) fn settled(&self, start: &Loop) -> Result<Option<Loop>, Error> {
        let times: Vec<f64> =
            (0..3 * SAMPLES).map(|at| self.time_at(start, SETTLING + at as f64 / SAMPLES as f64)).collect();
        let Some(states) = unless_failed(self.states_at(start.param, self.from, &start.nodes[0], &times))? else {
            return Ok(None);
        };
        let extents = self.extents_of(&states);
        let nearest = |to: &DVector<f64>, weights: &DVector<f64>, among: std::ops::Range<usize>| {
            let distance = |at: &usize| (&states[*at] - to).component_mul(weights).component_div(&extents).norm();
            among.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0)
        };
        // The variables that are fixed count most.
        let weights = DVector::from_fn(extents.len(), |i, _| if self.is_fixed[i] { SAMPLES as f64 } else { 1.0 });
        let first = if self.traits.is_driven { 0 } else { nearest(&start.nodes[0], &weights, 0..SAMPLES) };
        let alike = DVector::repeat(extents.len(), 1.0);
        let back = nearest(&states[first], &alike, first + 2 * SAMPLES / 3..first + 3 * SAMPLES / 2);
        let period = if self.holds_period { start.period } else { times[back] - times[first] };
        let state =
            DVector::from_fn(extents.len(), |i, _| if self.is_fixed[i] { start.nodes[0][i] } else { states[first][i] });
        Ok(Some(Loop { nodes: vec![state], period, param: start.param }))
    }
}
