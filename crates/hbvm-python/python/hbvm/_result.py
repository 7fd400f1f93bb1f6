"""What a run gives."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._compiled import CompiledModel
from ._digits import decimals_of
from ._extras import require
from ._options import Floats, Names, floats, name_of
from ._picture import figure_of

if TYPE_CHECKING:
    import pandas

# The most variables that `Rows.plot` draws by default.
SHOWN = 6
# A run is repeated for its picture if its steps times its variables are at most this.
REPEATED = 400_000
# The most kinds of event that go into the picture of a longer run.
SECTIONS = 100
# The points of a smooth curve: for each step, and in all.
POINTS_FOR_A_STEP = 48
MOST_POINTS = 200_000

# The columns and the rows of the events, for each row the position of its name, and those names.
Events = tuple[list[str], Floats, NDArray[np.uint32], list[str]]


def summary_from(text: str, model: CompiledModel) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads(text)
    names: Names = model._names
    summary["names"] = list(model.names)
    for key in summary.keys() & {"observed", "events"}:
        summary[key] = {names.outer(name): value for name, value in summary[key].items()}
    if "variation" in summary:
        summary["variation"]["by"] = names.all_outer(summary["variation"]["by"])
        if observed := summary["variation"].get("observed"):
            summary["variation"]["observed"] = {names.outer(name): row for name, row in observed.items()}
    return summary


class Rows:
    """States at some times. `rows["q"]` is a column; the name of an array gives all its entries.

    Attributes:
        columns: The names, as in the command's CSV: t, the variables, H, the observed values and any tangents.
        data: All numbers, with a row for each time. The other arrays are views of it.
    """

    def __init__(self, model: CompiledModel, columns: list[str], data: Floats) -> None:
        self._model = model
        self.columns = columns
        self.data = data
        # A row with 32 digits is twice as wide: the remainders of its numbers follow them.
        self._remainders = None
        if data.shape[1] > len(columns):
            self.data, self._remainders = (half.copy() for half in np.hsplit(data, 2))

    @cached_property
    def precise(self) -> "PreciseRows | None":
        """After `digits=32`, the rows with all their digits, as `Decimal`."""
        if self._remainders is None:
            return None
        return PreciseRows(self._model, self.columns, decimals_of(self.data, self._remainders, Decimal))

    @property
    def t(self) -> Floats:
        """The times."""
        return self.data[:, 0]

    @property
    def y(self) -> Floats:
        """The states, with a row for each time."""
        names = self._model.names
        if tuple(self.columns[1 : 1 + len(names)]) != names:
            raise ValueError("`columns` has left out some variables, or has moved them; take them by their names")
        return self.data[:, 1 : 1 + len(names)]

    @property
    def tangents(self) -> Floats | None:
        """After `vary`, the derivatives of the states, with the shape (rows, variables, things varied)."""
        names = self._model.names
        first = f"d{names[0]}/d"
        varied = [column.removeprefix(first) for column in self.columns if column.startswith(first)]
        wanted = [f"d{name}/d{by}" for name in names for by in varied]
        if not set(wanted) <= self._positions.keys():
            raise ValueError("`columns` has left out some derivatives; take them by their names")
        positions = [self._positions[column] for column in wanted]
        return self.data[:, positions].reshape(len(self), len(names), len(varied)) if varied else None

    @cached_property
    def _positions(self) -> dict[str, int]:
        # A symbol that is called t or H comes before the time and the energy.
        own = set(self._model._names.stand_ins.values()) & set(self._model.names)
        positions = {name: position for position, name in enumerate(self.columns)}
        return positions | {name: self.columns.index(name, 1) for name in own if name in self.columns[1:]}

    def keys(self) -> list[str]:
        """The names of the columns."""
        return list(self._positions)

    def __contains__(self, key: Any) -> bool:
        try:
            self[key]
        except (KeyError, TypeError):
            return False
        return True

    def __getitem__(self, key: Any) -> Floats:
        name = name_of(key)
        if name not in self._positions and name.endswith("]"):
            name = re.sub(r"\s*[\[,]\s*", "_", name[:-1].rstrip())
        if name in self._positions:
            return self.data[:, self._positions[name]]
        stem = name + "_"
        entries = [
            position
            for column, position in self._positions.items()
            if column.startswith(stem) and column[len(stem) :].replace("_", "").replace("-", "").isdigit()
        ]
        if not entries:
            raise KeyError(f"there is no column `{name}`; the first are {', '.join(self.columns[:12])}")
        is_one_block = entries[-1] - entries[0] + 1 == len(entries)
        block = self.data[:, entries[0] : entries[-1] + 1] if is_one_block else self.data[:, entries]
        shape = self._model._names.shape(name)
        return block.reshape(len(block), *shape) if shape and np.prod(shape) == len(entries) else block

    def __len__(self) -> int:
        return len(self.data)

    def __repr__(self) -> str:
        more = ", …" if len(self.columns) > 12 else ""
        return f"<hbvm.{type(self).__name__}: {len(self)} rows of {', '.join(self.columns[:12])}{more}>"

    def to_pandas(self) -> "pandas.DataFrame":
        """The rows as a DataFrame, which shares their memory."""
        return require("pandas", "`to_pandas`").DataFrame(self.data, columns=self.columns, copy=False)

    def plot(self, x: Any = None, y: Any = None, ax: Any = None, **style: Any) -> Any:
        """Draws the columns `y` against `x`, which is by default the time, and gives matplotlib's axes.

        Further keywords go to `Axes.plot`. Events are drawn as points.
        """
        pyplot = require("matplotlib.pyplot", "`plot`")
        if not isinstance(self, Result):
            style = {"linestyle": "", "marker": ".", "markersize": 2} | style
        names = self._model.names
        ax = ax or pyplot.subplots()[1]
        keys = names[:SHOWN] if y is None else y if isinstance(y, Sequence) and not isinstance(y, str) else [y]
        for key in keys:
            ax.plot(self.t if x is None else self[x], self[key], **({"label": name_of(key)} | style))
        ax.set(xlabel="t" if x is None else name_of(x), ylabel=", ".join(map(name_of, keys)))
        if len(keys) > 1:
            ax.legend()
        return ax


class PreciseRows(Rows):
    """Rows whose numbers are `Decimal`. A name gives a column, and a number or a slice gives rows."""

    def __init__(self, model: CompiledModel, columns: list[str], data: NDArray[Any]) -> None:
        super().__init__(model, columns, data)

    def __getitem__(self, key: Any) -> NDArray[Any]:
        is_position = isinstance(key, int | np.integer | slice | tuple)
        return cast("NDArray[Any]", self.data[key]) if is_position else super().__getitem__(key)

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return iter(self.data)


def events_by_name(model: CompiledModel, names: Iterable[str], events: Events) -> dict[str, Rows]:
    inner, rows, labels, happened = events
    columns = model._names.all_outer(inner)
    by_name = {name: rows[:0] for name in names}
    groups = np.split(rows[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels)))
    by_name |= zip(model._names.all_outer(happened), groups, strict=False)
    return {name: Rows(model, columns, data) for name, data in by_name.items()}


class Result(Rows):
    """The rows of a run, its events and its summary. After `dense=True` it can be called with times.

    Attributes:
        trace: After `trace=True`, each attempt at a step: t, h, k, the solver, its iterations, and why it was rejected.
    """

    def __init__(
        self,
        model: CompiledModel,
        columns: list[str],
        data: Floats,
        events: Events,
        summary: str,
        origin: tuple[dict[str, Any], bytes | None],
    ) -> None:
        super().__init__(model, model._names.all_outer(columns), data)
        self._inner_columns = columns
        self._events = events
        self._summary = summary
        self.trace: list[tuple[float, float, int, str, int, str | None]] | None = None
        # The options and the checkpoint, from which the run can be repeated. A dense result holds the run itself, but
        # not in a pickle.
        self._origin = origin
        self._is_dense = False
        self._run: _core.Run | None = None

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `hbvmc run --json` prints.

        Its `energy` has H at the `start` and the `end`; `max_error`, the largest |H − H₀|, and `max_relative_error`;
        the `work` W that a drive, moving constraints and actions have added to H; and `max_imbalance`, the largest
        |H − H₀ − W|.
        """
        return summary_from(self._summary, self._model)

    @property
    def state(self) -> Floats:
        """The state at the end."""
        return np.array(self.summary["state"], dtype=float)

    @cached_property
    def events(self) -> dict[str, Rows]:
        """For each of the model's events, the states at which it has happened."""
        return events_by_name(self._model, self.summary["events"], self._events)

    @property
    def variation(self) -> Floats | None:
        """After `vary`, the derivative of the end: a row for each variable, and a column for each thing varied."""
        variation = self.summary.get("variation")
        return None if variation is None else np.array(variation["matrix"], dtype=float)

    @property
    def chaos(self) -> dict[str, Any] | None:
        """After `chaos`, the indicators at the end: `lyapunov`, `megno` and `sali`."""
        chaos: dict[str, Any] | None = self.summary.get("chaos")
        return chaos

    def plot(self, x: Any = None, y: Any = None, ax: Any = None, **style: Any) -> Any:
        """With no arguments, gives a figure with the panels of `hbvmc run --plot`. Otherwise as `Rows.plot`.

        A short run is repeated, so that its curves are smooth. Of a long one the rows are shown. So they are for `x`
        and `y` if the run had `every` or `at`, or if the `style` has a `marker`.
        """
        if x is not None or y is not None or ax is not None or style:
            return Rows.plot(self if "marker" in style else self._smooth(), x, y, ax, **style)
        pyplot = require("matplotlib.pyplot", "`plot`")
        core = self._model._core
        if self._is_short():
            page = _core.Run(core, *self._origin).picture()
        else:
            _, rows, labels, happened = self._events
            events = [
                (name, rows[labels == label, : len(self.columns)]) for label, name in enumerate(happened[:SECTIONS])
            ]
            page = core.picture(self.summary["energy"]["start"], self._inner_columns, self.data, events)
        return figure_of(pyplot, page, self._model._names.outer)

    def _is_short(self) -> bool:
        work = self.summary["steps"] * self._model._core.dimension()
        return bool(work <= REPEATED and self.summary["stopped"] != "interrupted")

    def _smooth(self) -> "Result":
        """The run with rows all along each step, unless the user has chosen their times."""
        options, checkpoint = self._origin
        count = min(POINTS_FOR_A_STEP * self.summary["steps"], MOST_POINTS, 100 * REPEATED // len(self.columns))
        if not self._is_short() or not 1 < len(self) < count or options.keys() & {"every", "at"}:
            return self
        times = np.interp(np.linspace(0, len(self) - 1, count), np.arange(len(self)), self.t)
        end = {} if options.get("steps") is not None else {"until": self.summary["t"]}
        run = _core.Run(self._model._core, options | end | {"at": times}, checkpoint)
        (columns, rows, events, summary, _), failure = run.finish(None, None)
        if isinstance(failure, KeyboardInterrupt):
            raise failure
        return Result(self._model, columns, rows, events, summary, self._origin)

    def __call__(self, t: ArrayLike) -> Floats:
        """The states at these times, at the run's full accuracy. The last axis has the variables."""
        if not self._is_dense:
            raise ValueError("this result has only its rows; run with `dense=True`")
        if self._run is None:
            run = _core.Run(self._model._core, *self._origin)
            run.store_trajectory()
            while run.advance(self.summary["t"]) is not None and run.time() != self.summary["t"]:
                pass
            self._run = run
        times = floats(t, "the times")
        return self._run.states_at(times.reshape(-1)).reshape(*times.shape, len(self._model.names))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_run": None}
