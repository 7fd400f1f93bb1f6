"""The params of a model or an integrator, as a dict that passes changes on."""

from collections.abc import Callable, Mapping
from typing import Any, Self


class Params(dict[str, float]):
    """`read` gives the present values, entry by entry, and `change` takes new ones."""

    def __init__(self, read: Callable[[], dict[str, float]], change: Callable[[Mapping[Any, Any]], None]) -> None:
        super().__init__(read())
        self._read = read
        self._change = change

    def update(self, *others: Any, **values: Any) -> None:
        self._change(dict(*others, **values))
        super().update(self._read())

    def __setitem__(self, key: Any, value: Any) -> None:
        self.update({key: value})

    def __ior__(self, other: Any) -> Self:  # type: ignore[override,misc]
        self.update(other)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy belongs to no model."""
        return dict, (dict(self),)
