"""Round-off: the relative energy error at the end of long runs, over 16 perturbed starts."""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import Json, Vector, hbvmc, publish, table
from equations import FIELDS
from peers import SOLAR_SYSTEM, Heyoka

STARTS = 16
STEPS = 1_000_000
DEFAULTS = "-s auto --step auto"


class Run(NamedTuple):
    model: str
    method: str = DEFAULTS
    # The value of `--set`.
    setting: str = ""

    def call(self, command: str, *flags: object) -> Json:
        return hbvmc(command, self.model, *(["--set", self.setting] if self.setting else []), *flags)

    def members(self, names: list[str], starts: Vector, steps: int) -> list[Json]:
        """The summary of a run of this number of `steps` from each start."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "starts.csv"
            np.savetxt(path, starts, delimiter=",", header=",".join(names), comments="")
            members: list[Json] = self.call("ensemble", "--starts", path, "--steps", steps, *self.method.split())[
                "members"
            ]
        return members


RUNS = [
    Run("henon_heiles", "-k 8 -s 5 --step 0.25"),
    Run(SOLAR_SYSTEM, "-k 8 -s 7 --step 250"),
    Run("fpu", "-k 16 -s 8 --step 0.025"),
    Run("henon_heiles"),
    Run(SOLAR_SYSTEM),
    Run("fpu"),
    *(Run("kepler", setting=f"e={eccentricity}") for eccentricity in [0.3, 0.6, 0.8, 0.9]),
    *(Run("cases/softened", setting=f"r={radius}") for radius in [0.1, 0.3, 0.7]),
    Run("double_pendulum"),
    Run("galaxy"),
    Run("three_body_rotating"),
    Run("triatomic"),
    Run("cases/rounded_constants"),
    Run("cases/rounded_structure"),
    Run("henon_heiles", "-s 4 --step 0.5 --solver newton"),
    Run("henon_heiles", "-s 4 --step 0.5 --solver blended"),
]


def energies(model: str, members: list[Json]) -> Vector:
    if model != "three_body_rotating":
        return np.array([member["energy"]["end"] for member in members])
    x, y, z, px, py, pz = np.array([member["state"] for member in members], dtype=np.longdouble).T
    mu = np.longdouble(0.01215)
    r1, r2 = (np.sqrt((x + offset) ** 2 + y**2 + z**2) for offset in [mu, mu - 1])
    extended: Vector = (px**2 + py**2 + pz**2) / 2 + y * px - x * py - (1 - mu) / r1 - mu / r2
    return extended


def measure(run: Run) -> list[str]:
    explained = run.call("explain")
    names = explained["names"]
    starts = explained["start"] * (1 + 1e-6 * np.random.default_rng(1).standard_normal((STARTS, len(names))))
    first = energies(run.model, run.members(names, starts, 0))
    early = energies(run.model, run.members(names, starts, STEPS // 100)) / first - 1
    members = run.members(names, starts, STEPS)
    ours = energies(run.model, members) / first - 1
    until = float(np.mean([member["t"] for member in members]))

    theirs = ""
    if run.model in [*FIELDS, SOLAR_SYSTEM] and "--solver" not in run.method:
        heyoka = Heyoka(run.model, high_accuracy=True)
        tenth = run.members(names, starts, STEPS // 10)
        ends = np.array([heyoka.advance(start, member["t"])[1] for start, member in zip(starts, tenth, strict=True)])
        errors = [energies(run.model, summaries) / first - 1 for summaries in [run.members(names, ends, 0), tenth]]
        theirs = f"{errors[0].std() / errors[1].std():.1f}×"
    deviation = ours.std(ddof=1)
    row = [
        f"`{Path(run.model).name}` {run.setting}".strip(),
        "defaults" if run.method == DEFAULTS else f"`{run.method}`",
        f"{until:.1e}",
        f"{ours.mean():.1e}",
        f"{ours.mean() / deviation * STARTS**0.5:+.1f}",
        f"{deviation:.1e}",
        theirs,
        f"{np.log10(np.linalg.norm(ours) / np.linalg.norm(early)) / 2:.2f}",
    ]
    print(*row, file=sys.stderr)
    return row


if __name__ == "__main__":
    header = ["Model", "Method", "Until", "Mean", "Mean / s.e.", "s.d.", "heyoka's s.d. / ours", "Power of t"]
    publish("drift", table(header, [measure(run) for run in RUNS]))
