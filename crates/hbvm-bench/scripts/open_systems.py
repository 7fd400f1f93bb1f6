"""Open systems on one core: a satellite with J2 and drag beside heyoka, and a damped chain beside a free one."""

import json
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import heyoka
import numpy as np
from common import (
    RELEASE,
    best_times,
    hbvmc,
    model_path,
    output_of,
    publish,
    seconds_natively,
    table,
    use_one_core,
)

MU = "398600.4418"
RADIUS = "6378.137"
J2 = "1.08263e-3"
UNTIL = 30 * 86400
Row = tuple[str, str]


def satellite_in_heyoka(number: Any) -> Any:
    """The integrator for `satellite.ham`, in floats of the type `number`, with its equations simplified by hand."""
    x, y, z, vx, vy, vz = heyoka.make_vars("x", "y", "z", "vx", "vy", "vz")
    mu, radius = number(MU), number(RADIUS)
    squared = heyoka.sum([x**2, y**2, z**2])
    central = -mu * squared**-1.5
    oblate = number("1.5") * number(J2) * radius**2 / squared
    in_plane = central * (1.0 + oblate * (1.0 - 5.0 * z**2 / squared))
    density = heyoka.exp((radius + 400 - heyoka.sqrt(squared)) / 60.0)
    braking = number("4e-11") * density * heyoka.sqrt(heyoka.sum([vx**2, vy**2, vz**2]))
    equations = [
        (x, vx),
        (y, vy),
        (z, vz),
        (vx, in_plane * x - braking * vx),
        (vy, in_plane * y - braking * vy),
        (vz, (in_plane + 2.0 * central * oblate) * z - braking * vz),
    ]
    start = np.array([radius + 400, 0, 0, 0, number("4.8"), 6], dtype=number)
    return heyoka.taylor_adaptive(equations, start, fp_type=number)


def satellite() -> Row:
    precise = satellite_in_heyoka(np.longdouble)
    precise.propagate_until(np.longdouble(UNTIL))
    taylor = satellite_in_heyoka(float)
    start = taylor.state.copy()

    def theirs() -> float:
        taylor.time = 0.0
        taylor.state[:] = start
        started = time.perf_counter()
        taylor.propagate_until(float(UNTIL))
        return time.perf_counter() - started

    own, their = best_times([partial(seconds_natively, "satellite"), theirs], 20)
    ends = [np.array(hbvmc("run", "satellite")["state"]), taylor.state]
    errors = [float(np.abs(end[:3] - precise.state[:3]).max()) / float(RADIUS) for end in ends]
    return (
        "A satellite with J2 and drag for 30 days, beside heyoka",
        f"**{their / own:.2f}×**: {own * 1e3:.1f} ms against {their * 1e3:.1f}; "
        f"errors {errors[0]:.0e} and {errors[1]:.0e}",
    )


def seconds_a_step(model: Path, *flags: object) -> float:
    steps = 20
    command = [RELEASE / "hbvmc", "run", model, "--json", "--backend", "native", "--set", "n=100000", "--steps", steps]
    return float(json.loads(output_of(*command, *flags))["seconds"]["integrate"]) / steps


def chain(name: str, *flags: object) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        damped_chain = Path(folder) / "damped_chain.ham"
        damped_chain.write_text(model_path("chain").read_text() + "force p = -0.01*p\n")
        free, damped = best_times(
            [partial(seconds_a_step, it, *flags) for it in [model_path("chain"), damped_chain]], 5
        )
    return (
        f"A damped `chain` of 10⁵ masses over a free one, {name}",
        f"**{damped / free:.2f}×**: {damped * 1e3:.1f} ms a step against {free * 1e3:.1f}",
    )


if __name__ == "__main__":
    use_one_core()
    rows = [
        satellite(),
        chain("with HBVM(8,4) and h = 0.25", "-s", 4, "--step", 0.25),
        chain("with adaptive steps", "-s", "auto", "--step", "auto"),
    ]
    publish("open_systems", table(["Case", "Measured"], rows))
