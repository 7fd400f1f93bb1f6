"""Large models, stiff models, tangents and mechanics beside the last release, on one core."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from common import (
    LAST_RELEASE,
    RELEASE,
    best_times,
    command_of_release,
    model_path,
    output_of,
    publish,
    table,
    use_one_core,
)

ROUNDS = 9
CASES = {
    "Large": [
        "chain --set n=100000 -s 4 --step 0.25 --steps 20",
        "chain --set n=10000 -s auto --step auto --steps 50",
        "lattice --set n=316 --steps 20",
        "cluster --set n=300 --steps 10",
    ],
    "Stiff": [
        "wave --set n=3000 --steps 20",
        "fpu -s 4 --step 0.1 --solver blended",
        "fpu -s 4 --step 0.1 --solver newton",
    ],
    "Tangents": [
        "henon_heiles --vary start",
        "kepler --chaos megno",
        "fpu -s auto --step auto --chaos lyapunov",
        "outer_solar_system --vary start --until 1e5",
    ],
    "Mechanics": ["links", "hanging_chain", "heavy_top", "three_species", "ball", "lennard_jones --until 0.2"],
}


def seconds(command: Path, case: str) -> float:
    model, *flags = case.split()
    summary = json.loads(output_of(command, "run", model_path(model), "--backend", "native", "--json", *flags))
    return float(summary["seconds"]["integrate"])


def measure(old_command: Path) -> Iterator[list[str]]:
    for kind, cases in CASES.items():
        for case in cases:
            jobs = [partial(seconds, command, case) for command in [RELEASE / "hbvmc", old_command]]
            now, then = best_times(jobs, ROUNDS)
            yield [kind, f"`{case}`", f"{now * 1e3:.1f}", f"{then / now:.2f}×"]


if __name__ == "__main__":
    old_command = command_of_release(LAST_RELEASE)
    use_one_core()
    publish("release", table(["Kind", "Run", "ms", "Last release / now"], measure(old_command)))
