"""The part of a model that results, integrators and ensembles need."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._options import Floats, Named, Names


class Recipe(NamedTuple):
    """All that makes a model. A const is a formula, or the shape and the bytes of an array."""

    name: str
    text: bytes
    consts: tuple[tuple[str, str | tuple[tuple[int, ...], bytes]], ...]
    backend: str
    stand_ins: tuple[tuple[str, str], ...] = ()
    latex: str | None = None
    # Where the paths of `load` start; and in a pickle, the path, column, shape, decimals and bytes of each.
    folder: str = ""
    files: tuple[tuple[str, str | None, tuple[int, ...], str, bytes], ...] = ()

    def values(self) -> list[tuple[str, str | Floats]]:
        return [(name, it if isinstance(it, str) else np.frombuffer(it[1]).reshape(it[0])) for name, it in self.consts]


class CompiledModel:
    """The base of `Model`: the extension's object, the recipe that makes it again, and the user's names."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        files = [
            (path, column, decimals, np.frombuffer(data).reshape(shape))
            for path, column, shape, decimals, data in recipe.files
        ]
        self._core = _core.Compiled(recipe.name, recipe.text, recipe.values(), recipe.backend, recipe.folder, files)
        # The params that have been given other defaults, as the extension takes them.
        self._changed: Named = []
        self._names = Names(dict(recipe.stand_ins), self._core.shapes())

    def _is_precise(self, settings: Mapping[str, Any]) -> bool:
        """Whether a run with these settings has 32 digits."""
        return self._core.has_32_digits() if settings.get("digits") is None else settings["digits"] in (32, "32")

    def _prepare(self, settings: Mapping[str, Any], allowed: type) -> dict[str, Any]:
        """As `Names.prepare`, with the changed params."""
        options = self._names.prepare(settings, allowed, self._is_precise(settings))
        if self._changed:
            options["params"] = self._changed + options.get("params", [])
        return options

    def _recipe_with_files(self) -> Recipe:
        """The recipe with all that the model has loaded, so that it needs no file."""
        files = tuple(
            (path, column, tuple(shape), texts, data) for path, column, shape, texts, data in self._core.loaded()
        )
        return self._recipe._replace(files=files)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the state's entries, in order. In a canonical model the coordinates precede the momenta."""
        return tuple(self._names.all_outer(self._core.names()))
