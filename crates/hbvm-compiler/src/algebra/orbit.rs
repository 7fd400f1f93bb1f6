//! Keplerian orbits: from the elements `[a, e, i, node, peri, M]` to a position and a velocity, and back.
//! A hyperbola has a < 0 and e > 1. The formulas do not cancel near e = 1.

use super::Function::{Asinh, Atan, Atan2, Cos, Cosh, Hypot, Kepler, Sin, Sinh, Tanh};
use super::formula::Formula;

type Vector<'f, 'a> = [Formula<'f, 'a>; 3];

impl Formula<'_, '_> {
    /// With `self` as the eccentricity e: `elliptic` where e < 1, and else `hyperbolic`.
    pub(super) fn by_orbit(self, elliptic: Self, hyperbolic: Self) -> Self {
        self.if_below(self.constant(1.0), elliptic, hyperbolic)
    }

    /// With `self` as the anomaly E: 1 − cos E, or for a hyperbola 1 − cosh E.
    fn versine(self, e: Self) -> Self {
        let half = self * 0.5;
        e.by_orbit(half.call(Sin).power(2.0), -half.call(Sinh).power(2.0)) * 2.0
    }

    /// With `self` as the anomaly E: r/a = 1 − e·cos E, or for a hyperbola 1 − e·cosh E.
    fn relative_radius(self, e: Self) -> Self {
        e.constant(1.0) - e + e * self.versine(e)
    }

    /// With `self` as the anomaly E: dM/dE, the slope of Kepler's equation.
    pub(super) fn kepler_slope(self, e: Self) -> Self {
        let radius = self.relative_radius(e);
        e.by_orbit(radius, -radius)
    }
}

pub(crate) fn cross<'f, 'a>(a: Vector<'f, 'a>, b: Vector<'f, 'a>) -> Vector<'f, 'a> {
    [(1, 2), (2, 0), (0, 1)].map(|(i, j)| a[i] * b[j] - a[j] * b[i])
}

fn dot<'f, 'a>(a: Vector<'f, 'a>, b: Vector<'f, 'a>) -> Formula<'f, 'a> {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// A vector in the plane, rotated anticlockwise.
fn rotated<'f, 'a>(vector: [Formula<'f, 'a>; 2], angle: Formula<'f, 'a>) -> [Formula<'f, 'a>; 2] {
    let [x, y] = vector;
    let sine = angle.call(Sin);
    let cosine = angle.call(Cos);
    [x * cosine - y * sine, x * sine + y * cosine]
}

/// The position and the velocity. They are not finite if the sign of a does not fit e.
pub(crate) fn state<'f, 'a>(mu: Formula<'f, 'a>, elements: [Formula<'f, 'a>; 6]) -> [Vector<'f, 'a>; 2] {
    let [a, e, inclination, node, peri, mean] = elements;
    let one = e.constant(1.0);
    let anomaly = e.call2(Kepler, mean);
    let sine = e.by_orbit(anomaly.call(Sin), anomaly.call(Sinh));
    let cosine = e.by_orbit(anomaly.call(Cos), anomaly.call(Cosh));
    let root_of_axis = e.by_orbit(a, -a).sqrt();
    let root_of_latus = (a * ((one - e) * (one + e))).sqrt();
    let rate = mu.sqrt() / (a * anomaly.relative_radius(e));

    let position = [a * (one - e - anomaly.versine(e)), root_of_axis * root_of_latus * sine];
    let velocity = [-(rate * root_of_axis * sine), rate * root_of_latus * cosine];
    [position, velocity].map(|in_plane| {
        let [along_node, across] = rotated(in_plane, peri);
        let [x, y] = rotated([along_node, across * inclination.call(Cos)], node);
        [x, y, across * inclination.call(Sin)]
    })
}

/// The elements of the orbit through `r` with the velocity `v`. The angles lie between −π and π, apart from the M of a
/// hyperbola. A planar orbit has its node at 0. On a circle, only the sum of peri and M has a meaning.
pub(crate) fn elements<'f, 'a>(mu: Formula<'f, 'a>, r: Vector<'f, 'a>, v: Vector<'f, 'a>) -> [Formula<'f, 'a>; 6] {
    let [zero, half, one] = [0.0, 0.5, 1.0].map(|value| mu.constant(value));
    let momentum = cross(r, v);
    let radius = dot(r, r).sqrt();
    let inverse_axis = one / radius * 2.0 - dot(v, v) / mu;
    let latus = dot(momentum, momentum) / mu;

    // e times the cosine and the sine of the true anomaly.
    let e_cosine = latus / radius - one;
    let e_sine = (latus / mu).sqrt() * dot(r, v) / radius;
    let e = e_cosine.call2(Hypot, e_sine);

    let tilt = momentum[0].call2(Hypot, momentum[1]);
    let inclination = tilt.call2(Atan2, momentum[2]);
    let node = zero.if_below(tilt, momentum[0].call2(Atan2, -momentum[1]), zero);
    let [along_node, beside] = rotated([r[0], r[1]], -node);
    let across = beside * inclination.call(Cos) + r[2] * inclination.call(Sin);
    let [x, y] = rotated([along_node, across], -e_sine.call2(Atan2, e_cosine));
    let peri = y.call2(Atan2, x);

    // Near a circle E comes from the true anomaly, so that its round-off cancels that of peri.
    let near_circle = ((one - e * e).sqrt() * e_sine).call2(Atan2, e_cosine + e * e);
    let e_sin_anomaly = dot(r, v) * (inverse_axis / mu).sqrt();
    let anomaly = e.if_below(half, near_circle, e_sin_anomaly.call2(Atan2, one - radius * inverse_axis));
    let e_sinh_anomaly = dot(r, v) * (-inverse_axis / mu).sqrt();
    let mean = zero.if_below(inverse_axis, anomaly - e_sin_anomaly, e_sinh_anomaly - (e_sinh_anomaly / e).call(Asinh));
    [one / inverse_axis, e, inclination, node, peri, mean]
}

/// The β of tan((f − E)/2) = β·sin E/(1 − β·cos E), and √|1 − e²|. That formula has no jump from one turn to the next.
fn beta_and_root<'f, 'a>(e: Formula<'f, 'a>) -> [Formula<'f, 'a>; 2] {
    let one = e.constant(1.0);
    let product = (one - e) * (one + e);
    let root = e.by_orbit(product, -product).sqrt();
    [e / (one + root), root]
}

/// The mean anomaly, from the true anomaly `f`.
pub(crate) fn mean_anomaly<'f, 'a>(e: Formula<'f, 'a>, f: Formula<'f, 'a>) -> Formula<'f, 'a> {
    let one = e.constant(1.0);
    let [beta, root] = beta_and_root(e);
    let anomaly = f - (beta * f.call(Sin) / (one + beta * f.call(Cos))).call(Atan) * 2.0;
    let sinh_anomaly = root * f.call(Sin) / (one + e * f.call(Cos));
    e.by_orbit(anomaly - e * anomaly.call(Sin), e * sinh_anomaly - sinh_anomaly.call(Asinh))
}

/// The true anomaly, from the `mean` one.
pub(crate) fn true_anomaly<'f, 'a>(e: Formula<'f, 'a>, mean: Formula<'f, 'a>) -> Formula<'f, 'a> {
    let one = e.constant(1.0);
    let [beta, root] = beta_and_root(e);
    let anomaly = e.call2(Kepler, mean);
    let elliptic = anomaly + (beta * anomaly.call(Sin) / (one - beta * anomaly.call(Cos))).call(Atan) * 2.0;
    e.by_orbit(elliptic, ((one + e) / root * (anomaly * 0.5).call(Tanh)).call(Atan) * 2.0)
}
