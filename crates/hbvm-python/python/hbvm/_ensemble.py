"""Ensembles, in chunks: on this machine's threads or on Dask, and into memory or Parquet."""

import hashlib
import itertools
import json
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._compiled import CompiledModel
from ._errors import warn
from ._extras import require
from ._options import Floats, finite, name_of
from ._progress import Progress

# The most members in a chunk, and the most numbers in their starts.
MOST_MEMBERS = 20_000
MOST_NUMBERS = 1_000_000
# The chunks for each thread of a cluster, which balance its load. A run into a folder counts as one thread.
CHUNKS_FOR_A_THREAD = 16
# The number of chunks that are submitted at one time, for each thread of a cluster.
IN_FLIGHT = 3


class Members:
    """Converts `starts` and `grid` for the extension, which pairs each row of the table with each point of the grid."""

    def __init__(self, model: CompiledModel, starts: Any, grid: Mapping[Any, Sequence[float]] | None) -> None:
        if starts is None and not grid or starts is not None and not hasattr(starts, "items"):
            raise TypeError("an ensemble needs `starts`, a DataFrame or a dict of arrays; or a `grid`")
        self.names: list[str] = []
        self.columns: list[Floats] = []
        for key, values in () if starts is None else starts.items():
            name = model._names.inner(key)
            column = finite(values, f"starts: `{name_of(key)}`")
            if column.ndim == 0 or column.shape[1:] != model._names.shape(name):
                shape = "(" + ", ".join(["members", *map(str, model._names.shape(name))]) + ")"
                raise ValueError(f"starts: `{name_of(key)}` must have the shape {shape}, and not {column.shape}")
            self.names.append(name)
            self.columns.append(column)
        lengths = {len(column) for column in self.columns}
        if starts is not None and (len(lengths) != 1 or 0 in lengths):
            raise ValueError("starts: all columns must have one length, of 1 or more")

        axes = []
        # For each axis, the name of its column in the results, its ends and its count.
        self.axes: list[tuple[str, tuple[float, float], int]] = []
        for key, given in dict(grid or {}).items():
            axis = finite(given, f"grid: `{name_of(key)}`")
            if axis.shape != (3,):
                raise ValueError(f"grid: `{name_of(key)}` needs (first, last, count), with a whole count")
            name = model._names.inner(key)
            first, last, count = axis.tolist()
            axes.append((name, first, last, count))
            self.axes.append(
                (("" if model._core.is_param(name) else "start_") + name_of(key), (first, last), int(count))
            )
        blocks = [column.reshape(len(column), -1) for column in self.columns]
        members = _core.Members(model._core, self.names, blocks, axes)
        self.names += [name for name, *_ in axes]
        self.count = members.count()
        self.values = members.values


class Chunk(NamedTuple):
    first: int
    names: list[str]
    values: Floats
    axes: list[str]


class Part(NamedTuple):
    """What a chunk has given: its table, how many members have failed and why the first has, and warnings."""

    first: int
    frame: Any
    failed: int
    failure: str
    warnings: list[str]


class Job(NamedTuple):
    model: CompiledModel
    options: dict[str, Any]
    table: str
    threads: int | None


def run_chunk(job: Job, chunk: Chunk, progress: Callable[[float], None] | None = None) -> Part:
    pandas = require("pandas", "an ensemble")
    names = job.model._names
    header, numbers, counts, events, failures, warnings = _core.run_members(
        job.model._core, job.options | {"threads": job.threads}, chunk.names, chunk.values, job.table, progress
    )
    frame = pandas.DataFrame(numbers, columns=names.all_outer(header), copy=False)
    members = np.arange(chunk.first, chunk.first + len(chunk.values))
    if job.table == "ends":
        status = np.full(len(members), "ok", dtype=object)
        for member, failure in failures:
            status[member] = failure
        frame.insert(0, "status", pandas.array(status, dtype="str"), allow_duplicates=True)
        for position, label in enumerate(chunk.axes, -len(chunk.axes)):
            frame.insert(frame.shape[1], label, chunk.values[:, position], allow_duplicates=True)
    elif job.table == "events":
        frame.insert(0, "event", pandas.array(names.all_outer(events), dtype="str"), allow_duplicates=True)
    frame.insert(0, "member", members if job.table == "ends" else members.repeat(counts), allow_duplicates=True)
    first_failure, *_ = [f"member {chunk.first + member}: {text}" for member, text in failures[:1]] + [""]
    notes = [f"member {chunk.first + member}: {text}" for member, text in warnings]
    return Part(chunk.first, frame, len(failures), first_failure, notes)


def on_dask(client: Any, job: Job, chunks: Iterator[Chunk], threads: int) -> Iterator[Part]:
    """The parts as they come. The scheduler runs the chunks of a worker that dies again."""
    distributed = require("distributed", "`client`")
    job = job._replace(threads=job.threads or 1)
    waiting = distributed.as_completed(loop=client.loop)
    pending = set()
    # The job is a task of its own, so its model's data go to each worker once, and again if all that have it die.
    # Bound in a closure, the arguments are not searched for Dask's own objects.
    shared = client.submit(lambda: [job], pure=False)

    def submit(count: int) -> None:
        for chunk in itertools.islice(chunks, count):
            future = client.submit(lambda jobs, chunk=chunk: run_chunk(jobs[0], chunk), shared, pure=False)
            pending.add(future)
            waiting.add(future)

    try:
        submit(IN_FLIGHT * threads)
        for future in waiting:
            part = future.result()
            pending.remove(future)
            submit(1)
            yield part
    finally:
        client.cancel([*pending, shared])


class Folder:
    """A file of Parquet for each chunk, and a note of what they belong to."""

    def __init__(self, path: Path, job: Job, members: Members, size: int, resume: bool) -> None:
        require("pyarrow", "`output`")
        digest = hashlib.sha256(repr((job.model._recipe[1:3], job.table, members.names, members.axes)).encode())
        for *_, data in job.model._core.loaded():
            digest.update(data)
        for key, value in sorted(job.options.items()):
            is_numeric = isinstance(value, int | float | np.ndarray | np.number)
            digest.update(repr((key, np.asarray(value, float).tolist() if is_numeric else value)).encode())
        for column in members.columns:
            digest.update(column.data)
        self.path = path
        self.size = size
        self.note = note = path / "_ensemble.json"
        path.mkdir(parents=True, exist_ok=True)
        if resume and note.exists():
            stored = json.loads(note.read_text())
            if stored["ensemble"] != digest.hexdigest():
                raise ValueError(f"`{path}` comes from another model, or other settings or starts; give another folder")
            self.size = stored["chunk"]
        elif any(not entry.name.startswith(".") for entry in path.iterdir()):
            raise FileExistsError(f"`{path}` is not empty; give another folder, or `resume=True` to complete it")
        self.text = json.dumps({"ensemble": digest.hexdigest(), "chunk": self.size})

    def _write(self, path: Path, write: Callable[[Path], object]) -> None:
        """A file is whole or missing. Readers of Parquet pass over a draft, whose name starts with a dot."""
        write(draft := path.with_name("." + path.name))
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)

    def file(self, first: int) -> Path:
        return self.path / f"{first:012}.parquet"

    def failures(self) -> list[tuple[int, int, str]]:
        """For each chunk in the folder that has any: its first member, how many have failed, and why the first has."""
        notes = (json.loads(path.read_text()) for path in self.path.glob("_*.failed"))
        return [(first, count, why) for first, count, why in notes if self.file(first).exists()]

    def add(self, part: Part) -> None:
        if not self.note.exists():
            self._write(self.note, lambda draft: draft.write_text(self.text))
        if part.failed:
            text = json.dumps([part.first, part.failed, part.failure])
            self._write(self.path / f"_{part.first:012}.failed", lambda draft: draft.write_text(text))
        self._write(self.file(part.first), lambda draft: part.frame.to_parquet(draft, index=False))


def run_ensemble(job: Job, members: Members, client: Any, path: Any, resume: bool, progress: Progress) -> Any:
    pandas = require("pandas", "an ensemble")
    if client is not None and not isinstance(client, require("distributed", "`client`").Client):
        raise TypeError("client must be a `dask.distributed.Client`")
    if resume and path is None:
        raise ValueError("`resume` needs the `output` of the broken run")
    # A cluster that is still starting has no threads yet.
    threads = 1 if client is None else max(sum(client.nthreads().values()), 2)
    size = max(min(MOST_MEMBERS, MOST_NUMBERS // members.values(0, 1).size), 1)
    if client is not None or path is not None:
        # On this machine, a chunk has to occupy all threads.
        least = 1 if client is not None else 8 * (job.threads or os.cpu_count() or 1)
        size = min(size, max(math.ceil(members.count / (CHUNKS_FOR_A_THREAD * threads)), least))
    folder = None if path is None else Folder(Path(path), job, members, size, resume)
    size = folder.size if folder else size
    firsts = range(0, members.count, size)
    done = sum(folder.file(first).exists() for first in firsts) if folder and resume else 0

    labels = [label for label, _, _ in members.axes]
    chunks = (
        Chunk(first, members.names, members.values(first, size), labels)
        for first in firsts
        if not (folder and folder.file(first).exists())
    )
    parts: Iterator[Part]
    if client is None:
        parts = (run_chunk(job, chunk, lambda fraction: progress((done + fraction) / len(firsts))) for chunk in chunks)
    else:
        parts = on_dask(client, job, chunks, threads)
    frames = {}
    warnings: list[str] = []
    failures = folder.failures() if folder else []
    for part in parts:
        if folder:
            folder.add(part)
        else:
            frames[part.first] = part.frame
        done += 1
        failures += [(part.first, part.failed, part.failure)] if part.failed else []
        warnings += part.warnings[len(warnings) :]
        progress(done / len(firsts))
    if failures:
        warnings.append(f"{sum(it[1] for it in failures)} of {members.count} members failed; {min(failures)[2]}")
    warn(warnings)
    return folder.path if folder else pandas.concat([frames.pop(first) for first in firsts], ignore_index=True)
