"""Large models: how compiling, time and memory grow with their size."""

import json
import os
import random
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, median
from unittest.mock import patch

from common import RELEASE, Json, hbvmc, model_path, output_of, peak_megabytes, publish, table, use_one_core, wall_time
from peers import Heyoka

Row = tuple[str, str]

TURNS = 9


def run(model: str, n: int, *flags: object) -> tuple[Json, float]:
    """The summary, and the peak megabytes of the same run without it."""
    words = ["--set", f"n={n}", "--backend", "native", *flags]
    return hbvmc("run", model, *words), peak_megabytes(RELEASE / "hbvmc", "run", model_path(model), *words)


def relative_error(summary: Json) -> str:
    return f"{summary['energy']['max_error'] / abs(summary['energy']['start']):.0e}"


def growth(model: str, sizes: tuple[int, int], unit: str, *flags: object) -> Row:
    def seconds(n: int) -> float:
        summary = hbvmc("run", model, "--set", f"n={n}", "--backend", "native", *flags)
        return float(
            summary["seconds"]["integrate"] / (summary["steps"] if unit == "step" else summary["work"]["iterations"])
        )

    # A short run slips between disturbances that a long one meets, so the small model runs as long as the large.
    turns = [(fmean(seconds(sizes[0]) for _ in range(8)), seconds(sizes[1])) for _ in range(TURNS)]
    ratios, large = sorted(large / small for small, large in turns), median(large for _, large in turns)
    few, many = (run(model, n, *flags)[1] for n in sizes)
    return (
        f"`{model}`, n = {sizes[0]} to {sizes[1]}",
        f"time per {unit} ×{median(ratios):.1f} ({ratios[0]:.1f} to {ratios[-1]:.1f}; {large * 1e3:.1f} ms), "
        f"memory ×{many / few:.1f} ({many:.0f} MB)",
    )


def compiling(model: str, n: int) -> Row:
    def command(size: int) -> list[object]:
        return [RELEASE / "hbvmc", "compile", model_path(model), "--set", f"n={size}"]

    ratio = len(output_of(*command(n))) / len(output_of(*command(100)))
    seconds = min(wall_time(*command(n)) for _ in range(5))
    return f"`compile`, `{model}` at n = {n}", f"{seconds:.3f} s; code {ratio:.3f} times as long as at n = 100"


def first_step() -> Row:
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, HBVM_CACHE=cache):
        ours = wall_time(RELEASE / "hbvmc", "run", model_path("chain"), "--backend", "native", "--steps", 1)
    full, compact = (Heyoka("chain", compact_mode=mode).compile_seconds for mode in [False, True])
    return (
        "First native step, empty cache, `chain` at n = 64",
        f"{ours:.2f} s; heyoka {full:.1f} s ({full / ours:.0f}×), compact {compact:.2f} s ({compact / ours:.1f}×)",
    )


def long_polynomial() -> Row:
    draw, names = random.Random(1), [f"{kind}{i}" for kind in "qp" for i in range(1, 5)]
    terms = (
        f"{draw.uniform(-1e-4, 1e-4):.8f}*" + "*".join(draw.choices(names, k=draw.randint(5, 10)))
        for _ in range(20_000)
    )
    energy = " + ".join([*(f"{name}^2/2" for name in names), *terms])
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "long.ham"
        model.write_text(f"H = {energy}\ninit q1 = 0.3, q2 = 0.2, p3 = 0.4")
        seconds = json.loads(
            output_of(RELEASE / "hbvmc", "run", model, "--backend", "interpreter", "--steps", 1, "--json")
        )["seconds"]
    return "A polynomial of 20000 terms, on the interpreter", f"first step after {sum(seconds.values()):.2f} s"


def rows() -> Iterator[Row]:
    yield compiling("chain", 10**6)
    yield compiling("cluster", 10**4)
    yield first_step()
    fixed = ("-s", 4, "-k", 8, "--step", 0.1, "--steps", 40)
    yield growth("chain", (10**4, 10**5), "step", *fixed)
    yield growth("mean_field", (10**4, 10**5), "step", *fixed)
    yield growth("lattice", (100, 316), "step", *fixed)
    yield growth("cluster", (100, 1000), "iteration", "-s", 4, "-k", 8, "--step", 0.001, "--steps", 40)
    summary, peak = run("chain", 10**6, "-s", 4, "-k", 8, "--step", 0.25, "--steps", 100)
    yield (
        "`chain`, n = 1000000, HBVM(8,4), 100 steps of 0.25",
        f"{peak:.0f} MB; relative energy error {relative_error(summary)}",
    )
    yield growth("wave", (10**4, 10**5), "step")
    summary = hbvmc("run", "wave", "--set", "n=100000")
    yield (
        "`wave`, n = 100000",
        f"relative energy error {relative_error(summary)}; `u_50001` = {summary['state'][50000]:.11f}",
    )
    yield long_polynomial()


if __name__ == "__main__":
    use_one_core()
    publish("scale", table(["Case", "Measured"], rows()))
