"""Round-off: the relative energy error at the end of long runs, over 16 perturbed starts."""

import tempfile
from pathlib import Path

import numpy as np
from common import REFERENCE, Vector, hbvmc, publish, table
from peers import SOLAR_SYSTEM, Heyoka

STARTS = 16
ADAPTIVE = "-s auto --step auto"
RUNS = [
    ("henon_heiles", "-k 8 -s 5 --step 0.25", 250_000),
    (SOLAR_SYSTEM, "-k 8 -s 7 --step 250", 25_000_000),
    ("fpu", "-k 16 -s 8 --step 0.025", 2500),
    ("henon_heiles", ADAPTIVE, 250_000),
    (SOLAR_SYSTEM, ADAPTIVE, 25_000_000),
    ("fpu", ADAPTIVE, 2500),
    ("kepler", ADAPTIVE, 25_000),
    ("double_pendulum", ADAPTIVE, 25_000),
]


def energies(model: str, states: Vector, *flags: object) -> Vector:
    """H at the end of a run from each state."""
    with tempfile.TemporaryDirectory() as folder:
        starts = Path(folder) / "starts.csv"
        np.savetxt(starts, states, delimiter=",", header=",".join(REFERENCE[model]["names"]), comments="")
        members = hbvmc("ensemble", model, "--starts", starts, *flags)["members"]
    return np.array([member["energy"]["end"] for member in members])


def measure(model: str, flags: str, until: float) -> list[str]:
    start = np.array(REFERENCE[model]["start"])
    starts = start * (1 + 1e-6 * np.random.default_rng(1).standard_normal((STARTS, len(start))))
    first = energies(model, starts, "--steps", 0)
    early, ours = (energies(model, starts, *flags.split(), "--until", end) / first - 1 for end in [until / 100, until])
    heyoka = Heyoka(model, high_accuracy=True)
    theirs = energies(model, np.array([heyoka.advance(state, until)[1] for state in starts]), "--steps", 0) / first - 1
    deviation, growth = ours.std(ddof=1), np.log10(np.linalg.norm(ours) / np.linalg.norm(early)) / 2
    return [
        *(f"`{model}`", f"`{flags}`", f"{until:.1e}", f"{ours.mean():.1e}"),
        *(
            f"{ours.mean() / deviation * STARTS**0.5:+.1f}",
            f"{deviation:.1e}",
            f"{theirs.std(ddof=1):.1e}",
            f"{growth:.2f}",
        ),
    ]


if __name__ == "__main__":
    header = ["Model", "Method", "Until", "Mean", "Mean / s.e.", "s.d.", "heyoka's s.d.", "Power of t"]
    publish("drift", table(header, [measure(*run) for run in RUNS]))
