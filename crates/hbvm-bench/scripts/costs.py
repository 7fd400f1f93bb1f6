"""What threads, the back ends and more nodes cost or save."""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from common import RELEASE, best_times, hbvmc, model_path, publish, table, use_one_core, wall_time

SOLVERS = ["fixed-point", "blended", "blended-linear", "newton"]
NODES = [4, 8, 16, 32, 64]


def integrating(command: str, model: str, *flags: object) -> float:
    return float(hbvmc(command, model, "--backend", "native", *flags)["seconds"]["integrate"])


def with_empty_cache(model: str, *flags: object) -> float:
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, HBVM_CACHE=cache):
        return wall_time(RELEASE / "hbvmc", "run", model_path(model), *flags)


def waiting() -> Iterator[tuple[str, str]]:
    seconds = min(with_empty_cache("faou") for _ in range(10))
    yield "`run examples/faou.ham`, empty cache, start to exit", f"{seconds * 1e3:.0f} ms"
    model = "outer_solar_system"
    until = ("--until", 1e7 * 10 / integrating("run", model))
    auto, native = best_times([partial(with_empty_cache, model, *until), partial(integrating, "run", model, *until)], 3)
    yield f"A run of {native:.0f} s: `auto` with an empty cache, over `native` with a full one", f"{auto / native:.2f}×"
    with tempfile.TemporaryDirectory() as folder:
        starts = Path(folder) / "starts.csv"
        np.savetxt(starts, np.linspace(0.2, 0.4, 1000), header="px", comments="")
        flags = ["--starts", starts, "--until", 3000, "--threads"]
        one, two = best_times([partial(integrating, "ensemble", "henon_heiles", *flags, count) for count in [1, 2]], 7)
    yield "1000 Hénon-Heiles members: one thread over two", f"{one / two:.2f}×"


def against_k() -> Iterator[list[str]]:
    flags, steps = ("-s", 4, "--step", 0.02, "--steps", 2000), 2000
    for solver in SOLVERS:
        times = best_times([partial(integrating, "run", "fpu", *flags, "--solver", solver, "-k", k) for k in NODES], 9)
        yield [solver, *(f"{seconds / steps * 1e6:.1f}" for seconds in times)]


if __name__ == "__main__":
    publish("waiting", table(["Case", "Measured"], waiting()))
    use_one_core()
    publish("nodes", table(["µs a step", *(f"k = {k}" for k in NODES)], against_k()))
