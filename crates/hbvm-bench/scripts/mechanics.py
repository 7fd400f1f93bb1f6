"""Mechanics on one core: a pendulum of ten links beside heyoka's `lagrangian`, and the growth of a chain of rods."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import heyoka
import numpy as np
from common import best_times, hbvmc, publish, seconds_compiling_anew, seconds_natively, table, use_one_core

LINKS = 10
ROUNDS = 7
Row = tuple[str, str]


def links_in_heyoka(count: int) -> object:
    """The equations of motion, from L in its shortest form."""
    angles = [heyoka.expression(f"a{i}") for i in range(count)]
    rates = [heyoka.expression(f"v{i}") for i in range(count)]
    terms = [(count - i) * (rates[i] ** 2 / 2 + heyoka.cos(angles[i])) for i in range(count)]
    terms += [
        (count - i) * rates[i] * rates[j] * heyoka.cos(angles[i] - angles[j]) for i in range(count) for j in range(i)
    ]
    return heyoka.lagrangian(heyoka.sum(terms), angles, rates)


def pendulum() -> Iterator[Row]:
    start = np.concatenate([0.4 + np.arange(1, LINKS + 1) / 10, np.zeros(LINKS)])
    heyoka.llvm_state.set_diskcache_enabled(False)
    own_compiling = [seconds_compiling_anew("links", "--backend", backend) for backend in ["interpreter", "native"]]
    yield (
        f"Compiling {LINKS} links from L",
        f"{own_compiling[0]:.2f} s for the interpreter, and {own_compiling[1]:.1f} s with `rustc`",
    )
    for compact in [False, True]:
        started = time.perf_counter()
        taylor = heyoka.taylor_adaptive(links_in_heyoka(LINKS), start, compact_mode=compact)
        compiling = time.perf_counter() - started

        def theirs(until: float, taylor: heyoka.taylor_adaptive_dbl = taylor) -> float:
            taylor.time = 0.0
            taylor.state[:] = start
            started = time.perf_counter()
            taylor.propagate_until(until)
            return time.perf_counter() - started

        own, their = best_times([partial(seconds_natively, "links", "--until", 100), partial(theirs, 100.0)], ROUNDS)
        theirs(10.0)
        apart = np.abs(np.array(hbvmc("run", "links", "--until", 10)["state"][:LINKS]) - taylor.state[:LINKS]).max()
        yield (
            f"Running them to t = 100, beside `lagrangian`{' in compact mode' if compact else ''}",
            f"**{their / own:.1f}×**: {own * 1e3:.0f} ms against {their * 1e3:.0f}; "
            f"at t = 10 they differ by {apart:.0e}. heyoka compiles for {compiling:.1f} s",
        )


def rods(name: str, steps_of: Callable[[int], float]) -> Row:
    count = 200
    runs = [("--set", f"n={n}", "--step", steps_of(n), "--steps", count) for n in [100, 1000]]
    short, long = best_times([partial(seconds_natively, "hanging_chain", *flags) for flags in runs], ROUNDS)
    iterations = [hbvmc("run", "hanging_chain", *flags)["work"]["iterations"] / count for flags in runs]
    return (
        f"A step of {name}, n = 1000 over n = 100",
        f"**{long / short:.1f}×**: {long / count * 1e3:.2f} ms against {short / count * 1e3:.2f}, "
        f"in {iterations[1]:.1f} and {iterations[0]:.1f} iterations",
    )


def chain() -> None:
    publish("rods", table(["Case", "Measured"], [rods("0.01/n", lambda n: 0.01 / n), rods("1e-5", lambda _: 1e-5)]))


if __name__ == "__main__":
    use_one_core()
    chain()
    publish("links", table(["Case", "Measured"], pendulum()))
