"""What the language's own constructs save: a cut-off in a periodic box, and events that stay a loop."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from common import (
    RELEASE,
    Json,
    best_times,
    command_of_release,
    hbvmc,
    model_path,
    output_of,
    publish,
    table,
    use_one_core,
    wall_time,
)

FIRST_RELEASE = "190e935"
# How that release has to write the nearest image, the cut-off and the grid.
WORKAROUNDS = {
    "d - box*round(d/box)": "box/pi*atan(tan(pi*d/box))",
    "let pair(r) = if(r < cut, ": "let shifted(r) = (",
    ", 0)\n": ")\nlet pair(r) = shifted((r + cut - abs(r - cut))/2)\n",
    "init q[i] = [mod(i - 1, side), floor((i - 1)/side)]*box/side + [sin(3*i), cos(5*i)]/20": "init "
    + ", ".join(
        f"q[{i + 1}] = [{i % 6}, {i // 6}]*box/side + [sin({3 * i + 3}), cos({5 * i + 5})]/20" for i in range(36)
    ),
}


def lennard_jones(old_command: Path) -> Iterator[tuple[str, str]]:
    text = old_text = model_path("lennard_jones").read_text()
    for new, old in WORKAROUNDS.items():
        old_text = old_text.replace(new, old)
    summaries: dict[Path, Json] = {}

    def seconds(command: Path, model: str) -> float:
        summaries[command] = json.loads(output_of(command, "run", "-e", model, "--backend", "native", "--json"))
        return float(summaries[command]["seconds"]["integrate"])

    ours, theirs = best_times([partial(seconds, RELEASE / "hbvmc", text), partial(seconds, old_command, old_text)], 3)
    now, then = summaries.values()
    errors = [summary["energy"]["max_error"] / abs(summary["energy"]["start"]) for summary in [now, then]]
    apart = np.abs(np.subtract(now["state"], then["state"])).max()
    yield (
        "`lennard_jones` to t = 1, beside the first release with `abs` and `atan(tan())`",
        f"{ours:.2f} s against {theirs:.1f} s: {theirs / ours:.1f}×. Relative energy errors {errors[0]:.0e} and "
        f"{errors[1]:.0e}; the end states differ by {apart:.0e}",
    )


def compiling(side: int) -> float:
    return wall_time(RELEASE / "hbvmc", "compile", model_path("discs"), "--set", f"side={side}")


def events() -> Iterator[tuple[str, str]]:
    few, many = best_times([partial(compiling, 4), partial(compiling, 38)], 30)
    yield "`compile`, `discs` with 10⁶ events over that with 150", f"{many / few:.2f}× ({many * 1e3:.0f} ms)"
    summary = min(
        (hbvmc("run", "discs", "--backend", "native") for _ in range(3)), key=lambda run: run["seconds"]["integrate"]
    )
    seconds = summary["seconds"]["integrate"] / sum(summary["events"].values())
    yield "`discs`: 100 discs, 5150 events", f"{seconds * 1e3:.2f} ms for each collision"


if __name__ == "__main__":
    old_hbvmc = command_of_release(FIRST_RELEASE)
    use_one_core()
    publish("language", table(["Case", "Measured"], [*lennard_jones(old_hbvmc), *events()]))
