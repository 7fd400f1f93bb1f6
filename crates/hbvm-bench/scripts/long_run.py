"""Round-off in one run of 10⁹ steps: the energy error after each power of ten."""

import sys
import tempfile
from pathlib import Path

from common import hbvmc, publish, table

MODEL = "henon_heiles"


def measure(checkpoint: Path) -> list[list[str]]:
    hbvmc("run", MODEL, "--steps", 0, "--checkpoint", checkpoint)
    rows = []
    for power in range(4, 10):
        summary = hbvmc("run", MODEL, "--resume", checkpoint, "--steps", 10**power)
        energy = summary["energy"]
        error = energy["end"] / energy["start"] - 1
        largest = energy["max_error"] / abs(energy["start"])
        walk = sys.float_info.epsilon * summary["steps"] ** 0.5
        rows.append([f"1e{power}", f"{summary['t']:.1e}", f"{error:+.1e}", f"{largest:.1e}", f"{largest / walk:.2f}"])
    return rows


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        header = ["Steps", "t", "Error", "Largest error", "Largest / (ε√steps)"]
        publish("long_run", table(header, measure(Path(folder) / "checkpoint")))
