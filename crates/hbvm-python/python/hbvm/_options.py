"""The keyword arguments of runs, and the forms in which the extension takes them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, SupportsFloat, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._digits import text_of, texts_of

Floats = NDArray[np.float64]
# A key is a name, or the SymPy object that a model was made from.
Values = Mapping[Any, Any]
# With 32 digits it may be a text, a `Decimal`, a `Fraction` or a number of mpmath too.
Real = SupportsFloat | str
# Each name with its numbers, or with their texts.
Named = list[tuple[str, list[float] | list[str]]]
Auto = Literal["auto"]


# Each class lists the options that some calls take. `hbvm_runs::Options` checks their values.
class Method(TypedDict, total=False):
    s: int | Auto
    k: int | Auto
    nodes: str | ArrayLike
    solver: str
    step: Real
    tol: float
    max_step: float
    digits: Literal[16, 32]


class Start(Method, total=False):
    start: Values | ArrayLike | Sequence[Real]
    params: Values
    t0: Real


class Tangents(Start, total=False):
    vary: Any
    chaos: str | Sequence[str]
    exponents: int


class Run(Tangents, total=False):
    steps: int
    stop: str | Sequence[str]
    every: Real
    at: ArrayLike | Sequence[Real]
    columns: Any
    check: bool


# What SciPy's `solve_ivp` calls our settings.
FROM_SCIPY = {
    "y0": "start",
    "t_eval": "at",
    "rtol": "tol",
    "atol": "tol",
    "t_span": "t0` and `until",
    "dense_output": "dense",
    "args": "params",
}


def refuse_units(value: Any, what: str) -> None:
    """NumPy would drop the unit of a quantity of astropy, pint or unyt in silence."""
    if isinstance(value, list | tuple) or isinstance(value, np.ndarray) and value.dtype == object:
        for entry in value.flat if isinstance(value, np.ndarray) else value:
            if type(entry) not in (float, int):
                refuse_units(entry, what)
    # A Series of pandas has its labels as attributes, and pint's units in its type.
    holder = value.dtype if hasattr(value, "iloc") and hasattr(value, "dtype") else value
    unit = None if hasattr(holder, "iloc") else getattr(holder, "unit", getattr(holder, "units", None))
    if unit is not None:
        raise TypeError(
            f"{what} has the unit `{unit}`, and a model has none; give the plain number in the model's units"
        )


def floats(value: Any, what: str) -> Floats:
    """An array of real numbers, laid out by rows."""
    refuse_units(value, what)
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


def numbers(value: Any, what: str, is_precise: bool) -> NDArray[Any]:
    """An array of floats; or for a run with 32 digits, of texts."""
    if not is_precise:
        return floats(value, what)
    refuse_units(value, what)
    return texts_of(value, what)


def vector(value: Any, what: str, is_precise: bool = False) -> Any:
    """A copy of the numbers as a flat array; or for a run with 32 digits, a list of their texts."""
    array = numbers(value, what, is_precise)
    if array.ndim > 1:
        raise ValueError(f"{what} must be a list of numbers, but has the shape {array.shape}")
    return array.reshape(-1).tolist() if is_precise else array.reshape(-1).copy()


def real(value: Any, what: str, is_precise: bool) -> Any:
    """The value of an option that is one number."""
    refuse_units(value, what)
    return text_of(value, what) if is_precise and value is not None else value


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
        self.shapes = {name: tuple(shape) for name, shape in shapes}
        self._inner = {self.outer(name): name for name in [*self.shapes, *stand_ins] if stand_ins}

    def outer(self, text: str) -> str:
        """The user's form of a column's name, or of a message."""
        if not self.stand_ins:
            return text
        return re.sub("|".join(self.stand_ins), lambda found: self.stand_ins[found[0]], text)

    def all_outer(self, names: list[str]) -> list[str]:
        return [self.outer(name) for name in names] if self.stand_ins else names

    def distinct_outer(self, columns: list[str]) -> list[str]:
        """As `all_outer`. A column whose name a symbol or an earlier column has gets a `_` appended."""
        of_symbols = {self.outer(name) for name in columns if name in self.stand_ins}
        distinct: dict[str, None] = {}
        for inner in columns:
            name = self.outer(inner)
            while name in distinct or name in of_symbols and inner not in self.stand_ins:
                name += "_"
            distinct[name] = None
        return list(distinct)

    def inner(self, key: Any) -> str:
        name = name_of(key)
        return self._inner.get(name, name)

    def all_inner(self, keys: Any) -> list[str]:
        """The model's form of one name or of several, as a list."""
        is_one = isinstance(keys, str) or not isinstance(keys, Iterable)
        return [self.inner(keys)] if is_one else [self.inner(key) for key in keys]

    def shape(self, inner: str) -> tuple[int, ...]:
        return self.shapes.get(inner, ())

    def values(self, given: Any, what: str, is_precise: bool = False) -> Named:
        if not hasattr(given, "items"):
            raise TypeError(f"{what} must be a dict from names to values")
        values: Named = []
        for key, value in given.items():
            name = self.inner(key)
            if type(value) is not float:
                array = numbers(value, f"{what}: `{name_of(key)}`", is_precise)
                if array.ndim and name in self.shapes and array.shape != self.shapes[name]:
                    shapes = f"has the shape {self.shapes[name]}, but is given {array.shape}"
                    raise ValueError(f"{what}: `{name_of(key)}` {shapes}")
            values.append((name, [value] if type(value) is float else array.reshape(-1).tolist()))
        return values

    def prepare(self, options: Mapping[str, Any], allowed: type, is_precise: bool = False) -> dict[str, Any]:
        """The options for the extension. `allowed` is the type that lists those which the caller takes."""
        prepared: dict[str, Any] = {}
        for key, value in options.items():
            if key in FROM_SCIPY:
                raise TypeError(f"`{key}` is SciPy's name; here it is `{FROM_SCIPY[key]}`")
            if key not in allowed.__annotations__:
                raise TypeError(f"there is no setting `{key}` here; these are: {', '.join(allowed.__annotations__)}")
            if value is None:
                continue
            if key == "params" or key == "start" and hasattr(value, "items"):
                prepared[key] = self.values(value, key, is_precise)
            elif key == "start":
                prepared["state"] = vector(value, key, is_precise)
            elif key == "at" or key == "nodes" and not isinstance(value, str):
                prepared[key] = vector(value, key, is_precise and key == "at")
            elif key in ("vary", "chaos", "columns"):
                prepared[key] = self.all_inner(value)
            else:
                prepared[key] = real(value, key, is_precise and key in ("t0", "step", "every"))
        return prepared
