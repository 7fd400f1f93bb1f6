"""What is seldom needed, and comes from the command itself."""

import json
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def flags_of(settings: Mapping[str, Any]) -> list[str]:
    def text(value: Any) -> str:
        return value if isinstance(value, str) else ",".join(map(str, np.ravel(value).tolist()))

    given = {name.replace("_", "-"): value for name, value in settings.items() if value is not None}
    return [f"{'-' if len(name) == 1 else '--'}{name}={text(value)}" for name, value in given.items()]


def output_of(*words: str, given: bytes = b"") -> str:
    done = subprocess.run([sys.executable, "-m", "hbvm", *words], input=given, capture_output=True)
    if done.returncode != 0:
        raise ValueError(done.stderr.decode(errors="replace").strip())
    return done.stdout.decode()


def tableau(
    s: int, k: int | None = None, nodes: str | ArrayLike | None = None, fundamental: str | None = None
) -> dict[str, Any]:
    """The method HBVM(k,s), with the keys of `hbvmc tableau --json`: the arrays `a`, `b` and `c`, and more."""
    flags = flags_of({"s": s, "k": k, "nodes": nodes, "fundamental": fundamental})
    method = json.loads(output_of("tableau", "--json", *flags))
    return {key: np.array(value) if isinstance(value, list) else value for key, value in method.items()}
