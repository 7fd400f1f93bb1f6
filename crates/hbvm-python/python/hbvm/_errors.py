"""Exceptions and warnings."""

import inspect
import warnings
from collections.abc import Iterable
from typing import Any


class ModelError(ValueError):
    """A mistake in a model. The message underlines its place."""


class IntegrationError(RuntimeError):
    """A run cannot go on. If `Model.run` or `Model.family` raises it, `result` has all that came before."""

    result: Any = None


class HbvmWarning(UserWarning):
    """Something is doubtful about a model, a method or a result."""


def warn(messages: Iterable[str]) -> None:
    """Warns at the line that has called the package."""
    for message in messages:
        level = 1
        frame = inspect.currentframe()
        while frame and frame.f_globals.get("__package__") == __package__:
            level += 1
            frame = frame.f_back
        warnings.warn(message.removeprefix("warning: "), HbvmWarning, stacklevel=level)
