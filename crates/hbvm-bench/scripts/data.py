"""Models from data, on one core: tables beside SciPy, the Milky Way beside galpy, and a ring of spins."""

import json
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from common import (
    RELEASE,
    Json,
    Vector,
    best_times,
    hbvmc,
    output_of,
    peak_megabytes,
    publish,
    seconds_natively,
    table,
    use_one_core,
    wall_time,
)
from galpy.orbit import Orbit
from galpy.potential import MWPotential2014
from scipy.integrate import solve_ivp
from scipy.interpolate import RectBivariateSpline

Row = tuple[str, str]


def field_lines(folder: Path) -> Row:
    radii, heights = np.linspace(0.4, 1.5, 129), np.linspace(-0.9, 0.9, 129)
    radius, height = np.meshgrid(radii, heights, indexing="ij")
    flux = (radius * height / 1.6) ** 2 + (radius**2 - 1) ** 2 / 4 + np.sin(5 * radius + 3 * height) / 500
    np.save(folder / "flux.npy", flux)
    model = folder / "lines.ham"
    model.write_text(
        'table psi(R = 0.4 to 1.5, Z = -0.9 to 0.9) = load("flux.npy")\n'
        "state R, Z; bracket {R, Z} = -R; H = psi(R, Z); init R = 1.25; run until = 200, tol = 1e-10"
    )
    spline = RectBivariateSpline(radii, heights, flux)

    def field(_: float, at: Vector) -> list[float]:
        return [-at[0] * spline.ev(*at, dy=1), at[0] * spline.ev(*at, dx=1)]

    def by_scipy(tolerance: float, max_step: float = np.inf) -> Vector:
        solution = solve_ivp(field, (0, 200), [1.25, 0], "DOP853", rtol=tolerance, atol=tolerance, max_step=max_step)
        return np.array(solution.y[:, -1])

    def theirs() -> float:
        started = time.perf_counter()
        by_scipy(1e-10)
        return time.perf_counter() - started

    def ours() -> Json:
        summary: Json = json.loads(output_of(RELEASE / "hbvmc", "run", model, "--json", "--backend", "native"))
        return summary

    own, their = best_times([lambda: float(ours()["seconds"]["integrate"]), theirs], 5)
    truth = by_scipy(3e-14, max_step=0.002)
    errors = [np.abs(end - truth).max() for end in [np.array(ours()["state"]), by_scipy(1e-10)]]
    return (
        "A field line in a grid of 129², beside `solve_ivp` with `RectBivariateSpline`, both at 1e-10",
        f"**{their / own:.1f}×**: {own * 1e3:.0f} ms against {their * 1e3:.0f}; "
        f"errors {errors[0]:.0e} and {errors[1]:.0e}",
    )


def large_table(folder: Path) -> Row:
    axis = np.linspace(-1, 1, 256)
    values = np.sqrt(1 + axis[:, None, None] ** 2 + 2 * axis[:, None] ** 2 + 3 * axis**2)
    np.save(folder / "cube.npy", values)
    model = folder / "cube.ham"
    model.write_text(
        'table V(x = -1 to 1, y = -1 to 1, z = -1 to 1) = load("cube.npy")\n'
        "H = (px^2 + py^2 + pz^2)/2 + V(x, y, z); init x = 0.3"
    )
    command = [RELEASE / "hbvmc", "run", model, "--steps", 1, "--backend", "interpreter"]
    seconds = min(wall_time(*command) for _ in range(3))
    return (
        "A table of 256³, from the start of the command to its first step",
        f"**{seconds:.1f} s**, in {peak_megabytes(*command) * 1e6 / values.nbytes:.1f} times the memory of its values",
    )


def milky_way() -> Row:
    def by_galpy() -> Orbit:
        orbit = Orbit([1, 0.1, 0.6, 0, 0.35, 0])
        orbit.integrate(np.array([0.0, 100.0]), MWPotential2014, method="dop853_c", rtol=1e-14, atol=1e-14)
        return orbit

    def theirs() -> float:
        started = time.perf_counter()
        by_galpy()
        return time.perf_counter() - started

    own, their = best_times([partial(seconds_natively, "milky_way"), theirs], 10)
    orbit = by_galpy()
    distance = np.abs(np.array([orbit.x(100), orbit.y(100), orbit.z(100)]) - hbvmc("run", "milky_way")["state"][:3])
    return (
        "`milky_way`, beside galpy's `MWPotential2014` with `dop853_c` at 1e-14",
        f"**{their / own:.1f}×**: {own * 1e3:.1f} ms against {their * 1e3:.1f}; they differ by {distance.max():.0e}",
    )


def spins() -> Row:
    def run(n: int) -> Json:
        return hbvmc("run", "spins", "--backend", "native", "--set", f"n={n}", "-s", 4, "--step", 0.1, "--steps", 30)

    def seconds(n: int) -> float:
        return float(run(n)["seconds"]["integrate"]) / 30

    few, many = best_times([partial(seconds, 10**4), partial(seconds, 10**5)], 5)
    lengths = np.linalg.norm(np.reshape(run(10**5)["state"], (3, -1)), axis=0)
    return (
        "`spins` with HBVM(8,4), n = 10⁵ over n = 10⁴",
        f"**{many / few:.1f}×**: {many * 1e3:.0f} ms a step; the lengths are kept to {np.abs(lengths - 1).max():.0e}",
    )


if __name__ == "__main__":
    use_one_core()
    with tempfile.TemporaryDirectory() as name:
        rows = [field_lines(Path(name)), large_table(Path(name)), milky_way(), spins()]
    publish("data", table(["Case", "Measured"], rows))
