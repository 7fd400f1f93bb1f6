"""What it costs to be refused past a limit, by `hbvmc` and by the macro."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from builds import write_newcomer
from common import RELEASE, ROOT, publish, table

DOUBLING = "let f0(x) = x^2\n" + "".join(f"let f{i}(x) = f{i - 1}(sin(x)) + f{i - 1}(cos(x))\n" for i in range(1, 61))

# Each case makes its text on demand, since a child process starts with this one's peak of memory.
CASES: list[tuple[str, Callable[[], str], str]] = [
    ("200000 nested brackets", lambda: "H = p + " + "(" * 200_000 + "q" + ")" * 200_000, "nested"),
    ("`9^9^9^9`", lambda: "H = p + 9^9^9^9*q", "exponent is larger"),
    ("`1e999999999`", lambda: "H = p + 1e999999999*q", "out of range"),
    ("An array of 10¹⁵", lambda: "coords q[1 to 1e15]; momenta p[1 to 1e15]; H = norm2(p)", "1e9 entries"),
    ("60 functions that each call the last twice", lambda: DOUBLING + "H = p + f60(q)", "expands to more"),
    ("The same in a text of 400 kB", lambda: DOUBLING + "H = p + f60(q)" + " + q" * 100_000, "expands to more"),
    ("The same in a text of 8 MB", lambda: DOUBLING + "H = p + f60(q)" + " + q" * 1_990_000, "expands to more"),
    ("A text of 17 MiB", lambda: "H = p" + " " * (17 << 20), "longer than 16 MiB"),
]


def measure(folder: Path, *command: object) -> tuple[str, float, float]:
    """What a command writes to stderr, its seconds, and the peak megabytes of its largest process."""
    environment = {**os.environ, "CARGO_TARGET_DIR": str(folder / "target")}
    words, started = [str(word) for word in command], time.perf_counter()
    with subprocess.Popen(words, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr
        complaint = process.stderr.read()
        _, _, usage = os.wait4(process.pid, 0)
    return complaint, time.perf_counter() - started, usage.ru_maxrss * 1024e-6


def refusal(folder: Path, reason: str, *command: object) -> str:
    complaint, seconds, megabytes = measure(folder, *command)
    assert reason in complaint, complaint
    return f"{seconds:.2f} s, {megabytes:.0f} MB"


def refusals(folder: Path) -> Iterator[list[str]]:
    (folder / "src/main.rs").write_text('hbvm::hamiltonian! { struct Model; include "model.ham" }\nfn main() {}\n')
    for name, text, reason in CASES:
        (folder / "model.ham").write_text(text())
        command = refusal(folder, reason, RELEASE / "hbvmc", "explain", "model.ham")
        yield [name, command, refusal(folder, reason, "cargo", "build")]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as crate:
        write_newcomer(Path(crate), ROOT)
        measure(Path(crate), "cargo", "build")
        publish("refusals", table(["Model", "`hbvmc`", "Macro"], refusals(Path(crate))))
