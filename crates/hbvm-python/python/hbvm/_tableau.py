"""A method, apart from any model."""

import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core


def tableau(
    s: int, k: int | None = None, nodes: str | ArrayLike | None = None, fundamental: str | None = None
) -> dict[str, Any]:
    """The method HBVM(k,s), with the keys of `hbvmc tableau --json`: the arrays `a`, `b` and `c`, and more."""
    options = {"s": s, "k": k, "nodes": None if nodes is None else np.ravel(nodes).tolist()}
    method = json.loads(_core.tableau(options, fundamental))
    return {key: np.array(value) if isinstance(value, list) else value for key, value in method.items()}
