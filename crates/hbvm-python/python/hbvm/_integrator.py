"""A run that its user moves on."""

import math
from typing import Any

from numpy.typing import ArrayLike

from . import _core
from ._compiled import CompiledModel
from ._errors import warn
from ._options import Floats, vector
from ._result import summary_from


class Integrator:
    """A run that goes on step by step, from `Model.integrator`. A pickled one goes on with the same bits."""

    def __init__(self, model: CompiledModel, options: dict[str, Any], saved: tuple[bytes, float] | None = None) -> None:
        self._model = model
        self._params = {"params": options.get("params")}
        self._run = _core.Run(model._core, options, saved[0] if saved else None)
        # A checkpoint lies at the last full step.
        if saved and saved[1] != self.t:
            self._run.advance(saved[1])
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
        if not math.isfinite(t):
            raise ValueError("the time to advance to must be finite")
        return self._stop(self._run.advance(t))

    def _stop(self, event: str | None) -> str | None:
        return None if event is None else self._model._names.outer(event)

    def __reduce__(self) -> tuple[Any, ...]:
        return Integrator, (self._model, self._params, (self._run.checkpoint(), self.t))

    def __repr__(self) -> str:
        return f"<hbvm.Integrator at t = {self.t}>"
