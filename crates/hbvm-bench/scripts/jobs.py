"""Jobs other than reaching the end, beside heyoka on one core: rows, a section, an ensemble, a loose tolerance."""

import json
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import heyoka
import numpy as np
from common import REFERENCE, RELEASE, Vector, best_times, hbvmc, model_path, output_of, publish, table, use_one_core
from peers import Heyoka, end_time, equations, position_error
from race import ours

MODEL = "henon_heiles"
START = np.array(REFERENCE[MODEL]["start"], dtype=float)
ROUNDS = 15

# Does a job, and gives the seconds that it took.
Timed = Callable[[], float]
# What the job is, hbvm, and heyoka.
Job = tuple[str, Timed, Timed]


def integrating(command: str, path: Path, *flags: object) -> float:
    summary = json.loads(output_of(RELEASE / "hbvmc", command, path, "--json", "--backend", "native", *flags))
    return float(summary["seconds"]["integrate"])


def timed(integrator: Any, job: Callable[[], object]) -> float:
    integrator.time = 0.0
    integrator.state[:] = START
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


def rows(folder: Path) -> Job:
    count, until = 1_000_000, end_time(MODEL)
    integrator, grid = heyoka.taylor_adaptive(equations(MODEL), START), np.linspace(0, until, count + 1)
    return (
        "10⁶ rows to `.npy`",
        partial(integrating, "run", model_path(MODEL), "--every", until / count, "-o", folder / "ours.npy"),
        partial(timed, integrator, lambda: np.save(folder / "theirs.npy", integrator.propagate_grid(grid)[-1])),
    )


def section(folder: Path) -> Job:
    until, points, path = 1e5, [], folder / "section.ham"
    path.write_text(model_path(MODEL).read_text() + "event section = x rising\n")

    def note(integrator: Any, t: float, _: int) -> None:
        points.append(integrator.update_d_output(t).copy())

    system = equations(MODEL)
    event = heyoka.nt_event(system[0][0], note, direction=heyoka.event_direction.positive)
    integrator = heyoka.taylor_adaptive(system, START, nt_events=[event])
    return (
        "The section x = 0, to t = 10⁵",
        partial(integrating, "run", path, "--until", until, "--events", folder / "section.csv"),
        partial(timed, integrator, partial(integrator.propagate_until, until)),
    )


def ensemble(folder: Path, model: str, name: str, values: Vector, until: float) -> Job:
    """The members start with these values of one variable."""
    path = folder / f"{model}.csv"
    np.savetxt(path, values, header=name, comments="")
    starts = np.tile(np.array(REFERENCE[model]["start"], dtype=float), (len(values), 1))
    starts[:, hbvmc("explain", model)["names"].index(name)] = values
    size = max(8, heyoka.recommended_simd_size())
    batch = heyoka.taylor_adaptive_batch(equations(model), starts[:size].T.copy())

    def in_batches() -> float:
        started = time.perf_counter()
        for members in starts.reshape(-1, size, starts.shape[1]):
            batch.set_time(0.0)
            batch.state[:] = members.T
            batch.propagate_until(until)
        return time.perf_counter() - started

    flags = ["--starts", path, "--until", until, "--threads", 1]
    title = f"{len(values)} members of `{model}` to t = {until:g}; heyoka in batches of {size}"
    return title, partial(integrating, "ensemble", model_path(model), *flags), in_batches


def loose(model: str) -> Job:
    """heyoka gets the lowest order whose error is as small as ours."""
    error = position_error(model, np.array(hbvmc("run", model, "--tol", 1e-9)["state"]))
    for order in range(6, 21):
        taylor = Heyoka(model, tol=1.5 * math.exp(2 - 2 * order))
        if position_error(model, taylor()[1]) <= error:
            break
    name = f"`{model} --tol 1e-9`, error {error:.0e}; heyoka of order {order}"
    return name, lambda: ours(model, "--tol", 1e-9)[0], lambda: taylor()[0]


def measure(folder: Path) -> Iterator[list[str]]:
    stars = ensemble(folder, MODEL, "px", np.linspace(0.2, 0.4, 1000), 1000.0)
    # From the pericentre at 0.1, with eccentricities from 0.8 to 0.9.
    planets = ensemble(folder, "kepler", "py", np.sqrt(np.linspace(18, 19, 1000)), 100.0)
    for name, own_job, their_job in [rows(folder), section(folder), stars, planets, loose(MODEL), loose("kepler")]:
        own, theirs = best_times([own_job, their_job], ROUNDS)
        yield [name, f"{own * 1e3:.1f}", f"{theirs * 1e3:.1f}", f"{theirs / own:.2f}×"]


if __name__ == "__main__":
    use_one_core()
    with tempfile.TemporaryDirectory() as temporary:
        publish("jobs", table(["Job", "hbvm, ms", "heyoka, ms", "heyoka / hbvm"], measure(Path(temporary))))
