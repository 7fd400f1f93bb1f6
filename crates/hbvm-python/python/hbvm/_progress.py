"""A bar with the time left, for a run that lasts."""

import os
import shutil
import sys
import time

from . import _core
from ._errors import warn

# The seconds before the bar is drawn, between two drawings, and before a run counts as long.
PATIENCE = 0.5
REDRAWING = 0.2
LONG = 3.0
WIDTH = 30


class Progress:
    """Is called with the fraction that is done. By default it draws in a terminal or a notebook."""

    has_advised = False

    def __init__(self, is_wanted: bool | None, model: _core.Compiled | None) -> None:
        """The `model` is given if it would gain from a native kernel."""
        self._is_wanted = is_wanted
        self._model = model
        self._started = time.monotonic()
        self._next = PATIENCE
        self._line = ""

    def __call__(self, fraction: float) -> None:
        elapsed = time.monotonic() - self._started
        if elapsed < self._next:
            return
        self._next = elapsed + REDRAWING
        if elapsed > LONG and self._model and not self._model.is_native():
            self._advise()
        is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if is_watched if self._is_wanted is None else self._is_wanted:
            fraction = min(fraction, 1.0) if fraction > 0 else 0.0
            left = f"{elapsed * (1 - fraction) / fraction:.3g} s left" if fraction else ""
            self._draw(f"{'#' * round(WIDTH * fraction):.<{WIDTH}} {fraction:4.0%}  {left}")

    def _advise(self) -> None:
        if not Progress.has_advised and shutil.which(os.environ.get("RUSTC", "rustc")) is None:
            Progress.has_advised = True
            self.clear()
            warn(["this run is on the interpreter; with `rustc` installed it would be faster, and give the same bits"])

    def _draw(self, line: str) -> None:
        print(f"\r{line:{len(self._line)}}\r", end="", file=sys.stderr, flush=True)
        self._line = line

    def clear(self) -> None:
        if self._line:
            self._draw("")
