"""Round-off in runs of 10⁹ steps, from four starts: the energy errors after each power of ten."""

import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import hbvmc, publish, table

MODEL = "henon_heiles"
STARTS = ["x=0", "x=0.01", "x=0.02", "x=0.03"]
POWERS = range(4, 10)


def errors(start: str) -> list[float]:
    """The relative errors in H, over ε√steps."""
    with tempfile.TemporaryDirectory() as folder:
        checkpoint = Path(folder) / "checkpoint"
        hbvmc("run", MODEL, "--set", start, "--steps", 0, "--checkpoint", checkpoint)
        found = []
        for power in POWERS:
            energy = hbvmc("run", MODEL, "--set", start, "--resume", checkpoint, "--steps", 10**power)["energy"]
            found.append((energy["end"] / energy["start"] - 1) / (sys.float_info.epsilon * 10 ** (power / 2)))
            print(start, power, found[-1], file=sys.stderr)
        return found


if __name__ == "__main__":
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        columns = list(pool.map(errors, STARTS))
    rows = [[f"1e{power}", *(f"{error:+.2f}" for error in row)] for power, *row in zip(POWERS, *columns, strict=True)]
    publish("long_run", table(["Steps", *(f"`{start}`" for start in STARTS)], rows))
