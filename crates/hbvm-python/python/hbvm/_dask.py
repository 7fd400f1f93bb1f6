"""The chunks of an ensemble on a Dask cluster."""

import contextlib
import itertools
import pickle
import time
import uuid
from collections.abc import Generator, Iterator
from functools import cached_property, partial
from typing import Any

import distributed

from ._chunks import Chunk, Job, Part, run_chunk

# The chunks that are submitted at one time: for each thread of a cluster, and at the least. An adaptive cluster grows
# only if it sees work waiting.
IN_FLIGHT = 3
LEAST_IN_FLIGHT = 64
# The seconds between two looks at the size of a cluster.
POLL = 0.5


class Delivery(distributed.WorkerPlugin):  # type: ignore[misc]
    """Brings the job, with its model's data, once to each worker, also to one that joins later."""

    def __init__(self, job: Job) -> None:
        self.pickled = pickle.dumps(job)

    @cached_property
    def job(self) -> Job:
        """A task compiles the model, so that the worker stays awake meanwhile."""
        job: Job = pickle.loads(self.pickled)
        return job


def run_on_worker(name: str, chunk: Chunk) -> Part:
    """Dask cannot stop a task that is running, so this one looks whether it has been cancelled."""
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def look(_: float) -> None:
        if task.state == "cancelled":
            raise InterruptedError("the chunk has been cancelled")

    part = run_chunk(worker.plugins[name].job, chunk, look)
    if part.results["interruption"] is not None:
        raise part.results["interruption"]
    return part


def on_dask(client: Any, job: Job, chunks: Iterator[Chunk]) -> Generator[Part, None, None]:
    """The parts as they come. The scheduler runs the chunks of a worker that dies again."""
    name = f"hbvm-{uuid.uuid4().hex}"
    client.register_plugin(Delivery(job._replace(threads=job.threads or 1)), name=name)
    pending: set[Any] = set()
    wanted = 0
    next_look = 0.0
    try:
        while True:
            if time.monotonic() >= next_look:
                wanted = max(IN_FLIGHT * sum(client.nthreads().values()), LEAST_IN_FLIGHT)
                next_look = time.monotonic() + POLL
            for chunk in itertools.islice(chunks, max(wanted - len(pending), 0)):
                # Bound in a `partial`, the arguments are not searched for Dask's own objects.
                pending.add(client.submit(partial(run_on_worker, name, chunk), key=(name, chunk.first)))
            if not pending:
                return
            with contextlib.suppress(TimeoutError):
                distributed.wait(pending, timeout=POLL, return_when="FIRST_COMPLETED")
            for future in [future for future in pending if future.done()]:
                part = future.result()
                pending.remove(future)
                yield part
    finally:
        client.cancel(list(pending))
        client.unregister_worker_plugin(name)
