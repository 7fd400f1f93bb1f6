"""What the benchmarks share: the programs under test, the right answers, and tables."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Json = dict[str, Any]

ROOT = Path(__file__).resolve().parents[3]
RELEASE = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release"
LAST_RELEASE = "c7b146b"
REFERENCE: Json = json.loads((ROOT / "tests/data/reference.json").read_text())


def model_path(model: str) -> Path:
    return ROOT / "examples" / f"{model}.ham"


def output_of(*command: object) -> str:
    return subprocess.run([str(word) for word in command], check=True, capture_output=True, text=True).stdout


def wall_time(*command: object) -> float:
    started = time.perf_counter()
    output_of(*command)
    return time.perf_counter() - started


def peak_megabytes(*command: object) -> float:
    """A child of this process would start with its high-water mark, so the system's own figure is watched."""
    with subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL) as process:
        peak = 0.0
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text().split()
            peak = float(status[status.index("VmHWM:") + 1]) * 1024e-6 if "VmHWM:" in status else peak
            time.sleep(0.001)
    return peak


def hbvmc(command: str, model: str, *flags: object) -> Json:
    summary: Json = json.loads(output_of(RELEASE / "hbvmc", command, model_path(model), "--json", *flags))
    return summary


def seconds_natively(model: str, *flags: object) -> float:
    """The time that a run integrates for, on the native back end."""
    return float(hbvmc("run", model, "--backend", "native", *flags)["seconds"]["integrate"])


def seconds_compiling_anew(model: str, *flags: object) -> float:
    """The time before a run's first step, with no kernel in the cache."""
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, HBVM_CACHE=cache):
        return float(hbvmc("run", model, "--steps", 0, *flags)["seconds"]["compile"])


def sources_of_release(commit: str) -> Path:
    """A folder with that release, from the git history."""
    folder = RELEASE.parent / f"release-{commit}"
    if not (folder / "Cargo.toml").exists():
        folder.mkdir(exist_ok=True)
        archive = subprocess.run(["git", "-C", ROOT, "archive", commit], check=True, capture_output=True)
        subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
    return folder


def command_of_release(commit: str) -> Path:
    folder = sources_of_release(commit)
    places = ["--manifest-path", folder / "Cargo.toml", "--target-dir", folder / "target"]
    output_of("cargo", "build", "--release", "-p", "hbvmc", *places)
    return folder / "target/release/hbvmc"


def use_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def best_times(jobs: Sequence[Callable[[], float]], rounds: int) -> list[float]:
    """The least seconds that each job reports. They take turns, so that noise meets all alike."""
    return [min(times) for times in zip(*([job() for job in jobs] for _ in range(rounds)), strict=True)]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(str(cell) for cell in line) + " |" for line in lines)


def publish(name: str, text: str) -> None:
    """Prints a result, and puts it between its two marks in the docs."""
    print(text, end="\n\n", flush=True)
    page = ROOT / "docs/performance.md"
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, rest = page.read_text().split(opening)
    page.write_text(f"{before}{opening}\n{text}\n{closing}{rest.split(closing)[1]}")
