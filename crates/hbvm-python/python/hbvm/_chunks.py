"""The run of one chunk of an ensemble's members."""

from collections.abc import Callable
from typing import Any, NamedTuple

from . import _core
from ._compiled import CompiledModel
from ._options import Floats


class Job(NamedTuple):
    model: CompiledModel
    options: dict[str, Any]
    table: str
    threads: int | None


class Chunk(NamedTuple):
    first: int
    names: list[str]
    values: Floats
    remainders: Floats | None


class Part(NamedTuple):
    """What the members of a chunk have given. `results` is as `_core.run_members` returns it."""

    first: int
    results: "_core._Results"


def run_chunk(job: Job, chunk: Chunk, progress: Callable[[float], None] | None = None) -> Part:
    options = job.options | {"threads": job.threads}
    starts = chunk.names, chunk.values, chunk.remainders
    return Part(chunk.first, _core.run_members(job.model._core, options, *starts, job.table, progress))
