"""Runs with 32 digits beside heyoka's `real128`; and the digits that `--check` reports, beside the true ones."""

import json
import math
import time
from collections.abc import Iterator
from decimal import Decimal, getcontext
from functools import partial
from typing import Any

import heyoka
import numpy as np
from common import RELEASE, ROOT, best_times, hbvmc, output_of, publish, table, use_one_core
from equations import FIELDS, MASSES, G
from peers import SOLAR_SYSTEM

ENDS = {"henon_heiles": 500, "kepler": 50, "double_pendulum": 200, SOLAR_SYSTEM: 200_000}
getcontext().prec = 40


def quadruple(number: object) -> Any:
    return heyoka.real128(str(number))


def masses() -> Any:
    """The decimals of the model. The last is a quotient."""
    return np.array([*map(quadruple, MASSES[:-1]), quadruple(1) / quadruple("1.3e8")])


class Heyoka:
    def __init__(self, model: str, is_compact: bool) -> None:
        self.model = model
        self.start = np.array([*map(quadruple, hbvmc("run", model, "--digits", 32, "--steps", 0)["precise"]["state"])])
        if model == SOLAR_SYSTEM:
            positions, momenta = self.start.reshape(2, -1, 3)
            self.start = np.hstack([positions, momenta / masses()[:, None]]).ravel()
            system = heyoka.model.nbody(len(MASSES), masses=list(masses()), Gconst=quadruple(G))
        else:
            variables = heyoka.make_vars(*(f"y{i}" for i in range(len(self.start))))
            system = list(zip(variables, FIELDS[model](variables, heyoka), strict=True))
        self.integrator = heyoka.taylor_adaptive(system, self.start, fp_type=heyoka.real128, compact_mode=is_compact)

    def __call__(self) -> float:
        self.integrator.time = quadruple(0)
        self.integrator.state[:] = self.start
        started = time.perf_counter()
        self.integrator.propagate_until(quadruple(ENDS[self.model]))
        return time.perf_counter() - started

    def positions(self) -> list[Decimal]:
        state = self.integrator.state
        own = state.reshape(-1, 6)[:, :3].ravel() if self.model == SOLAR_SYSTEM else state[: len(state) // 2]
        return [Decimal(str(position)) for position in own]


def seconds_of_ours(model: str, *flags: object) -> float:
    return float(hbvmc("run", model, "--until", ENDS[model], *flags)["seconds"]["integrate"])


def race() -> Iterator[list[object]]:
    for model, end in ENDS.items():
        peers = [Heyoka(model, is_compact) for is_compact in ([True] if model == SOLAR_SYSTEM else [False, True])]
        own = [partial(seconds_of_ours, model, *flags) for flags in [("--digits", 32), ("--backend", "native")]]
        precise, ordinary, *theirs = best_times([*own, *peers], 7)
        summary = hbvmc("run", model, "--until", end, "--digits", 32)
        positions = peers[0].positions()
        gaps = [abs(Decimal(own) - other) for own, other in zip(summary["precise"]["state"], positions, strict=False)]
        yield [
            f"`{model}` to t = {end}",
            summary["steps"],
            f"{float(max(gaps) / max(map(abs, positions))):.0e}",
            f"{1e3 * precise:.1f}",
            f"{1e3 * min(theirs):.0f}",
            f"**{min(theirs) / precise:.0f}×**",
            f"{precise / ordinary:.0f}×",
        ]


def misjudgements() -> Iterator[float]:
    """For each of the runs that the tests check, the reported digits less the true ones."""
    for text in (ROOT / "tests/data/checked.txt").read_text().splitlines():
        run = [RELEASE / "hbvmc", "run", "-e", text, "--json"]
        checked = json.loads(output_of(*run, "--check"))
        true = json.loads(output_of(*run, "--digits", 32, "-s", "auto", "--step", "auto", "--tol", 1e-33))["state"]
        error = np.max(np.abs(np.subtract(checked["state"], true))) / np.max(np.abs(true))
        yield checked["check"]["digits"] + math.log10(np.clip(error, 1e-16, 1.0))


if __name__ == "__main__":
    use_one_core()
    header = ["Run", "Steps", "Difference", "hbvm, ms", "heyoka, ms", "heyoka / hbvm", "Over our 16 digits"]
    publish("digits", table(header, race()))
    errors = list(misjudgements())
    publish(
        "check",
        f"On {len(errors)} regular and chaotic runs, the digits that `--check` reports are "
        f"from {-min(errors):.1f} below to {max(errors):.1f} above the true ones, which `--digits 32` gives.",
    )
