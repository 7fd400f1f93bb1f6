"""Ensembles, in chunks: on this machine's threads or on Dask, and into memory or Parquet."""

import contextlib
import math
import os
from collections.abc import Generator
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ._chunks import Chunk, Job, Part, run_chunk
from ._digits import decimals_of
from ._errors import warn
from ._extras import require
from ._members import Members
from ._parquet import Folder
from ._progress import Progress

# The most members in a chunk, and the most numbers in their starts.
MOST_MEMBERS = 20_000
MOST_NUMBERS = 1_000_000
# The chunks for each thread of a cluster, which balance its load. A run into a folder counts as one thread.
CHUNKS_FOR_A_THREAD = 16
# The threads to which a cluster that has none yet is expected to grow.
THREADS_TO_COME = 64


def chunk_size(job: Job, members: Members, client: Any, has_folder: bool) -> int:
    size = max(min(MOST_MEMBERS, MOST_NUMBERS // members.values(0, 1).size), 1)
    if client is None and not has_folder:
        return size
    threads = 1 if client is None else max(sum(client.nthreads().values()) or THREADS_TO_COME, 2)
    # On this machine, a chunk has to occupy all threads.
    least = 1 if client is not None else 8 * (job.threads or os.cpu_count() or 1)
    return min(size, max(math.ceil(members.count / (CHUNKS_FOR_A_THREAD * threads)), least))


def frame_of(job: Job, members: Members, part: Part, has_further_columns: bool) -> Any:
    """The table of a part, with the columns of `hbvmc ensemble`."""
    pandas = require("pandas", "an ensemble")
    names = job.model._names
    results = part.results
    own = results["members"]
    events = pandas.array(names.all_outer(results["events"]), dtype="str")
    labels = {"member": part.first + own}
    if job.table == "events":
        labels["event"] = events
    if job.table == "ends":
        status = np.full(len(own), "ok", dtype=object)
        for member, failure in results["failures"]:
            status[np.searchsorted(own, member)] = names.outer(failure)
        labels["status"] = pandas.array(status, dtype="str")
    numbers = pandas.DataFrame(results["numbers"], columns=results["header"], copy=False)
    blocks = [pandas.DataFrame(labels), numbers.iloc[:, : results["first_columns"]]]
    if job.table == "ends":
        values = members.values(part.first, int(own.max(initial=0)) + 1)[own]
        given, on_axes = np.hsplit(values, [len(members.given)])
        blocks.append(pandas.DataFrame(on_axes, columns=[label for label, *_ in members.axes]))
        if has_further_columns:
            blocks += [pandas.DataFrame({"event": events}), pandas.DataFrame(given, columns=members.given)]
            blocks.append(members.carried_by(labels["member"]))
    blocks += [numbers.iloc[:, results["first_columns"] :]] if has_further_columns else []
    if members.is_precise:
        first = results["first_columns"] - (job.table == "ends")
        texts = decimals_of(results["numbers"][:, :first], results["remainders"][:, :first], str)
        blocks.append(
            pandas.DataFrame(texts, columns=[f"precise_{name}" for name in results["header"][:first]], dtype="str")
        )
    frame = pandas.concat(blocks, axis=1)
    frame.columns = names.distinct_outer(list(frame.columns))
    return frame


def run_ensemble(job: Job, members: Members, client: Any, path: Any, resume: bool, progress: Progress) -> Any:
    pandas = require("pandas", "an ensemble")
    if client is not None and not isinstance(client, require("distributed", "`client`").Client):
        raise TypeError("client must be a `dask.distributed.Client`")
    if resume and path is None:
        raise ValueError("`resume` needs the `output` of the broken run")
    size = chunk_size(job, members, client, has_folder=path is not None)
    folder = None if path is None else Folder(Path(path).expanduser(), job, members, size, resume)
    size = folder.size if folder else size
    firsts = range(0, members.count, size)
    done = sum(folder.file(first).exists() for first in firsts) if folder and resume else 0

    missing = (first for first in firsts if not (folder and folder.file(first).exists()))
    chunks = (
        Chunk(first, members.names, members.values(first, size), members.remainders(first, size)) for first in missing
    )
    parts: Generator[Part, None, None]
    if client is None:
        parts = (run_chunk(job, chunk, lambda fraction: progress((done + fraction) / len(firsts))) for chunk in chunks)
    else:
        from ._dask import on_dask

        parts = on_dask(client, job, chunks)
    frames: dict[int, Any] = {}
    warnings: list[str] = []
    failures = folder.failures() if folder else []

    def result() -> Any:
        ordered = [frames.pop(first) for first in sorted(frames)]
        return folder.path if folder else pandas.concat(ordered or [pandas.DataFrame()], ignore_index=True)

    try:
        with contextlib.closing(parts):
            for part in parts:
                frame = frame_of(job, members, part, folder is None or folder.has_further_columns)
                if not folder:
                    frames[part.first] = frame
                if part.results["interruption"] is not None:
                    raise part.results["interruption"]
                failed = notes_of(part, "failures")
                failure = (part.first, len(failed), failed[0]) if failed else None
                if folder:
                    folder.add(part.first, frame, failure)
                done += 1
                failures += [failure] if failure else []
                warnings += notes_of(part, "warnings")[len(warnings) :]
                progress(done / len(firsts))
    except KeyboardInterrupt as interruption:
        vars(interruption)["result"] = result()
        raise
    if failures:
        warnings.append(f"{sum(it[1] for it in failures)} of {members.count} members failed; {min(failures)[2]}")
    warn(job.model._names.all_outer(warnings))
    return result()


def notes_of(part: Part, kind: Literal["failures", "warnings"]) -> list[str]:
    return [f"member {part.first + member}: {text}" for member, text in part.results[kind]]
