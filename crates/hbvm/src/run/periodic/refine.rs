//! From a guess to an orbit. Once a loop is closed, it slides along its family to the orbit that is nearest to the guess.

use super::guess::Guess;
use super::newton::{CLOSED, Decomposition, is_closed, without_round_off};
use super::shot::{Loop, Shooter, Shot};
use crate::Error;
use nalgebra::{DMatrix, DVector};

const MOST_SHOTS: u32 = 200;
/// The factor by which the damping changes after a shot.
const DAMPING_CHANGE: f64 = 8.0;
pub(in crate::run) const FIRST_DAMPING: f64 = 1e-2;
const MOST_DAMPING: f64 = 1e12;
/// The trust region: no step changes an unknown by more than this fraction of its unit.
const TRUST: f64 = 0.25;
/// The period stays within this factor of the guess, and so never reaches 0.
const PERIOD_RANGE: f64 = 3.0;
/// An orbit that has shrunk to this fraction of the guess's extent is on its way to an equilibrium.
const SHRUNK: f64 = 1e-3;
const MOST_SLIDES: u32 = 8;
/// A slide shorter than this is not worth a search.
const NEAR_ENOUGH: f64 = 1e-11;
/// A trial whose steps outnumber those of the guess by this factor has probably met a singularity, and is given up.
pub(in crate::run) const MOST_STEPS_OVER_THE_GUESS: u64 = 100;
/// The second period of a driven orbit may end off the first by this fraction of the orbit's size without a warning.
pub(in crate::run) const SLIGHT_MISMATCH: f64 = 1e-9;
/// If the second period ends off the first by more than this fraction, the orbit is refused.
const GROSS_MISMATCH: f64 = 1e-3;

/// A closed loop, with the shooter that has found it.
pub(in crate::run) struct Found<'h> {
    pub(in crate::run) shooter: Shooter<'h>,
    pub(in crate::run) shot: Shot,
    /// How often it goes round in the period that was asked for.
    pub(in crate::run) turns: usize,
    pub(in crate::run) warnings: Vec<String>,
}

fn within_trust(change: DVector<f64>, nodes: usize) -> DVector<f64> {
    let share = (TRUST / (nodes as f64).sqrt() / change.amax()).min(1.0);
    change * share
}

/// Takes Levenberg-Marquardt steps for as long as the residual falls, and gives the best shot.
fn close(shooter: &Shooter, mut best: Shot) -> Result<Shot, Error> {
    let mut damping = FIRST_DAMPING;
    let mut jacobian = Decomposition::of_shot(shooter, &best, &[]);
    for _ in 0..MOST_SHOTS {
        let residual = shooter.residual(&best);
        let Some(change) = jacobian.as_ref().map(|it| it.step(&residual, damping * residual.norm_squared())) else {
            break;
        };
        let is_better = |trial: &Shot| {
            let ratio = trial.at.period / shooter.period_unit;
            shooter.residual(trial).norm() < residual.norm() && ratio.max(1.0 / ratio) < PERIOD_RANGE
        };
        match shooter.try_shoot(shooter.moved(&best.at, &within_trust(change, best.segments.len())))?.filter(is_better)
        {
            Some(better) => {
                best = better;
                jacobian = Decomposition::of_shot(shooter, &best, &[]);
                damping /= DAMPING_CHANGE;
            }
            None if is_closed(shooter, &best) || damping > MOST_DAMPING => break,
            None => damping *= DAMPING_CHANGE,
        }
    }
    Ok(best)
}

/// Moves a closed loop along its family, until its start and its period are nearest to those of the guess.
fn slide(shooter: &Shooter, mut best: Shot, guess: &Loop, is_trivial: &dyn Fn(&Shot) -> bool) -> Result<Shot, Error> {
    let nodes = best.segments.len();
    let n = shooter.units.len();
    let weight = |unknown: usize| if unknown < n { (nodes as f64).sqrt() } else { f64::from(unknown == nodes * n) };
    let distance = |shot: &Shot| shooter.difference(guess, &shot.at).map_with_location(|i, _, entry| weight(i) * entry);
    for _ in 0..MOST_SLIDES {
        let Some(family) = Decomposition::of_shot(shooter, &best, &[]).map(|it| it.null_space(0)) else { break };
        let seen = DMatrix::from_fn(family.nrows(), family.ncols(), |i, j| weight(i) * family[(i, j)]);
        let slide = Decomposition::new(seen, NEAR_ENOUGH)
            .map(|seen| without_round_off(family * seen.step(&distance(&best), 0.0)));
        let Some(slide) = slide.filter(|slide| slide.norm() > NEAR_ENOUGH) else { break };
        let Some(slid) = shooter.try_shoot(shooter.moved(&best.at, &within_trust(slide, nodes)))? else { break };
        let slid = close(shooter, slid)?;
        let is_nearer = distance(&slid).norm() <= distance(&best).norm() + NEAR_ENOUGH;
        if !is_nearer || !is_closed(shooter, &slid) || is_trivial(&slid) {
            break;
        }
        best = slid;
    }
    Ok(best)
}

fn not_found<T>(cause: impl Into<String>) -> Result<T, Error> {
    Err(Error::NotPeriodic { cause: cause.into() })
}

fn from_guess<'h>(mut shooter: Shooter<'h>, Guess { at, turns }: Guess) -> Result<Found<'h>, Error> {
    shooter.period_unit = at.period;
    let guess = shooter.shoot(at)?;
    shooter.most_steps = MOST_STEPS_OVER_THE_GUESS * guess.segments.iter().map(|it| it.steps + 1).max().unwrap_or(1);
    shooter.measure_in(&(guess.at.nodes[0].abs() + guess.extents()));
    let extent = |shot: &Shot| shooter.in_units(&shot.extents()).amax();
    // An equilibrium has every period, but a drive has its own.
    let is_trivial =
        |shot: &Shot| !shooter.traits.is_driven && extent(shot) <= (SHRUNK * extent(&guess)).max(CLOSED * f64::EPSILON);
    if is_trivial(&guess) {
        return not_found(
            "the start is an equilibrium, or the period too short to leave it; move the start, or lengthen the period",
        );
    }
    let best = close(&shooter, guess.clone())?;
    if is_trivial(&best) {
        return not_found(
            "the search has led to an equilibrium; fix a variable that sets the orbit's size, or give a better period",
        );
    }
    if !is_closed(&shooter, &best) {
        let [first, last] = [&guess, &best].map(|shot| shot.gaps().map(|gap| gap.amax()).fold(0.0, f64::max));
        let advice = match shooter.traits.is_driven {
            true => "give a better start, and a multiple of the drive's period",
            false => "give a better start and period, or fix fewer things",
        };
        let energy = shooter.energy.map_or(String::new(), |_| format!(", where H is {}", best.energy));
        return not_found(format!(
            "the orbit misses its start by {first:.1e} from the guess, and still by {last:.1e} at the best{energy}; {advice}"
        ));
    }
    let mut shot = slide(&shooter, best, &guess.at, &is_trivial)?;
    // Each segment ends with a shorter step, so with a fixed one the run over the whole period differs from the loop.
    if shooter.has_fixed_step && shot.segments.len() > 1 {
        let whole = shooter.try_shoot(Loop { nodes: shot.at.nodes[..1].to_vec(), ..shot.at })?;
        shot =
            whole.map(|whole| close(&shooter, whole)).transpose()?.filter(|it| is_closed(&shooter, it)).unwrap_or(shot);
    }
    let mut warnings = Vec::new();
    for warning in shot.segments.iter().flat_map(|segment| &segment.warnings) {
        warnings.extend((!warnings.contains(warning)).then(|| warning.clone()));
    }
    Ok(Found { shooter, shot, turns, warnings })
}

/// The first orbit to which a guess leads. If none does, the failure is that of the `start` alone.
pub(in crate::run) fn refine<'h>(shooter: &Shooter<'h>, start: &Loop) -> Result<Found<'h>, Error> {
    let from_start = |start: &Loop| {
        let mut outcome = not_found("there is no guess");
        for guess in shooter.guesses(start)? {
            outcome = from_guess(shooter.clone(), guess);
            if matches!(outcome, Ok(_) | Err(Error::Interrupted)) {
                break;
            }
        }
        outcome
    };
    let mut found = from_start(start);
    if matches!(found, Err(Error::NotPeriodic { .. }))
        && shooter.traits.is_open
        && let Some(settled) = shooter.settled(start)?
    {
        found = from_start(&settled).or_else(|error| if error == Error::Interrupted { Err(error) } else { found });
    }
    let mut found = found?;
    found.warnings.extend(check_repetition(&found.shooter, &found.shot)?);
    Ok(found)
}

/// How far the run from the first node of `at` ends from where it does one period later, relative to what errors grow to.
pub(in crate::run) fn mismatch_of_drive(shooter: &Shooter, at: &Loop) -> Result<f64, Error> {
    // A drive may agree with itself over a part of the period, so the run takes all of it.
    let [first, second] = [0.0, 1.0].map(|turn| {
        let times = [turn, turn + 1.0].map(|share| shooter.time_at(at, share));
        shooter.with_param(at.param, |builder| shooter.segment(builder, times, &at.nodes[0]))
    });
    let first = first?;
    Ok(shooter.in_units(&(second?.end - &first.end)).amax() / shooter.scaled(&first.transition()).amax().max(1.0))
}

/// Refuses an orbit that closes once, but whose second period would differ from its first. It gives a warning if the
/// difference is slight.
fn check_repetition(shooter: &Shooter, shot: &Shot) -> Result<Option<String>, Error> {
    if let Some(name) = &shot.segments[0].changed_param {
        return not_found(format!(
            "the state returns, but actions have changed `{name}` for good; make it a variable, or let them restore it"
        ));
    }
    let mismatch = if shooter.traits.is_driven { mismatch_of_drive(shooter, &shot.at)? } else { 0.0 };
    let problem = format!(
        "the drive does not repeat after {}: the next period ends {mismatch:.0e} of the orbit's size away; give a multiple of the drive's own period",
        shot.at.period
    );
    match mismatch {
        ..=GROSS_MISMATCH => Ok((mismatch > SLIGHT_MISMATCH.max(1e3 * shooter.tolerance)).then_some(problem)),
        _ => not_found(problem),
    }
}
