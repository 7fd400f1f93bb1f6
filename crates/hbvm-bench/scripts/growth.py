"""Costs that could grow faster than the work that they stand for, each beside a run that does comparable work."""

import json
from collections.abc import Iterator
from functools import partial

from common import RELEASE, best_times, output_of, publish, table, use_one_core

ROUNDS = 5
TORQUE = "w2/4*((r[1]^2 - r[2]^2)*cos(2*th) + 2*r[1]*r[2]*sin(2*th))/norm(r)^5"
SPIN = "param e = 0.1, w2 = 0.8; run until = 20000; "
GIVEN_ORBIT = SPIN + f"coords th; momenta L; let r = orbit_position(1, 1, e, 0, 0, 0, t); H = L^2/2 - {TORQUE}"
GIVEN_ORBIT += "; init th = 0.01"
# The orbit is 10⁶ times as heavy as the spin, so the torque hardly moves it.
INTEGRATED_ORBIT = (
    SPIN + f"coords th, x, y; momenta L, px, py; let r = [x, y]; H = L^2/2 - {TORQUE} + (px^2 + py^2)/2e6 - 1e6/norm(r)"
    "; init th = 0.01, x = 1 - e, py = 1e6*sqrt((1 + e)/(1 - e))"
)
OSCILLATORS = "const n = 8; coords q[1 to n]; momenta p[1 to n]; H = (norm2(p) + norm2(q))/2; "
BOUNCES = OSCILLATORS + "init q[i] = 1; event hit[i = 1 to n] = q[i] falling then p[i] = -p[i]; run until = 10"
ZEROS = OSCILLATORS + "init q[i] = sin(i^2), p[i] = cos(i^3); event zero[i = 1 to n] = q[i]; run until = 10"
GAS = """const n = 48; coords q[1 to n, 1 to 2]; momenta p[1 to n, 1 to 2]; H = sum(i = 1 to n, norm2(p[i]))/2
    let wrap(d) = d - 20*round(d/20); init q[i] = [10*sin(i^2), 10*cos(i^3)], p[i] = [sin(7*i), cos(5*i^2)]
    event near[i = 1 to n, j = 1 to i - 1] = WRAP(q[i, 1] - q[j, 1])^2 + WRAP(q[i, 2] - q[j, 2])^2 - 1
    run until = 10, max_step = 0.5"""


def seconds(model: str, *flags: str) -> float:
    summary = json.loads(output_of(RELEASE / "hbvmc", "run", "-e", model, "--backend", "native", "--json", *flags))
    return float(summary["seconds"]["integrate"])


def measure() -> Iterator[list[str]]:
    cases = {
        "A spin driven by `orbit_position`, over one whose orbit is integrated too": [
            [GIVEN_ORBIT],
            [INTEGRATED_ORBIT],
        ],
        "Events for all pairs of 48 particles in a periodic box, over those in free space": [
            [GAS.replace("WRAP", "wrap")],
            [GAS.replace("WRAP", "")],
        ],
        "4000 actions at one instant, over 1000": [[BOUNCES, "--set", f"n={n}"] for n in [4000, 1000]],
        "An event for each of 1025 masses, over 1024": [[ZEROS, "--set", f"n={n}"] for n in [1025, 1024]],
    }
    for name, runs in cases.items():
        own, other = best_times([partial(seconds, *run) for run in runs], ROUNDS)
        yield [name, f"{own * 1e3:.0f}", f"{own / other:.1f}×"]


if __name__ == "__main__":
    use_one_core()
    publish("growth", table(["Case", "ms", "Ratio"], measure()))
