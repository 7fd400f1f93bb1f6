"""A run that its user moves on."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._compiled import CompiledModel
from ._errors import warn
from ._options import Floats, Start, Values, floats, name_of, refuse_units, vector
from ._params import Params
from ._result import Rows, events_by_name, summary_from


class Integrator:
    """A run that goes on step by step, from `Model.integrator`. A pickled one goes on with the same bits.

    `integrator["q"]` is a variable or an array of them, and may be assigned to. To set `t` or `params` begins a new
    run from the present state, so the summary, the work and any integrals count anew.
    """

    def __init__(self, model: CompiledModel, options: dict[str, Any], saved: tuple[bytes, float] | None = None) -> None:
        self._model = model
        self._options = options
        # The rows of the events so far, by their names.
        self._passed: dict[str, Floats] = {}
        self._run = _core.Run(model._core, options, saved[0] if saved else None)
        # A checkpoint lies at the last full step.
        if saved and saved[1] != self.t:
            self._run.advance(saved[1])
            self._run.take_events()
        self._warnings = 0
        self._warn(self._run.summary()[1])

    def _warn(self, warnings: list[str]) -> None:
        new = warnings[self._warnings :]
        self._warnings += len(new)
        warn(new)

    @property
    def t(self) -> float:
        """The current time."""
        return self._run.time()

    @t.setter
    def t(self, t: float) -> None:
        self._restart({"t0": t})

    @property
    def params(self) -> dict[str, float]:
        """The current params, entry by entry. Assign to an entry, or a dict of those that are to change."""
        outer = self._model._names.outer
        return Params(lambda: {outer(name): value for name, (value, _) in self._run.params()}, self._change_params)

    @params.setter
    def params(self, values: Values) -> None:
        self._change_params(values)

    def _change_params(self, values: Values) -> None:
        self._restart({"params": values})

    def _restart(self, changes: dict[str, Any]) -> None:
        if self._options.keys() & {"vary", "chaos", "exponents"}:
            raise ValueError("tangents cannot follow a time or params that are set; start a new run")
        new = self._model._names.prepare(changes, Start)
        given = [(name, [value]) for name, (value, is_given) in self._run.params() if is_given]
        method = {key: value for key, value in self._options.items() if key != "start"}
        present = {"state": self._run.state(), "t0": new.get("t0", self.t), "params": given + new.get("params", [])}
        run = _core.Run(self._model._core, method | present)
        self._take_events()
        self._options = method | present
        self._run = run

    def _positions(self, key: Any) -> Any:
        names = list(self._model.names)
        return Rows(self._model, ["t", *names], np.arange(-1.0, len(names))[None])[key][0].astype(int)

    def __getitem__(self, key: Any) -> Any:
        return np.append(self.state, self.t)[self._positions(key)]

    def __setitem__(self, key: Any, value: ArrayLike) -> None:
        positions = self._positions(key)
        if np.any(positions < 0):
            raise KeyError("the time is no variable; assign to `integrator.t`")
        state = self.state.copy()
        state[positions] = floats(value, f"`{name_of(key)}`")
        self._run.set_state(state)
        self._warn(self._run.summary()[1])

    def _take_events(self) -> list[str]:
        """Moves the events that the extension has gathered to `_passed`, and gives their columns."""
        events = self._run.take_events()
        for name, rows in events_by_name(self._model, [], events).items():
            self._passed[name] = np.concatenate([self._passed.get(name, rows.data[:0]), rows.data])
        return self._model._names.all_outer(events[0])

    @property
    def events(self) -> dict[str, Rows]:
        """For each of the model's events, the states at which it has happened so far."""
        columns = self._take_events()
        none = np.empty((0, len(columns)))
        return {name: Rows(self._model, columns, self._passed.get(name, none)) for name in self.summary["events"]}

    @property
    def state(self) -> Floats:
        """The current state. To change it, assign a whole one; the energy error then counts from the new H."""
        state = self._run.state()
        state.flags.writeable = False
        return state

    @state.setter
    def state(self, state: ArrayLike) -> None:
        self._run.set_state(vector(state, "the state"))
        self._warn(self._run.summary()[1])

    @property
    def summary(self) -> dict[str, Any]:
        """The run so far, with the keys of `Result.summary`."""
        text, warnings = self._run.summary()
        self._warn(warnings)
        return summary_from(text, self._model)

    def step(self) -> str | None:
        """Moves to the end of the next step. If an event stops it earlier, it gives that event's name."""
        return self._stop(self._run.advance(None))

    def advance_to(self, t: float) -> str | None:
        """Moves to exactly the time `t`, which may lie behind. If an event stops it earlier, it gives its name."""
        refuse_units(t, "the time to advance to")
        if not math.isfinite(t):
            raise ValueError("the time to advance to must be finite")
        return self._stop(self._run.advance(t))

    def _stop(self, event: str | None) -> str | None:
        return None if event is None else self._model._names.outer(event)

    def __reduce__(self) -> tuple[Any, ...]:
        self._take_events()
        return (
            Integrator,
            (self._model, self._options, (self._run.checkpoint(), self.t)),
            {"_passed": dict(self._passed)},
        )

    def __repr__(self) -> str:
        return f"<hbvm.Integrator at t = {self.t}>"
