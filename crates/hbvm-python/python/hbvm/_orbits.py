"""Periodic orbits, equilibria, families and manifolds."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._compiled import CompiledModel
from ._errors import warn
from ._extras import require
from ._options import Floats, finite, name_of
from ._progress import Progress

if TYPE_CHECKING:
    import pandas

Complexes = NDArray[np.complex128]


def complexes(pairs: Any) -> Complexes:
    return np.asarray(np.array(pairs, dtype=float) @ np.array([1, 1j]))


def number(value: Any, what: str) -> float | None:
    return None if value is None else float(finite(value, what))


def count_of(value: int | None, what: str) -> int | None:
    if value is not None and value < 0:
        raise ValueError(f"{what} cannot be negative")
    return value


@dataclass(frozen=True)
class Search:
    """A model with its start, its method, and what is held."""

    model: CompiledModel
    options: dict[str, Any]
    fixed: list[str]
    energy: float | None = None

    def core(self) -> _core.Search:
        return _core.Search(self.model._core, self.options, self.fixed, number(self.energy, "energy"))


@dataclass(frozen=True, eq=False)
class Periodic:
    """A periodic orbit: a state on it, its period, and how far that state is from the one a period later.

    The `monodromy` is the derivative of the later state by the start. Its eigenvalues, the `multipliers`,
    come largest first.
    """

    names: tuple[str, ...]
    start: Floats
    period: float
    residual: float
    monodromy: Floats
    multipliers: Complexes
    _search: Search | None = field(default=None, repr=False)

    def manifold(self, count: int = 100, *, stable: bool = False, distance: float = 1e-6) -> "pandas.DataFrame":
        """Starts on the orbit's unstable manifold, for `Model.ensemble`; or on the `stable` one, to be run backwards.

        They lie in pairs on its two sides, which the column `side` tells apart, `distance` times its size away.
        """
        pandas = require("pandas", "`manifold`")
        if self._search is None:
            raise ValueError("only an orbit from `Model.periodic` knows its model")
        options = {key: value for key, value in self._search.options.items() if key != "start"}
        search = replace(self._search, options=options | {"state": self.start})
        header, rows = search.core().manifold(self.period, bool(stable), count_of(count, "count") or 0, distance)
        columns = search.model._names.distinct_outer(header)
        return pandas.DataFrame(np.array(rows)[:, : len(header)], columns=columns).astype(
            {columns[len(self.names)]: int}
        )


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state of rest, H there, and the small motions about it.

    The `eigenvalues` of the field's Jacobian come with those that grow fastest first, and among oscillations the
    slowest. `eigenvectors[i]` belongs to `eigenvalues[i]`.
    """

    names: tuple[str, ...]
    state: Floats
    energy: float
    eigenvalues: Complexes
    eigenvectors: Complexes


def find_periodic(search: Search, period: float) -> Periodic:
    orbit = json.loads(search.core().periodic(period))
    warn(orbit["warnings"][len(search.model._core.warnings()) :])
    start, monodromy = (np.array(orbit[key], dtype=float) for key in ["start", "monodromy"])
    multipliers = complexes(orbit["multipliers"])
    return Periodic(search.model.names, start, orbit["period"], orbit["residual"], monodromy, multipliers, search)


def find_equilibrium(search: Search) -> Equilibrium:
    rest = json.loads(search.core().equilibrium())
    values, vectors = complexes(rest["eigenvalues"]), complexes(rest["eigenvectors"])
    return Equilibrium(search.model.names, np.array(rest["state"], dtype=float), rest["energy"], values, vectors)


def own_column(model: CompiledModel, name: str) -> str:
    """The name that one of our columns has in the table of a family."""
    while name in model.names or model._core.is_param(model._names.inner(name)):
        name += "_"
    return name


def bifurcation_in(model: CompiledModel, table: Any, orbit: int, along: str | None) -> list[tuple[Any, ...]]:
    """The orbit of this number and one beside it, as the extension takes them."""
    numbers, periods, kinds = (own_column(model, name) for name in ["orbit", "period", "bifurcation"])
    if not hasattr(table, "iloc") or not {numbers, periods, kinds, *model.names} <= set(table.columns):
        raise TypeError("`branch` needs the DataFrame of a family as its `start`")
    found = np.flatnonzero(table[numbers] == orbit)
    if not len(found) or len(table) < 2:
        raise ValueError(f"branch: the table must have the orbit {orbit}, and one beside it")
    starts = finite(table[list(model.names)], "start")
    own = int(found[0])
    beside = [row for row in (own - 1, own + 1) if 0 <= row < len(table)]
    rows = [own, max(beside, key=lambda row: float(np.linalg.norm(starts[row] - starts[own])))]
    params = finite(table[along], "start") if along in table.columns else [None] * len(table)
    return [
        (starts[it].tolist(), float(table[periods].iloc[it]), params[it], str(table[kinds].iloc[it])) for it in rows
    ]


def end_of(model: CompiledModel, until: Any) -> tuple[str, float | None] | None:
    if until is None:
        return None
    if isinstance(until, str) and "=" in until:
        until = {until.partition("=")[0]: float(until.partition("=")[2])}
    if isinstance(until, tuple) and len(until) == 2:
        until = dict([until])
    if not isinstance(until, Mapping) or len(until) != 1:
        raise TypeError('until must be one name with its value, as in `{"period": 3}`')
    ((key, value),) = until.items()
    return model._names.inner(key), number(value, f"until: `{name_of(key)}`")


def follow_family(search: Search, request: dict[str, Any], progress: Progress) -> "pandas.DataFrame":
    pandas = require("pandas", "`family`")
    try:
        followed = search.core().family(request, progress)
    finally:
        progress.clear()
    columns = search.model._names.distinct_outer(followed["header"])
    rows = [
        [orbit, *numbers, kind, param][: len(columns)] for orbit, (numbers, kind, param) in enumerate(followed["rows"])
    ]
    frame = pandas.DataFrame(rows, columns=columns)
    failure = followed["failure"]
    frame.attrs["stopped"] = followed["stopped"] or ("failure" if isinstance(failure, Exception) else "interrupted")
    if failure is not None:
        vars(failure)["result"] = frame
        raise failure
    warn(followed["warnings"])
    return frame
