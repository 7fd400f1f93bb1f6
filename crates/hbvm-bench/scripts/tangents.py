"""Tangents on one core: the full matrix beside heyoka, MEGNO beside REBOUND, and one tangent beside a plain run."""

import time
from collections.abc import Iterator
from functools import partial

import heyoka
import numpy as np
import rebound
from common import (
    REFERENCE,
    Vector,
    best_times,
    hbvmc,
    publish,
    seconds_compiling_anew,
    seconds_natively,
    table,
    use_one_core,
)
from equations import MASSES, G
from peers import SOLAR_SYSTEM, bodies, end_time, equations
from scale import run

ROUNDS = 7
Row = tuple[str, str]


def as_bodies(matrix: Vector) -> Vector:
    """A derivative of the solar system's state by its start, in heyoka's variables."""
    change = np.array([bodies(unit).ravel() for unit in np.eye(len(matrix))]).T
    return np.asarray(change @ matrix @ np.linalg.inv(change))


def full_matrix(model: str, until: float) -> Row:
    start = np.array(REFERENCE[model]["start"], dtype=float)
    is_solar = model == SOLAR_SYSTEM
    heyoka.llvm_state.clear_memcache()
    heyoka.llvm_state.set_diskcache_enabled(False)
    started = time.perf_counter()
    system = heyoka.var_ode_sys(equations(model), heyoka.var_args.vars)
    # Only compact mode compiles the solar system's 1332 equations in a bearable time.
    taylor = heyoka.taylor_adaptive(system, bodies(start).ravel() if is_solar else start, compact_mode=is_solar)
    compiling, first = time.perf_counter() - started, taylor.state.copy()

    def theirs() -> float:
        taylor.time = 0.0
        taylor.state[:] = first
        started = time.perf_counter()
        taylor.propagate_until(until)
        return time.perf_counter() - started

    flags = ["--vary", "start", "--until", until]
    own, their = best_times([partial(seconds_natively, model, *flags), theirs], ROUNDS)
    own_compiling = seconds_compiling_anew(model, "--backend", "native", "--vary", "start")
    matrix = np.array(hbvmc("run", model, *flags)["variation"]["matrix"])
    matrix = as_bodies(matrix) if is_solar else matrix
    apart = np.abs(matrix.ravel() - taylor.state[len(start) :]).max() / np.abs(matrix).max()
    return (
        f"The full matrix of `{model}` to t = {until:g}, beside `var_ode_sys`",
        f"**{their / own:.1f}×**: {own * 1e3:.0f} ms against {their * 1e3:.0f}; they differ by {apart:.0e}. "
        f"Compiling: {own_compiling:.1f} s against {compiling:.1f}",
    )


def megno() -> Row:
    def theirs() -> float:
        simulation = rebound.Simulation()
        simulation.G = G
        for mass, (x, y, z, vx, vy, vz) in zip(MASSES, bodies(np.array(REFERENCE[SOLAR_SYSTEM]["start"])), strict=True):
            simulation.add(m=mass, x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
        simulation.integrator = "ias15"
        simulation.init_megno(seed=1)
        started = time.perf_counter()
        simulation.integrate(end_time(SOLAR_SYSTEM))
        return time.perf_counter() - started

    own, their = best_times([partial(seconds_natively, SOLAR_SYSTEM, "--chaos", "megno"), theirs], ROUNDS)
    return (
        f"MEGNO of `{SOLAR_SYSTEM}`, beside IAS15",
        f"**{their / own:.1f}×**: {own * 1e3:.0f} ms against {their * 1e3:.0f}",
    )


def one_tangent(model: str, *flags: object) -> str:
    plain, varied = best_times(
        [partial(seconds_natively, model, *flags, *more) for more in [(), ("--exponents", 1)]], 3 * ROUNDS
    )
    return f"{varied / plain:.2f}×"


def measure() -> Iterator[Row]:
    yield full_matrix("henon_heiles", end_time("henon_heiles"))
    yield full_matrix(SOLAR_SYSTEM, end_time(SOLAR_SYSTEM) / 10)
    yield megno()
    models = ["henon_heiles", "kepler", "double_pendulum", "fpu", "chain", SOLAR_SYSTEM]
    yield "A run with one tangent, over a plain one", ", ".join(f"`{model}` {one_tangent(model)}" for model in models)
    long_chain = ["--set", "n=100000", "--until", 10]
    memory = [run("chain", n, "--until", 1, "--exponents", 1)[1] for n in [10**5, 10**6]]
    yield (
        "The same for `chain` at n = 10⁵",
        f"{one_tangent('chain', *long_chain)}, "
        f"and with a fixed step {one_tangent('chain', *long_chain, '--step', 0.25)}. "
        f"{memory[0]:.0f} MB, and {memory[1]:.0f} MB at n = 10⁶",
    )


if __name__ == "__main__":
    use_one_core()
    publish("tangents", table(["Case", "Measured"], measure()))
