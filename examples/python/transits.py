"""Finds the masses of two planets from the times at which they transit their star."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

import hbvm

Floats = NDArray[np.float64]

# Near the 3:2 resonance, in astrocentric positions and barycentric velocities. G and the star's mass are 1.
model = hbvm.Model("""
    param m[1 to 2] = [3e-5, 6e-5]
    coords q[1 to 2, 1 to 2]; momenta p[1 to 2, 1 to 2]
    H = sum(i = 1 to 2, norm2(p[i])/(2*m[i]) - m[i]/norm(q[i])) + norm2(p[1] + p[2])/2 - m[1]*m[2]/norm(q[1] - q[2])
    event inner = q[1, 2] rising
    event outer = q[2, 2] rising
    init q = [[0, -1], [-1.33, 0]], p = [[m[1], 0], [0, -0.87*m[2]]]
""")
COUNTS = {"inner": 60, "outer": 40}


def transits(masses: Floats, columns: list[str], vary: list[str]) -> Floats:
    events = model.run(400, params={"m": masses}, vary=vary).events
    return np.vstack([np.column_stack([events[name][it][:count] for it in columns]) for name, count in COUNTS.items()])


def times(masses: Floats) -> Floats:
    return transits(masses, ["t"], [])[:, 0]


def slopes(masses: Floats) -> Floats:
    return transits(masses, ["dt/dm[1]", "dt/dm[2]"], ["m"])


true = np.array([3e-5, 6e-5])
measured = times(true) + np.random.default_rng(1).normal(0, 1e-4, sum(COUNTS.values()))
fitted = least_squares(lambda masses: times(masses) - measured, [1e-5, 1e-5], slopes, x_scale=1e-5).x
print(f"m = {fitted[0]:.1e}, {fitted[1]:.1e}")

differences = np.column_stack([(times(true + nudge) - times(true - nudge)) / 2e-8 for nudge in 1e-8 * np.eye(2)])
print(
    f"The slopes differ from differences by {np.abs(slopes(true) - differences).max() / np.abs(differences).max():.0e}"
)
