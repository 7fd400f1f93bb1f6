"""Finds the gravity that a pendulum has swung in, from noisy angles. `vary` gives the exact derivatives."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

import hbvm

model = hbvm.Model("param g = 9.81; H = p^2/2 - g*cos(q); init q = 1")
times = np.linspace(0, 5, 100)
measured = model.run(at=times, params={"g": 3.71})["q"] + np.random.default_rng(1).normal(0, 0.01, len(times))


def residuals(g: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(model.run(at=times, params={"g": g[0]})["q"] - measured)


def slopes(g: NDArray[np.float64]) -> NDArray[np.float64]:
    return model.run(at=times, params={"g": g[0]}, vary="g")["dq/dg"][:, None]


print(f"g = {least_squares(residuals, [4.0], slopes).x[0]:.2f}")
