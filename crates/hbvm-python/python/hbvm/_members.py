"""The `starts` and the `grid` of an ensemble, in the form that the extension takes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _core
from ._compiled import CompiledModel
from ._digits import parts_of
from ._errors import warn
from ._extras import require
from ._options import Floats, finite, name_of, numbers

USAGE = "an ensemble needs `starts`: a DataFrame, a dict of arrays or an array of states; or a `grid`"


def is_range(key: Any, given: Any) -> bool:
    """Whether an axis of a grid is (first, last, count), and not the values themselves."""
    if isinstance(given, list) and len(given) == 3 and type(given[2]) is int:
        advice = f"write the tuple {tuple(given)} for that, or an array for these three values"
        warn([f"grid: `{name_of(key)}` is read as (first, last, count); {advice}"])
        return True
    return isinstance(given, tuple)


class Members:
    """Pairs each row of the starts with each point of the grid.

    Attributes:
        names: What the `columns`, and then the `axes`, set.
        axes: For each axis the name of its column in the results, its ends or its values, and their count.
        column_remainders: What the `columns` lack of 32 digits, if the members have those.
        given: The names under which the results have the values of the `columns`.
        carried: A DataFrame of what else the starts hold.
    """

    def __init__(self, model: CompiledModel, starts: Any, grid: Mapping[Any, Any] | None, is_precise: bool) -> None:
        if starts is None and not grid:
            raise TypeError(USAGE)
        self._model = model
        self.is_precise = is_precise
        self.names: list[str] = []
        self.columns: list[Floats] = []
        self.column_remainders: list[Floats] = []
        self.axes: list[tuple[str, tuple[float | str, ...], int]] = []
        self.carried = self._read_starts(starts)
        axes = [self._read_axis(key, given) for key, given in dict(grid or {}).items()]
        blocks = [column.reshape(len(column), -1) for column in self.columns]
        remainders = [column.reshape(len(column), -1) for column in self.column_remainders]
        members = _core.Members(model._core, self.names, blocks, remainders if is_precise else None, axes)
        self.names += [name for name, *_ in axes]
        self.given = members.columns(model._core)[0]
        self.count = members.count()
        self.values = members.values
        self.remainders = members.remainders

    def _numbers(self, given: Any, what: str) -> Any:
        return numbers(given, what, True) if self.is_precise else finite(given, what)

    def _read_starts(self, starts: Any) -> Any:
        pandas = require("pandas", "an ensemble")
        if starts is None:
            return pandas.DataFrame(index=[0])
        names = self._model._names
        if not hasattr(starts, "items"):
            states = self._numbers(starts, "starts")
            if states.ndim != 2 or states.shape[1] != len(self._model.names):
                raise TypeError(f"{USAGE}; the array must have the shape (members, {len(self._model.names)})")
            starts = dict(zip(self._model._core.names(), states.T, strict=True))
        carried = {}
        for key, values in starts.items():
            name = names.inner(key)
            if name == "t0" and name not in names.shapes:
                name = "from"
            if not self._model._core.is_settable(name):
                carried[name] = pandas.Series(values).reset_index(drop=True)
                continue
            column = self._numbers(values, f"starts: `{name_of(key)}`")
            if self.is_precise:
                column, remainders = parts_of(column, f"starts: `{name_of(key)}`")
                self.column_remainders.append(remainders)
            if column.ndim == 0 or column.shape[1:] != names.shape(name):
                shape = "(" + ", ".join(["members", *map(str, names.shape(name))]) + ")"
                raise ValueError(f"starts: `{name_of(key)}` must have the shape {shape}, and not {column.shape}")
            self.names.append(name)
            self.columns.append(column)
        if carried and not self.columns:
            raise ValueError(f"starts: unknown name `{next(iter(carried))}`; give variables or params")
        lengths = {len(column) for column in [*self.columns, *carried.values()]}
        if len(lengths) != 1 or 0 in lengths:
            raise ValueError("starts: all columns must have one length, of 1 or more")
        warn(filter(None, [_core.warning_of_carried(list(carried))]))
        plain_index = pandas.RangeIndex(lengths.pop())
        frame = pandas.DataFrame(carried, index=plain_index)
        index = starts.index if isinstance(starts, pandas.DataFrame) else plain_index
        if index.equals(plain_index) and index.name is None:
            return frame
        return pandas.concat([pandas.DataFrame(index=index).reset_index().rename(columns=str), frame], axis=1)

    def _read_axis(self, key: Any, given: Any) -> tuple[str, bool, list[float] | list[str]]:
        name = self._model._names.inner(key)
        is_listed = not is_range(key, given)
        array = self._numbers(given, f"grid: `{name_of(key)}`")
        if array.ndim != 1 or not is_listed and len(array) != 3:
            raise ValueError(f"grid: `{name_of(key)}` needs a tuple (first, last, count), or a list of values")
        values = array.tolist()
        label = ("" if self._model._core.is_param(name) else "start_") + name
        count = -1 if is_listed else int(float(values[2]))
        self.axes.append((label, tuple(values if is_listed else values[:2]), count))
        return name, is_listed, values

    def carried_by(self, members: Any) -> Any:
        """The rows of `carried` that these members have."""
        rows = np.asarray(members) // (self.count // len(self.carried))
        return self.carried.iloc[rows].reset_index(drop=True)
