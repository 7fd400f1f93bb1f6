"""The part of a model that results, integrators and ensembles need."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from . import _core
from ._options import Floats, Names


class Recipe(NamedTuple):
    """All that makes a model. A const is a formula, or the shape and the bytes of an array."""

    name: str
    text: bytes
    consts: tuple[tuple[str, str | tuple[tuple[int, ...], bytes]], ...]
    backend: str
    stand_ins: tuple[tuple[str, str], ...] = ()
    latex: str | None = None

    def values(self) -> list[tuple[str, str | Floats]]:
        return [(name, it if isinstance(it, str) else np.frombuffer(it[1]).reshape(it[0])) for name, it in self.consts]


class CompiledModel:
    """The base of `Model`: the extension's object, the recipe that makes it again, and the user's names."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._core = _core.Compiled(recipe.name, recipe.text, recipe.values(), recipe.backend)
        self._names = Names(dict(recipe.stand_ins), self._core.shapes())

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the state's entries, in order. In a canonical model the coordinates precede the momenta."""
        return tuple(self._names.all_outer(self._core.names()))
