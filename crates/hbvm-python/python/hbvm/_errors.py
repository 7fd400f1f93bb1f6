"""Exceptions, warnings, and the packages that only some features need."""

import importlib
import inspect
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._result import Result

EXTRAS = {"distributed": "dask", "pyarrow": "dask"}


class ModelError(ValueError):
    """A mistake in a model. The message underlines its place."""


class IntegrationError(RuntimeError):
    """A run cannot go on. If `Model.run` raises it, `result` has all that came before."""

    result: "Result | None" = None


class HbvmWarning(UserWarning):
    """Something is doubtful about a model, a method or a result."""


def warn(messages: Iterable[str]) -> None:
    """Warns at the line that has called the package."""
    for message in messages:
        level, frame = 1, inspect.currentframe()
        while frame and frame.f_globals.get("__package__") == __package__:
            level, frame = level + 1, frame.f_back
        warnings.warn(message.removeprefix("warning: "), HbvmWarning, stacklevel=level)


def require(module: str, purpose: str) -> Any:
    """Imports an optional package, or says how to get it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        advice = f"install it, or hbvm with the extra `[{EXTRAS.get(package, package)}]`"
        raise ImportError(f"{purpose} needs {package}; {advice}", name=package) from error
