//! Newton's method from a predicted loop to the orbit of a family, in pseudo-arclength continuation (Keller, 1977).

use crate::Error;
use crate::run::periodic::newton::{Decomposition, is_closed};
use crate::run::periodic::refine::FIRST_DAMPING;
use crate::run::periodic::shot::{Loop, Shooter, Shot};
use nalgebra::DVector;

const MOST_ITERATIONS: u32 = 10;
/// From a residual below this, one more step of Newton's method reaches round-off.
const LAST_BUT_ONE: f64 = 1e-8;
/// Beside a bifurcation, a step along a direction that is this near to singular would only magnify round-off.
pub(super) const NEARLY_SINGULAR: f64 = 1e-7;

pub(super) struct Corrected {
    pub(super) shot: Shot,
    pub(super) iterations: u32,
}

/// The phase condition of Poincaré, as a row of the Jacobian: the first node moves across the orbit, and not along it. So
/// a start on a plane of symmetry stays there. A drive, or a variable that is fixed, sets the phase instead.
pub(super) fn phase_row(shooter: &Shooter, shot: &Shot) -> Option<DVector<f64>> {
    let unknowns = shot.segments.len() * shooter.units.len() + 2;
    let velocity = shooter.in_units(&shot.segments[0].velocities[0]).try_normalize(0.0)?;
    (!shooter.traits.is_driven && !shooter.is_fixed.contains(&true)).then(|| velocity.resize_vertically(unknowns, 0.0))
}

/// The orbit that differs from the `predicted` loop at right angles to `direction`, if that is given. Its phase follows
/// that of the `anchor`, or else of the prediction. The inner error says why there is none.
pub(super) fn correct(
    shooter: &Shooter,
    predicted: Loop,
    anchor: Option<&Shot>,
    direction: Option<&DVector<f64>>,
) -> Result<Result<Corrected, String>, Error> {
    let shoot = |at: Loop| match shooter.shoot(at) {
        Err(Error::Interrupted) => Err(Error::Interrupted),
        Err(Error::StepUnderflow { .. } | Error::Stalled { .. }) => {
            Ok(Err("its orbits run into a singularity".to_owned()))
        }
        shot => Ok(shot.map_err(|error| error.to_string())),
    };
    let mut shot = match shoot(predicted)? {
        Ok(shot) => shot,
        Err(cause) => return Ok(Err(cause)),
    };
    // Each further equation is linear: a row, and a loop at which it holds.
    let anchor = anchor.unwrap_or(&shot);
    let phase = phase_row(shooter, anchor).map(|row| (row, anchor.at.clone()));
    let (rows, origins): (Vec<_>, Vec<_>) =
        phase.into_iter().chain(direction.map(|row| (row.clone(), shot.at.clone()))).unzip();
    let mut before = f64::INFINITY;
    for iterations in 0..=MOST_ITERATIONS {
        let further = rows.iter().zip(&origins).map(|(row, origin)| row.dot(&shooter.difference(origin, &shot.at)));
        let residual = DVector::from_vec(shooter.residual(&shot).iter().copied().chain(further).collect());
        let is_exact = residual.amax() < shooter.noise(&shot) / 4.0;
        if (before < LAST_BUT_ONE || is_exact) && is_closed(shooter, &shot) {
            return Ok(Ok(Corrected { shot, iterations }));
        }
        let jacobian = (residual.norm() < before).then(|| Decomposition::of_shot(shooter, &shot, &rows)).flatten();
        let Some(mut jacobian) = jacobian else { break };
        jacobian.cutoff = jacobian.cutoff.max(NEARLY_SINGULAR);
        before = residual.norm();
        let moved = shooter.moved(&shot.at, &jacobian.step(&residual, FIRST_DAMPING * before * before));
        if moved.period <= 0.0 {
            break;
        }
        shot = match shoot(moved)? {
            Ok(shot) => shot,
            Err(cause) => return Ok(Err(cause)),
        };
    }
    // With a loose tolerance the residual may never come below `LAST_BUT_ONE`.
    let is_good = is_closed(shooter, &shot);
    let failure = "no further orbit closes, as where the period grows without bound or the orbits near a collision";
    Ok(is_good.then_some(Corrected { shot, iterations: MOST_ITERATIONS / 2 }).ok_or_else(|| failure.to_owned()))
}
