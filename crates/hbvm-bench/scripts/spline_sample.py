"""Prints splines from SciPy, with their first and second derivatives at some points, for the test of `table`."""

import itertools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

KINDS = ["even", "uneven", "even periodic", "uneven periodic"]
POINTS = 4
RANDOM = np.random.default_rng(1)


def evaluate(axes: list[Any], kinds: Sequence[str], degree: int, values: Any, point: Any, orders: Any) -> float:
    for axis, kind, coordinate, order in zip(axes, kinds, point, orders, strict=True):
        spline = make_interp_spline(axis, values, k=degree, bc_type="periodic" if "periodic" in kind else None)
        if "periodic" in kind:
            coordinate = axis[0] + (coordinate - axis[0]) % (axis[-1] - axis[0])
        values = spline(coordinate, nu=order) if order <= degree else 0 * spline(coordinate)
    return float(values)


def sample(kinds: Sequence[str], degree: int) -> dict[str, Any]:
    shape = [degree + 1 + int(RANDOM.integers(0, [9, 3, 1][len(kinds) - 1] + 1)) + (degree == 1) for _ in kinds]
    values = RANDOM.integers(-99, 100, shape).astype(float)
    axes, texts, places = [], [], []
    for position, (name, kind, length) in enumerate(zip("xyz", kinds, shape, strict=False)):
        is_even = kind.startswith("even")
        axis = np.linspace(-1, 2.5, length) if is_even else np.cumsum(RANDOM.integers(2, 12, length)) / 8
        texts.append(f"{name} = {'-1 to 2.5' if is_even else axis.tolist()}{' periodic' * ('periodic' in kind)}")
        if "periodic" in kind:
            np.moveaxis(values, position, 0)[-1] = np.moveaxis(values, position, 0)[0]
        reach = 2 * (axis[-1] - axis[0]) * ("periodic" in kind)
        places.append(RANDOM.uniform(axis[0] - reach, axis[-1] + reach, POINTS).round(4))
        axes.append(axis)
    units = np.eye(len(kinds), dtype=int)
    orders = [0 * units[0], *units, *(first + second for first in units for second in units)]
    points = np.transpose(places)
    return {
        "table": f"f({', '.join(texts)}) = {values.astype(int).tolist()} degree {degree}".replace(", ", ","),
        "points": points.tolist(),
        "derivatives": [[evaluate(axes, kinds, degree, values, point, it) for it in orders] for point in points],
    }


if __name__ == "__main__":
    grids = [[KINDS[(first + axis) % 4] for axis in range(count)] for count in [1, 2, 3] for first in range(4)]
    for kinds, degree in itertools.product(grids, [1, 3, 5]):
        print(json.dumps(sample(kinds, degree), separators=(",", ":")))
