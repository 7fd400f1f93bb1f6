"""`auto` beside the best solver that reaches the tolerance, from smooth to very stiff models."""

import json
import subprocess
from collections.abc import Iterator

from common import RELEASE, model_path, publish, table

SOLVERS = ["fixed-point", "blended", "newton"]
TURNS = 5
# A solver that takes this many times as long as `auto` is not waited for.
PATIENCE = 3

CHAIN = """const n = 3000; coords q[1 to n]; momenta p[1 to n]; boundary q = 0; init q[i] = sin(pi*i/(n + 1))
    H = norm2(p)/2 + sum(i = 0 to n, (q[i + 1] - q[i])^2/2 + (q[i + 1] - q[i])^4/4)"""
FAINT_MODE = "H = (px^2 + py^2)/2 + x^2/2 + 1e10*(y - x)^2/2; init x = 1, y = 1"
SPRING = """param K = 1e4; H = (px^2 + py^2)/2 + y + K*(hypot(x, y) - 1)^2/2
    init x = sin(1)*(1 + cos(1)/K), y = -cos(1)*(1 + cos(1)/K)"""
SPINS = 30


def spin_ring() -> str:
    """A long spin wave, as a Poisson system."""
    rows = [["0"] * (3 * SPINS) for _ in range(3 * SPINS)]
    for spin in range(SPINS):
        for axis in range(3):
            first, second, third = (3 * spin + (axis + turn) % 3 for turn in range(3))
            rows[first][second] = f"S[{spin + 1}, {third % 3 + 1}]"
            rows[second][first] = "-" + rows[first][second]
    structure = ", ".join("[" + ", ".join(row) + "]" for row in rows)
    return f"""const n = {SPINS}; state S[1 to n, 1 to 3]; boundary S = periodic; structure = [{structure}]
        H = -sum(i = 1 to n, dot(S[i], S[i + 1])); init S[i] = [0.6*cos(2*pi*i/n), 0.6*sin(2*pi*i/n), 0.8]"""


def cases() -> dict[str, list[object]]:
    adaptive = ["-s", "auto", "--step", "auto"]
    wave = [model_path("wave"), *adaptive]
    return {
        "A pendulum": ["-e", "H = p^2/2 - cos(q); init q = 2", "--until", 1e5],
        "`kepler`": [model_path("kepler"), *adaptive, "--until", 3e4],
        "`fpu`": [model_path("fpu"), *adaptive, "--until", 1000],
        "A faint mode, `--tol 1e-4`": ["-e", FAINT_MODE, "--tol", 1e-4, "--until", 2e4],
        "A spring pendulum, K = 10⁴, `--tol 1e-6`": ["-e", SPRING, "--tol", 1e-6, "--until", 1000],
        "A spring pendulum, K = 10⁸, `--tol 1e-3`": ["-e", SPRING, "--set", "K=1e8", "--tol", 1e-3, "--until", 100],
        "A long wave on 30 spins": ["-e", spin_ring(), "--until", 3000],
        "A long wave on 100 masses": ["-e", CHAIN, "--set", "n=100", "--until", 2e4],
        "A long wave on 3000 masses": ["-e", CHAIN, "--until", 1000],
        "`wave`, n = 32": [*wave, "--until", 200],
        "`wave`, n = 1000, `--tol 1e-10`": [*wave, "--set", "n=1000", "--tol", 1e-10, "--until", 5],
        "`wave`, n = 50 000, `--tol 1e-6`": [*wave, "--set", "n=50000", "--tol", 1e-6, "--until", 0.3],
    }


def seconds(flags: list[object], solver: str, most: float) -> float:
    """Infinite if the solver fails, takes longer than `most`, or passes over a mode that is above the tolerance."""
    command = [RELEASE / "hbvmc", "run", *flags, "--solver", solver, "--backend", "native", "--json"]
    try:
        run = subprocess.run([str(word) for word in command], capture_output=True, text=True, timeout=most + 1)
    except subprocess.TimeoutExpired:
        return float("inf")
    if run.returncode or "pass over" in run.stderr:
        return float("inf")
    return float(json.loads(run.stdout)["seconds"]["integrate"])


def measure() -> Iterator[list[str]]:
    for name, flags in cases().items():
        times = {"auto": seconds(flags, "auto", 60)}
        times |= {solver: seconds(flags, solver, PATIENCE * min(times["auto"], 20)) for solver in SOLVERS}
        contenders = [solver for solver, time in times.items() if time < PATIENCE * times["auto"]]
        for _ in range(TURNS - 1 if times["auto"] < 1 else 0):
            times |= {solver: min(times[solver], seconds(flags, solver, 60)) for solver in contenders}
        best = min(SOLVERS, key=lambda solver: times[solver])
        yield [
            name,
            f"{1e3 * times['auto']:.0f}",
            best,
            f"{1e3 * times[best]:.0f}",
            f"{times['auto'] / times[best]:.2f}×",
        ]


if __name__ == "__main__":
    publish("solvers", table(["Model", "`auto`, ms", "The best solver", "Its ms", "Ratio"], measure()))
