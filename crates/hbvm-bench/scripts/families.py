"""The Lyapunov and halo families about L1 and L2 of the Earth and the Moon, checked by heyoka in extended precision."""

import csv
import json
import tempfile
from pathlib import Path
from subprocess import CalledProcessError

import heyoka
import numpy as np
from common import RELEASE, ROOT, best_times, output_of, publish, table, use_one_core, wall_time

MODEL = ROOT / "examples/halo.ham"
NAMES = ["x", "y", "z", "p_x", "p_y", "p_z"]
MU = 0.01215058560962404
Orbit = dict[str, str]


def orbits_in(path: Path) -> list[Orbit]:
    return list(csv.DictReader(path.read_text().splitlines()))


def worst_gap(orbits: list[Orbit]) -> float:
    x, y, z, px, py, pz = variables = heyoka.make_vars(*NAMES)
    mu = np.longdouble(MU)
    potential = -(1 - mu) / heyoka.sqrt((x + mu) ** 2 + y**2 + z**2) - mu / heyoka.sqrt((x - 1 + mu) ** 2 + y**2 + z**2)
    energy = (px**2 + py**2 + pz**2) / 2 + y * px - x * py + potential
    equations = heyoka.hamiltonian(energy, variables[:3], variables[3:])
    integrator = heyoka.taylor_adaptive(equations, np.zeros(6, np.longdouble), fp_type=np.longdouble)

    def gap(orbit: Orbit) -> float:
        start = np.array([float(orbit[name]) for name in NAMES], np.longdouble)
        integrator.time, integrator.state[:] = np.longdouble(0), start
        integrator.propagate_until(np.longdouble(float(orbit["period"])))
        return float(np.abs(integrator.state - start).max())

    return max(map(gap, orbits))


def found_guesses(orbits: list[Orbit], count: int) -> int:
    """How many orbits are found again from three digits of x, z, the velocity and the period."""

    def is_found(orbit: Orbit) -> bool:
        x, z, period = (float(orbit[name]) for name in ["x", "z", "period"])
        starts = [f"--set=x={x:.3g}", f"--set=z={z:.3g}", f"--set=dot(y)={float(orbit['p_y']) - x:.3g}"]
        command = [RELEASE / "hbvmc", "periodic", MODEL, *starts, f"--period={period:.3g}", "--fix=y,z", "--json"]
        try:
            found = json.loads(output_of(*command))
        except CalledProcessError:
            return False
        return bool(abs(found["period"] - period) < 0.15 and abs(found["start"][0] - x) < 0.02)

    return sum(is_found(orbits[it]) for it in np.random.default_rng(1).choice(len(orbits), count, replace=False))


def families(folder: Path, point: str, x: float, end: str) -> tuple[list[str], list[Orbit]]:
    planar, halos = folder / "planar.csv", folder / "halos.csv"
    family: list[object] = [RELEASE / "hbvmc", "family", MODEL, "--backend", "native"]
    first = [*family, "--set", f"x={x}", "--mode", 2, "--count", 50, "-o", planar]
    output_of(*first)
    branch = next(orbit["orbit"] for orbit in orbits_in(planar) if orbit["bifurcation"] == "branch")
    second = [*family, "--start", planar, "--branch", branch, "--until", end, "-o", halos]
    seconds = sum(best_times([lambda: wall_time(*first), lambda: wall_time(*second)], 5))
    orbits = orbits_in(planar) + orbits_in(halos)
    cells = [len(orbits), f"{seconds:.2f}", f"**{200 * seconds / len(orbits):.1f}**", f"{worst_gap(orbits):.0e}"]
    return [f"{point}, to `{end}`", *map(str, cells)], orbits


if __name__ == "__main__":
    use_one_core()
    with tempfile.TemporaryDirectory() as name:
        near, far = families(Path(name), "L1", 0.84, "period=2.2"), families(Path(name), "L2", 1.15, "period=1.5")
    rows = table(["About", "Orbits", "Seconds", "For 200 orbits", "The widest gap"], [near[0], far[0]])
    found = found_guesses(near[1] + far[1], 100)
    publish("families", f"{rows}\n\nFrom three digits, `periodic` finds {found} of 100 of these orbits.")
