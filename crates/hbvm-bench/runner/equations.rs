//! The equations of motion of the race's models, simplified by hand for the Rust peer.

const G: f64 = 2.959_122_082_86e-4;
const MASSES: [f64; 6] =
    [1.000_005_976_82, 9.547_861_040_43e-4, 2.855_837_331_51e-4, 4.372_731_645_46e-5, 5.177_591_384_49e-5, 1.0 / 1.3e8];

pub(crate) fn henon_heiles(&[x, y, px, py]: &[f64; 4], slope: &mut [f64; 4]) {
    *slope = [px, py, -x - 2.0 * x * y, y * y - x * x - y];
}

pub(crate) fn kepler(&[x, y, px, py]: &[f64; 4], slope: &mut [f64; 4]) {
    let square = x * x + y * y;
    let attraction = -1.0 / (square * square.sqrt());
    *slope = [px, py, attraction * x, attraction * y];
}

pub(crate) fn double_pendulum(&[a, b, pa, pb]: &[f64; 4], slope: &mut [f64; 4]) {
    let (sine, cosine) = (a - b).sin_cos();
    let lightness = 1.0 / (1.0 + sine * sine);
    let va = (pa - pb * cosine) * lightness;
    let vb = (2.0 * pb - pa * cosine) * lightness;
    *slope = [va, vb, -va * vb * sine - 2.0 * a.sin(), va * vb * sine - b.sin()];
}

/// Masses in a row between two walls.
#[inline(always)]
fn springs(state: &[f64], slope: &mut [f64], tension: impl Fn(usize, f64) -> f64) {
    let n = state.len() / 2;
    slope[..n].copy_from_slice(&state[n..]);
    let mut left = tension(0, state[0]);
    for i in 0..n {
        let right = tension(i + 1, if i + 1 < n { state[i + 1] } else { 0.0 } - state[i]);
        (slope[n + i], left) = (right - left, right);
    }
}

pub(crate) fn fpu(state: &[f64; 12], slope: &mut [f64; 12]) {
    springs(state, slope, |i, d| if i % 2 == 1 { 1250.0 * d } else { 4.0 * d * d * d });
}

pub(crate) fn chain(state: &[f64; 128], slope: &mut [f64; 128]) {
    springs(state, slope, |_, d| d + d * d * d);
}

pub(crate) fn solar_system(state: &[f64; 36], slope: &mut [f64; 36]) {
    *slope = std::array::from_fn(|i| if i < 18 { state[18 + i] * (1.0 / MASSES[i / 3]) } else { 0.0 });
    for i in 0..6 {
        for j in 0..i {
            let apart: [f64; 3] = std::array::from_fn(|axis| state[3 * j + axis] - state[3 * i + axis]);
            let square = apart[0] * apart[0] + apart[1] * apart[1] + apart[2] * apart[2];
            let pull = G * MASSES[i] * MASSES[j] / (square * square.sqrt());
            for (axis, distance) in apart.into_iter().enumerate() {
                slope[18 + 3 * i + axis] += pull * distance;
                slope[18 + 3 * j + axis] -= pull * distance;
            }
        }
    }
}
