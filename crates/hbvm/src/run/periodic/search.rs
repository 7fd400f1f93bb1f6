//! Newton's method on the gap y(T) − y(0). Its matrix is singular: the start may slide along the orbit, to another
//! energy, or along a symmetry. So the steps are those of Levenberg and Marquardt, with a damping in proportion to |gap|²,
//! which converge quadratically to some point of the family (Yamashita and Fukushima, 2001). From there the search
//! slides along the family to the point that is nearest to the guess.

use super::shot::{Shooter, Shot};
use crate::Error;
use nalgebra::{DMatrix, DVector, SVD};

const MOST_SHOTS: u32 = 200;
/// The factor by which the damping changes after a shot.
const DAMPING_CHANGE: f64 = 8.0;
const FIRST_DAMPING: f64 = 1e-2;
const MOST_DAMPING: f64 = 1e12;
/// The trust region: no step changes an unknown by more than this fraction of its unit.
const TRUST: f64 = 0.25;
/// The period stays within this factor of the guess, and so never reaches 0.
const PERIOD_RANGE: f64 = 3.0;
/// An orbit is closed if its gap is at most `CLOSED`·tol·(1 + ‖M‖), where tol is the error of a step and M the
/// monodromy matrix.
const CLOSED: f64 = 100.0;
/// An orbit whose gap is above this fraction of its own extent is open, however large ‖M‖ is.
const OPEN: f64 = 1e-4;
/// An orbit that has shrunk to this fraction of the guess's extent is on its way to an equilibrium.
const SHRUNK: f64 = 1e-3;
/// A direction whose singular value is at most `SINGULAR` times the round-off of the Jacobian lies along the family.
const SINGULAR: f64 = 1e3;
const MOST_SLIDES: u32 = 8;
/// A slide shorter than this is not worth a search.
const NEAR_ENOUGH: f64 = 1e-11;

/// The derivative of the gap by the unknowns, as its singular value decomposition.
struct Jacobian {
    values: DVector<f64>,
    left: DMatrix<f64>,
    right: DMatrix<f64>,
    /// The round-off of the Jacobian.
    noise: f64,
}

impl Jacobian {
    fn new(shooter: &Shooter, shot: &Shot) -> Option<Self> {
        let matrix = shooter.jacobian(shot);
        let noise = shooter.tolerance * (1.0 + shooter.scaled(&shot.monodromy).norm());
        let most_iterations = 100 * matrix.nrows();
        let svd =
            (!matrix.is_empty()).then(|| SVD::try_new(matrix, true, true, 5.0 * f64::EPSILON, most_iterations))??;
        Some(Self { values: svd.singular_values, left: svd.u?, right: svd.v_t?, noise })
    }

    fn is_singular(&self, value: f64) -> bool {
        value <= SINGULAR * self.noise
    }

    /// The Levenberg-Marquardt step −V·diag(σ/(σ² + damping))·Uᵀ·gap, without the singular directions.
    fn step(&self, gap: &DVector<f64>, damping: f64) -> DVector<f64> {
        let gain = |value: f64| if self.is_singular(value) { 0.0 } else { -value / (value * value + damping) };
        within_trust(self.right.tr_mul(&self.left.tr_mul(gap).zip_map(&self.values, |part, value| part * gain(value))))
    }

    /// The projection of a change on the null space of the Jacobian, which leaves the gap as it is.
    fn along_family(&self, change: DVector<f64>) -> DVector<f64> {
        let across = (&self.right * &change)
            .zip_map(&self.values, |part, value| if self.is_singular(value) { 0.0 } else { part });
        within_trust(change - self.right.tr_mul(&across))
    }
}

fn within_trust(change: DVector<f64>) -> DVector<f64> {
    let share = (TRUST / change.amax()).min(1.0);
    change * share
}

fn is_closed(shooter: &Shooter, shot: &Shot) -> bool {
    let noise = shooter.tolerance * (1.0 + shooter.scaled(&shot.monodromy).norm());
    let gap = shooter.in_units(&shot.gap).amax();
    let extent = shooter.in_units(&shot.extents).amax();
    gap <= CLOSED * noise && (gap <= OPEN * extent || extent <= CLOSED * shooter.tolerance)
}

/// Takes Levenberg-Marquardt steps for as long as the gap falls, and gives the best shot.
fn close(shooter: &Shooter, mut best: Shot) -> Result<Shot, Error> {
    let mut damping = FIRST_DAMPING;
    let mut jacobian = Jacobian::new(shooter, &best);
    for _ in 0..MOST_SHOTS {
        let gap = shooter.in_units(&best.gap);
        let Some(change) = jacobian.as_ref().map(|jacobian| jacobian.step(&gap, damping * gap.norm_squared())) else {
            break;
        };
        let is_better = |trial: &Shot| {
            let ratio = trial.period / shooter.first_period;
            shooter.in_units(&trial.gap).norm() < gap.norm() && ratio.max(1.0 / ratio) < PERIOD_RANGE
        };
        match shooter.moved(&best, &change)?.filter(is_better) {
            Some(better) => {
                best = better;
                jacobian = Jacobian::new(shooter, &best);
                damping /= DAMPING_CHANGE;
            }
            None if is_closed(shooter, &best) || damping > MOST_DAMPING => break,
            None => damping *= DAMPING_CHANGE,
        }
    }
    Ok(best)
}

pub(super) fn refine(shooter: &Shooter, guess: Shot) -> Result<Shot, Error> {
    let fail = |cause: String| Err(Error::NotPeriodic { cause });
    let extent = |shot: &Shot| shooter.in_units(&shot.extents).amax();
    // An equilibrium has every period, but a drive has its own.
    let is_trivial =
        |shot: &Shot| !shooter.is_driven && extent(shot) <= (SHRUNK * extent(&guess)).max(CLOSED * f64::EPSILON);
    if is_trivial(&guess) {
        return fail(
            "the start is an equilibrium, or the period too short to leave it; move the start, or lengthen the period"
                .into(),
        );
    }
    let mut best = close(shooter, guess.clone())?;
    if is_trivial(&best) {
        return fail(
            "the search has led to an equilibrium; fix a variable that sets the orbit's size, or give a better period"
                .into(),
        );
    }
    if !is_closed(shooter, &best) {
        let first = guess.gap.amax();
        let last = best.gap.amax();
        let advice = match shooter.is_driven {
            true => "give a better start, and a multiple of the drive's period",
            false => "give a better start and period, or fix fewer variables",
        };
        return fail(format!(
            "the orbit misses its start by {first:.1e} from the guess, and still by {last:.1e} at the best; {advice}"
        ));
    }
    for _ in 0..MOST_SLIDES {
        let difference = shooter.difference(&best, &guess);
        let slide = Jacobian::new(shooter, &best).map(|jacobian| jacobian.along_family(difference.clone()));
        let Some(slide) = slide.filter(|slide| slide.norm() > NEAR_ENOUGH) else { break };
        let Some(slid) = shooter.moved(&best, &slide)? else { break };
        let slid = close(shooter, slid)?;
        let is_nearer = shooter.difference(&slid, &guess).norm() <= difference.norm() + NEAR_ENOUGH;
        if !is_nearer || !is_closed(shooter, &slid) || is_trivial(&slid) {
            break;
        }
        best = slid;
    }
    Ok(best)
}
