"""The tuned race: the time in which each integrator reaches a given error, on one core."""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from statistics import geometric_mean
from subprocess import CalledProcessError

import numpy as np
from common import RELEASE, ROOT, Vector, best_times, hbvmc, output_of, publish, table, use_one_core
from matplotlib.figure import Figure
from peers import SOLAR_SYSTEM, Heyoka, Runner, end_time, position_error, rebound_runner, scipy_runner

TARGETS = {
    "henon_heiles": 1e-9,
    "fpu": 1e-11,
    "chain": 1e-11,
    SOLAR_SYSTEM: 1e-9,
    "double_pendulum": 1e-10,
    "kepler": 1e-9,
}
DEFAULTS = ("-s", "auto", "--step", "auto")
ROUNDS = 40
# Seconds beyond which a runner is timed only three times; beyond ten times that, once.
SLOW = 0.6

# Settings, from the most accurate to the fastest.
Ladder = Iterable[tuple[str, Runner]]


@dataclass
class Entry:
    integrator: str
    setting: str
    runner: Runner
    error: float
    seconds: float


def ours(model: str, *flags: object, backend: str = "native") -> tuple[float, Vector]:
    summary = hbvmc("run", model, "--backend", backend, "--until", end_time(model), *flags)
    return summary["seconds"]["integrate"], np.array(summary["state"])


def in_rust(model: str, *runner: object) -> tuple[float, Vector]:
    result = json.loads(output_of(RELEASE / "examples/runner", model, *runner))
    return result["seconds"], np.array(result["state"])


def ladders(model: str) -> Iterator[tuple[str, Ladder]]:
    usual = hbvmc("run", model, *DEFAULTS)
    mean_step, usual_s = usual["t"] / usual["steps"], usual["method"]["s"]
    for s in [8, 16]:
        steps = [f"{mean_step * (s / usual_s) ** 1.5 * 1.06**power:.3g}" for power in range(-5, 16)]
        rungs = (
            [("--tol", f"1e-{digits}") for digits in range(20, 9, -1)]
            if model == "kepler"
            else [("--step", step) for step in steps]
        )
        yield (
            "hbvm",
            [(f"-s {s} -k {s} {' '.join(rung)}", partial(ours, model, "-s", s, "-k", s, *rung)) for rung in rungs],
        )
    # heyoka's tolerance only picks its order.
    for options in [{"fast_math": True}, {"fast_math": True, "compact_mode": True}]:
        mode = ", compact" if "compact_mode" in options else ""
        tolerances = {order: 1.5 * math.exp(2 - 2 * order) for order in range(19, 11, -1)}
        yield (
            "heyoka",
            ((f"order {order}{mode}", Heyoka(model, tol=tol, **options)) for order, tol in tolerances.items()),
        )
    for method in ["dop853", "rkv98"]:
        tolerances_as_text = [f"{10 ** (-half / 2):.0e}" for half in range(32 if method == "dop853" else 29, 19, -1)]
        yield (
            "differential-equations",
            [(f"{method} {tol}", partial(in_rust, model, method, tol)) for tol in tolerances_as_text],
        )
    # On the solar system a run takes most of a minute, and no tolerance does better than this one.
    loosening = [1e-14] if model == SOLAR_SYSTEM else [1e-15, 1e-14, 1e-13, 1e-12]
    yield "SciPy DOP853", [(f"{tol}", scipy_runner(model, tol)) for tol in loosening]
    if model == SOLAR_SYSTEM:
        yield (
            "IAS15",
            [(f"epsilon {tol}", rebound_runner("ias15", epsilon=tol)) for tol in [1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3]],
        )
        fast = {"safe_mode": 0, "corrector": 17, "kernel": "lazy"}
        yield "WHFast", [(f"dt {dt}", rebound_runner("whfast", dt=dt, **fast)) for dt in [20, 30, 40, 50, 60, 80, 100]]
        yield (
            "SABA",
            [(f"dt {dt}", rebound_runner("saba", dt=dt, safe_mode=0)) for dt in [160, 200, 250, 300, 350, 400, 500]],
        )


def enter(model: str, integrator: str, setting: str, runner: Runner) -> Entry:
    seconds, state = runner()
    if seconds < SLOW / 10:
        seconds = min(runner()[0] for _ in range(5))
    return Entry(integrator, setting, runner, position_error(model, state), seconds)


def survey(model: str) -> list[list[Entry]]:
    """Each ladder, climbed until its error is well past the target."""
    climbed: list[list[Entry]] = []
    for integrator, ladder in ladders(model):
        climbed.append([])
        for setting, runner in ladder:
            try:
                climbed[-1].append(enter(model, integrator, setting, runner))
            except CalledProcessError:
                continue  # The tolerance is out of this runner's reach.
            if not climbed[-1][-1].error < 10 * TARGETS[model]:
                break
    return climbed


def finalists(model: str, entries: list[Entry]) -> list[Entry]:
    """An integrator's three fastest settings that reach the error, or else its most accurate one."""
    chosen = []
    for integrator in dict.fromkeys(entry.integrator for entry in entries):
        own = [entry for entry in entries if entry.integrator == integrator]
        good = sorted((entry for entry in own if entry.error <= TARGETS[model]), key=lambda entry: entry.seconds)
        chosen += good[:3] or [min(own, key=lambda entry: entry.error)]
    return chosen


def time_side_by_side(entries: list[Entry]) -> None:
    def seconds(entry: Entry) -> float:
        return entry.runner()[0]

    for is_slow, rounds in [(False, ROUNDS), (True, 2)]:
        group = [entry for entry in entries if (entry.seconds > SLOW) == is_slow and entry.seconds < 10 * SLOW]
        for entry, best in zip(group, best_times([partial(seconds, entry) for entry in group], rounds), strict=True):
            entry.seconds = min(best, entry.seconds) if is_slow else best


def draw(surveys: dict[str, list[list[Entry]]]) -> None:
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    names = list(dict.fromkeys(ladder[0].integrator for ladder in surveys[SOLAR_SYSTEM]))
    lines = {}
    for axes, (model, climbed) in zip(figure.subplots(2, 3).flat, surveys.items(), strict=True):
        for ladder in climbed:
            points = [(entry.error, entry.seconds * 1e3) for entry in ladder if entry.error < 1e-5]
            name = ladder[0].integrator
            if points:
                (lines[name],) = axes.loglog(*zip(*points, strict=True), ".-", color=f"C{names.index(name)}")
        axes.axvline(TARGETS[model], color="grey", linestyle=":")
        axes.set(title=model, xlabel="error", ylabel="ms")
    figure.legend(list(lines.values()), list(lines), loc="outside lower center", ncols=len(lines))
    figure.savefig(ROOT / "docs/pictures/work-precision.png", dpi=90)


def main() -> None:
    use_one_core()
    surveys, tuned, tuned_ratios = {}, [], []
    for model, target in TARGETS.items():
        surveys[model] = survey(model)
        entries = finalists(model, [entry for ladder in surveys[model] for entry in ladder])
        time_side_by_side(entries)

        best = {entry.integrator: entry for entry in sorted(entries, key=lambda entry: -entry.seconds)}
        for entry in sorted(best.values(), key=lambda entry: entry.seconds):
            error = f"{entry.error:.1e}" + (" (not reached)" if entry.error > target else "")
            ratio = f"{entry.seconds / best['hbvm'].seconds:.1f}×"
            tuned.append(
                [f"`{model}`", entry.integrator, f"`{entry.setting}`", error, f"{entry.seconds * 1e3:.1f}", ratio]
            )
        tuned_ratios.append(best["heyoka"].seconds / best["hbvm"].seconds)

    header = ["Model", "Integrator", "Setting", "Error", "ms", "Time / hbvm's"]
    publish(
        "tuned", f"{table(header, tuned)}\n\nGeometric mean against heyoka: **{geometric_mean(tuned_ratios):.1f}×**."
    )
    draw(surveys)


if __name__ == "__main__":
    main()
