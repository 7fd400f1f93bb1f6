"""The folder of an ensemble's `output`: a file of Parquet for each chunk, and a note of what they belong to."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ._chunks import Job
from ._extras import require
from ._members import Members

# Version 1 has no further columns, and its note no `version`.
VERSION = 2


def digest_of(job: Job, members: Members) -> str:
    """Of all that the numbers depend on. Folders store it, so what is summed must not change."""
    axes = [(job.model._names.outer(label), *rest) for label, *rest in members.axes]
    digest = hashlib.sha256(repr((job.model._recipe[1:3], job.table, members.names, axes)).encode())
    for *_, data in job.model._core.loaded():
        digest.update(data)
    for key, value in sorted(job.options.items()):
        is_numeric = isinstance(value, int | float | np.ndarray | np.number)
        digest.update(repr((key, np.asarray(value, float).tolist() if is_numeric else value)).encode())
    for column in members.columns + members.column_remainders:
        digest.update(column.data)
    return digest.hexdigest()


class Folder:
    """`size` is the number of members in a chunk. A folder that is resumed has its own, and its own `version`."""

    def __init__(self, path: Path, job: Job, members: Members, size: int, resume: bool) -> None:
        self._arrow = require("pyarrow", "`output`")
        self._parquet = require("pyarrow.parquet", "`output`")
        self.path = path
        self._note = path / "_ensemble.json"
        carried = hashlib.sha256(members.carried.to_csv().encode()).hexdigest()
        own = {"ensemble": digest_of(job, members), "carried": carried}
        path.mkdir(parents=True, exist_ok=True)
        self._noted = own | {"chunk": size, "version": VERSION}
        if resume and self._note.exists():
            self._noted = json.loads(self._note.read_text())
            if any(self._noted.get(key, value) != value for key, value in own.items()):
                raise ValueError(f"`{path}` comes from another model, or other settings or starts; give another folder")
            self._remove_broken_files()
        elif any(not entry.name.startswith(".") for entry in path.iterdir()):
            raise FileExistsError(f"`{path}` is not empty; give another folder, or `resume=True` to complete it")
        self.size = int(str(self._noted["chunk"]))
        self.has_further_columns = "version" in self._noted

    def _remove_broken_files(self) -> None:
        """Drafts, and the chunks that a full disk or a broken copy has cut short."""
        number = "[0-9]" * 12
        for draft in self.path.glob(f".{number}.parquet*"):
            draft.unlink()
        for chunk in self.path.glob(f"{number}.parquet"):
            try:
                self._parquet.read_metadata(chunk)
            except self._arrow.ArrowInvalid:
                chunk.unlink()

    def _write(self, path: Path, write: Callable[[Path], object]) -> None:
        """A file is whole or missing. Some readers pass over a draft for its first dot, and the others for its end."""
        write(draft := path.with_name(f".{path.name}.draft"))
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)

    def file(self, first: int) -> Path:
        return self.path / f"{first:012}.parquet"

    def failures(self) -> list[tuple[int, int, str]]:
        """For each chunk in the folder that has any: its first member, how many have failed, and why the first has."""
        notes = (json.loads(path.read_text()) for path in self.path.glob("_*.failed"))
        return [(first, count, why) for first, count, why in notes if self.file(first).exists()]

    def add(self, first: int, frame: Any, failure: tuple[int, int, str] | None) -> None:
        if not self._note.exists():
            self._write(self._note, lambda draft: draft.write_text(json.dumps(self._noted)))
        if failure:
            self._write(self.path / f"_{first:012}.failed", lambda draft: draft.write_text(json.dumps(failure)))
        table = self._arrow.Table.from_pandas(frame, preserve_index=False)
        # With pandas 2, a column of texts that has no rows would get a type that no other chunk fits.
        fields = [it.with_type(self._arrow.string()) if it.type == self._arrow.null() else it for it in table.schema]
        table = table.cast(self._arrow.schema(fields))
        self._write(self.file(first), lambda draft: self._parquet.write_table(table, draft))
