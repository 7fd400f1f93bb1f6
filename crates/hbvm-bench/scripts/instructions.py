"""The instructions of an ordinary step, by callgrind. Unlike a time, that count repeats from run to run."""

import json
import re
import tempfile
from pathlib import Path

from common import RELEASE, model_path, output_of, publish, table

MODELS = ["henon_heiles", "kepler", "fpu", "triatomic", "three_body_rotating", "volterra"]
STEPS = 4000


def instructions(model: str, steps: int) -> int:
    """Of the whole process, with the defaults on the native back end."""
    flags = ["-s", "auto", "--step", "auto", "--steps", steps, "--backend", "native", "--json"]
    command = [RELEASE / "hbvmc", "run", model_path(model), *flags]
    # Valgrind has no AVX-512. This run leaves the kernel for AVX2 in the cache.
    output_of("env", "HBVM_SIMD=avx2", *command)
    with tempfile.TemporaryDirectory() as folder:
        profile = Path(folder) / "profile"
        summary = json.loads(output_of("valgrind", "--tool=callgrind", f"--callgrind-out-file={profile}", *command))
        assert (summary["steps"], summary["simd"]) == (steps, "avx2"), summary
        return int(re.findall(r"^summary: (\d+)", profile.read_text(), re.MULTILINE)[0])


def of_a_step(model: str) -> str:
    """The difference of two runs leaves out what each does once."""
    return f"{(instructions(model, 2 * STEPS) - instructions(model, STEPS)) / STEPS:.0f}"


if __name__ == "__main__":
    publish("instructions", table([f"`{model}`" for model in MODELS], [[of_a_step(model) for model in MODELS]]))
