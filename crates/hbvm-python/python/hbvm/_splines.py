"""SciPy's splines as tables of the language.

A table is the spline through its values that is not-a-knot at both ends. So any spline of the odd degree k with simple
knots is the table through those knots, and through (k − 1)/2 further points in its first and its last cell.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._errors import ModelError
from ._extras import require
from ._options import Floats

# The relative difference up to which a table is the spline that it was made from.
ROUND_OFF = 1e-10


class Table(NamedTuple):
    axes: list[Floats]
    values: Floats
    degree: int
    is_periodic: bool


def knots_of(spline: Any) -> tuple[list[Floats], list[int], Callable[[list[Floats]], Floats]]:
    """The knots and the degree along each axis, and a function that gives the values on a grid."""
    interpolate = require("scipy.interpolate", "`tables`")

    def on_mesh(axes: list[Floats]) -> Floats:
        return np.asarray(spline(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)))

    def on_axes(axes: list[Floats]) -> Floats:
        return np.asarray(spline(*axes))

    if isinstance(spline, interpolate.BSpline):
        return [spline.t[spline.k : len(spline.t) - spline.k]], [spline.k], on_axes
    if isinstance(spline, interpolate.PPoly):
        return [spline.x], [len(spline.c) - 1], on_axes
    if isinstance(spline, interpolate.UnivariateSpline):
        return [spline.get_knots()], [len(spline.get_coeffs()) - len(spline.get_knots()) + 1], on_axes
    if isinstance(spline, interpolate.BivariateSpline):
        return list(spline.get_knots()), list(spline.degrees), on_axes
    if type(spline).__name__ == "NdBSpline":
        return [t[k : len(t) - k] for t, k in zip(spline.t, spline.k, strict=True)], list(spline.k), on_mesh
    if isinstance(spline, interpolate.RegularGridInterpolator) and spline.method == "linear":
        return list(spline.grid), [1], on_mesh
    raise TypeError(f"a {type(spline).__name__} is no spline of SciPy; give one of `make_interp_spline`")


def with_further_points(knots: Floats, degree: int) -> Floats:
    count = degree // 2 + 2 if len(knots) > 2 else degree + 1
    return np.unique([*np.linspace(knots[0], knots[1], count), *knots, *np.linspace(knots[-2], knots[-1], count)])


def table_of(name: str, spline: Any) -> Table:
    knots, degrees, evaluate = knots_of(spline)
    degree = int(degrees[0])
    if set(degrees) != {degree} or degree not in (1, 3, 5) or len(knots) > 3:
        raise ModelError(f"the table `{name}` needs one degree, of 1, 3 or 5, along up to three axes; fit it anew")
    is_periodic = getattr(spline, "extrapolate", None) == "periodic"
    axes = [np.unique(it) if is_periodic else with_further_points(np.unique(it), degree) for it in knots]
    values = np.array(evaluate(axes), dtype=float)
    if values.ndim != len(axes):
        raise ModelError(f"the table `{name}` has several values at each point; give each a spline of its own")
    if is_periodic:
        values[-1] = values[0]
    # One of another smoothness, such as Akima's, differs from the table between the points.
    between = [(2 * axis[:-1] + axis[1:]) / 3 for axis in axes]
    fit = require("scipy.interpolate", "`tables`").make_interp_spline
    fitted = values
    for number, (axis, points) in enumerate(zip(axes, between, strict=True)):
        fitted = fit(axis, fitted, degree, axis=number, bc_type="periodic" if is_periodic else None)(points)
    if np.abs(fitted - evaluate(between)).max() > ROUND_OFF * np.abs(values).max():
        raise ModelError(f"the table `{name}` is less smooth than a spline of its degree; use `make_interp_spline`")
    return Table(axes, values, degree, is_periodic)
