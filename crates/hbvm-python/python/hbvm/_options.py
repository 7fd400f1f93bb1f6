"""The keyword arguments of runs, and the forms in which the extension takes them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
# A key is a name, or the SymPy object that a model was made from.
Values = Mapping[Any, ArrayLike]
Auto = Literal["auto"]


# Each class lists the options that some calls take. `hbvm_runs::Options` checks their values.
class Method(TypedDict, total=False):
    s: int | Auto
    k: int | Auto
    nodes: str | ArrayLike
    solver: str
    step: float | Auto
    tol: float
    max_step: float


class Start(Method, total=False):
    start: Values | ArrayLike
    params: Values
    t0: float


class Tangents(Start, total=False):
    vary: Any
    chaos: str | Sequence[str]
    exponents: int


class Run(Tangents, total=False):
    steps: int
    every: float
    at: ArrayLike
    columns: Any


def floats(value: Any, what: str) -> Floats:
    """An array of real numbers, laid out by rows."""
    try:
        array = np.asarray(np.where(value.mask, np.nan, value.data) if isinstance(value, np.ma.MaskedArray) else value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it holds {array.dtype}")
        return np.require(array, np.float64, ["C", "A"])
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{what} must be real numbers: {error}") from None


def finite(value: Any, what: str) -> Floats:
    array = floats(value, what)
    if not np.isfinite(array).all():
        raise ValueError(f"{what} must be finite")
    return array


def vector(value: Any, what: str) -> Floats:
    array = floats(value, what)
    if array.ndim > 1:
        raise ValueError(f"{what} must be a list of numbers, but has the shape {array.shape}")
    return array.reshape(-1)


def name_of(key: Any) -> str:
    """The name of a text, a symbol, a function of the time, or such a function's derivative."""
    if isinstance(key, str):
        return key
    if getattr(key, "is_Derivative", False) and key.derivative_count == 1:
        return "dot_" + name_of(key.expr)
    if isinstance(name := getattr(key, "name", None), str):
        return name
    raise TypeError(f"{key!r} is no name; give a text or a symbol")


class Names:
    """Goes between the user's names and the model's, which has stand-ins for symbols that are no words."""

    def __init__(self, stand_ins: Mapping[str, str], shapes: Iterable[tuple[str, list[int]]]) -> None:
        self.stand_ins = dict(stand_ins)
        self._shapes = {name: tuple(shape) for name, shape in shapes}
        self._inner = {self.outer(name): name for name in [*self._shapes, *stand_ins] if stand_ins}

    def outer(self, text: str) -> str:
        """The user's form of a column's name, or of a message."""
        if not self.stand_ins:
            return text
        return re.sub("|".join(self.stand_ins), lambda found: self.stand_ins[found[0]], text)

    def all_outer(self, names: list[str]) -> list[str]:
        return [self.outer(name) for name in names] if self.stand_ins else names

    def inner(self, key: Any) -> str:
        name = name_of(key)
        return self._inner.get(name, name)

    def all_inner(self, keys: Any) -> list[str]:
        """The model's form of one name or of several, as a list."""
        is_one = isinstance(keys, str) or not isinstance(keys, Iterable)
        return [self.inner(keys)] if is_one else [self.inner(key) for key in keys]

    def shape(self, inner: str) -> tuple[int, ...]:
        return self._shapes.get(inner, ())

    def values(self, given: Any, what: str) -> list[tuple[str, list[float]]]:
        if not hasattr(given, "items"):
            raise TypeError(f"{what} must be a dict from names to values")
        values = []
        for key, value in given.items():
            name = self.inner(key)
            if type(value) is not float:
                array = floats(value, f"{what}: `{name_of(key)}`")
                if array.ndim and name in self._shapes and array.shape != self._shapes[name]:
                    shapes = f"has the shape {self._shapes[name]}, but is given {array.shape}"
                    raise ValueError(f"{what}: `{name_of(key)}` {shapes}")
            values.append((name, [value] if type(value) is float else array.reshape(-1).tolist()))
        return values

    def prepare(self, options: Mapping[str, Any], allowed: type) -> dict[str, Any]:
        """The options for the extension. `allowed` is the type that lists those which the caller takes."""
        prepared: dict[str, Any] = {}
        for key, value in options.items():
            if key not in allowed.__annotations__:
                raise TypeError(f"there is no setting `{key}` here; these are: {', '.join(allowed.__annotations__)}")
            if value is None:
                continue
            if key == "params" or key == "start" and hasattr(value, "items"):
                prepared[key] = self.values(value, key)
            elif key == "start":
                prepared["state"] = vector(value, key).copy()
            elif key == "at" or key == "nodes" and not isinstance(value, str):
                prepared[key] = vector(value, key).copy()
            elif key in ("vary", "chaos", "columns"):
                prepared[key] = self.all_inner(value)
            else:
                prepared[key] = value
        return prepared
