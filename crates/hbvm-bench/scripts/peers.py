"""The other integrators, each in its best form."""

import math
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import heyoka
import numpy as np
import rebound
from common import REFERENCE, Vector
from equations import FIELDS, MASSES, G
from scipy.integrate import ode

SOLAR_SYSTEM = "outer_solar_system"
# The ends of the models whose own runs are too short to time.
LONGER_RUNS = {"volterra": 2000.0}

# Integrates to the end, and gives the seconds that took and the positions.
Runner = Callable[[], tuple[float, Vector]]


def end_time(model: str) -> float:
    return LONGER_RUNS.get(model, float(REFERENCE[model]["flow"]["t"]))


def equations(model: str) -> Any:
    """The system as heyoka takes it."""
    if model == SOLAR_SYSTEM:
        return heyoka.model.nbody(len(MASSES), masses=MASSES, Gconst=G)
    variables = heyoka.make_vars(*(f"y{i}" for i in range(len(REFERENCE[model]["start"]))))
    return list(zip(variables, FIELDS[model](variables, heyoka), strict=True))


@cache
def true_end(model: str) -> Vector:
    """The 113-bit solution, or beyond its end heyoka's in extended precision."""
    if model not in LONGER_RUNS:
        return np.array(REFERENCE[model]["flow"]["state"])
    start = np.array(REFERENCE[model]["start"], dtype=np.longdouble)
    integrator = heyoka.taylor_adaptive(equations(model), start, fp_type=np.longdouble)
    integrator.propagate_until(np.longdouble(end_time(model)))
    return np.array(integrator.state, dtype=float)


def position_error(model: str, positions: Vector) -> float:
    """The largest error of a position at the end, relative to the largest position."""
    true = true_end(model)
    true = true if len(true) % 2 else true[: len(true) // 2]
    return float(np.max(np.abs(positions[: len(true)] - true)) / np.max(np.abs(true)))


def bodies(start: Vector) -> Vector:
    """A row of position and velocity for each body of the solar system."""
    positions, momenta = start.reshape(2, -1, 3)
    return np.hstack([positions, momenta / np.array(MASSES)[:, None]])


class Heyoka:
    def __init__(self, model: str, **options: Any) -> None:
        self.model = model
        start = np.array(REFERENCE[model]["start"], dtype=float)
        system = equations(model)
        # A kernel from a cache would hide the time to compile.
        heyoka.llvm_state.clear_memcache()
        if hasattr(heyoka.llvm_state, "set_diskcache_enabled"):
            heyoka.llvm_state.set_diskcache_enabled(False)
        started = time.perf_counter()
        self.integrator = heyoka.taylor_adaptive(system, start, **options)
        self.compile_seconds = time.perf_counter() - started

    def advance(self, start: Vector, until: float) -> tuple[float, Vector]:
        """The seconds taken, and the state in the order of the model."""
        is_solar = self.model == SOLAR_SYSTEM
        self.integrator.time = 0.0
        self.integrator.state[:] = bodies(start).ravel() if is_solar else start
        started = time.perf_counter()
        self.integrator.propagate_until(until)
        seconds, state = time.perf_counter() - started, self.integrator.state.copy()
        if is_solar:
            rows = state.reshape(-1, 6)
            state = np.concatenate([rows[:, :3].ravel(), (rows[:, 3:] * np.array(MASSES)[:, None]).ravel()])
        return seconds, state

    def __call__(self) -> tuple[float, Vector]:
        return self.advance(np.array(REFERENCE[self.model]["start"], dtype=float), end_time(self.model))


def rebound_runner(integrator: str, **options: Any) -> Runner:
    """`dt` is the step; the other options are the integrator's own."""

    def run() -> tuple[float, Vector]:
        simulation = rebound.Simulation()
        simulation.G = G
        for mass, (x, y, z, vx, vy, vz) in zip(MASSES, bodies(np.array(REFERENCE[SOLAR_SYSTEM]["start"])), strict=True):
            simulation.add(m=mass, x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
        simulation.integrator = integrator
        for name, value in options.items():
            setattr(simulation if name == "dt" else simulation.integrator, name, value)
        started = time.perf_counter()
        simulation.integrate(end_time(SOLAR_SYSTEM))
        return time.perf_counter() - started, np.array([body.xyz for body in simulation.particles]).ravel()

    return run


def gravity(_: float, state: Vector) -> Vector:
    positions, velocities = state.reshape(2, -1, 3)
    apart = positions[None] - positions[:, None]
    pull = G * np.array(MASSES) * ((apart * apart).sum(axis=2) + np.eye(len(MASSES))) ** -1.5
    return np.concatenate([velocities.ravel(), (pull[:, :, None] * apart).sum(axis=1).ravel()])


def long_chain(_: float, state: Vector) -> Vector:
    positions, momenta = state.reshape(2, -1)
    stretches = np.diff(positions, prepend=0.0, append=0.0)
    return np.concatenate([momenta, np.diff(stretches + stretches * stretches * stretches)])


def scipy_runner(model: str, tolerance: float) -> Runner:
    """DOP853 through `ode`, whose loop is compiled, unlike that of `solve_ivp`."""
    start = np.array(REFERENCE[model]["start"], dtype=float)
    if model == SOLAR_SYSTEM:
        start = np.concatenate([part.ravel() for part in np.hsplit(bodies(start), 2)])
    field = {SOLAR_SYSTEM: gravity, "chain": long_chain}.get(model, lambda _, y: FIELDS[model](y.tolist(), math))

    def run() -> tuple[float, Vector]:
        solver = ode(field).set_integrator("dop853", rtol=tolerance, atol=tolerance * 1e-3, nsteps=10**8)
        started = time.perf_counter()
        state = solver.set_initial_value(start).integrate(end_time(model))
        return time.perf_counter() - started, state

    return run
