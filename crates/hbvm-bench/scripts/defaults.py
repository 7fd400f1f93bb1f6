"""Defaults against defaults: hbvm on each back end beside heyoka as it comes, on one core."""

import tempfile
from functools import partial
from statistics import geometric_mean
from unittest.mock import patch

from common import best_times, hbvmc, publish, table, use_one_core
from peers import SOLAR_SYSTEM, Heyoka, Runner, end_time, position_error
from race import DEFAULTS, TARGETS, in_rust, ours

ERRORS_TO_REACH = TARGETS | dict.fromkeys(
    ["three_body_rotating", "galaxy", "kerr", "triatomic", "schroedinger", "volterra"], 1e-10
)
ROUNDS = 30


def seconds_to_compile(model: str) -> float:
    with tempfile.TemporaryDirectory() as cache, patch.dict("os.environ", HBVM_CACHE=cache):
        return float(hbvmc("run", model, "--backend", "native", "--steps", 1)["seconds"]["compile"])


def seconds_of(runner: Runner) -> float:
    return runner()[0]


def error_of(model: str, runner: Runner) -> str:
    error = position_error(model, runner()[1])
    return f"{error:.0e}" + (" (not reached)" if error > ERRORS_TO_REACH[model] else "")


def main() -> None:
    use_one_core()
    rows, native_ratios, interpreter_ratios = [], [], []
    for model in ERRORS_TO_REACH:
        heyoka = Heyoka(model)
        runners: list[Runner] = [
            partial(ours, model, *DEFAULTS),
            partial(in_rust, model, "macro", end_time(model)),
            partial(ours, model, *DEFAULTS, backend="interpreter"),
            heyoka,
        ]
        rounds = ROUNDS // 3 if model == SOLAR_SYSTEM else ROUNDS
        times = best_times([partial(seconds_of, runner) for runner in runners], rounds)
        native, _, interpreter, taylor = times
        native_ratios.append(taylor / native)
        interpreter_ratios.append(taylor / interpreter)
        rows.append(
            [
                f"`{model}`",
                f"{error_of(model, runners[0])} / {error_of(model, heyoka)}",
                *(f"{seconds * 1e3:.1f}" for seconds in times),
                f"{native_ratios[-1]:.1f}×",
                f"{seconds_to_compile(model):.2f} / {heyoka.compile_seconds:.2f}",
            ]
        )
    header = ["Model", "Error: hbvm / heyoka", "Native, ms", "Macro, ms", "Interpreter, ms", "heyoka, ms"]
    means = f"**{geometric_mean(native_ratios):.1f}×**; on the interpreter {geometric_mean(interpreter_ratios):.1f}×"
    publish("defaults", f"{table([*header, 'heyoka / native', 'Compiling, s'], rows)}\n\nGeometric mean: {means}.")


if __name__ == "__main__":
    main()
