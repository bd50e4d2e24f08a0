"""Frames that wait on disk until all their columns are known."""

import json
from collections.abc import Iterator
from typing import IO

import pandas as pd
import pyarrow
import pyarrow.ipc


class Spool:
    """Gives back the frames that were added, each with every column that any of them has.

    Columns of objects may hold only NumPy's integers and what JSON can. The newest frame stays in
    memory, so a single one never goes to the file.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self.columns, self.rows = pd.Index([]), 0
        self._file = file
        self._stored: list[pd.Index] = []
        self._newest: pd.DataFrame | None = None

    def add(self, frame: pd.DataFrame) -> None:
        if self._newest is None:
            self.columns = frame.columns
        else:
            self._store(self._newest)
            self.columns = self.columns.append(frame.columns.difference(self.columns, sort=False))
        self._newest, self.rows = frame, self.rows + len(frame)

    def __iter__(self) -> Iterator[pd.DataFrame]:
        self._file.seek(0)
        for names in self._stored:
            yield self._loaded().set_axis(names, axis=1).reindex(columns=self.columns)
        if self._newest is not None:
            yield self._newest.reindex(columns=self.columns)

    def _store(self, frame: pd.DataFrame) -> None:
        self._stored.append(frame.columns)
        frame = frame.set_axis([str(j) for j in range(frame.shape[1])], axis=1)
        # An Arrow column has one type, and one of objects may mix numbers with text.
        objects = {name: cells.tolist() for name, cells in frame.items() if cells.dtype.kind == "O"}
        self._file.write(json.dumps(objects, default=int).encode() + b"\n")
        typed = frame.assign(**dict.fromkeys(objects, False))
        table = pyarrow.Table.from_pandas(typed, preserve_index=False, nthreads=1)
        with pyarrow.ipc.new_stream(self._file, table.schema) as stream:
            stream.write_table(table)

    def _loaded(self) -> pd.DataFrame:
        objects = json.loads(self._file.readline())
        frame = pyarrow.ipc.open_stream(self._file).read_pandas(use_threads=False)
        return frame.assign(**{name: pd.Series(objects[name], dtype=object) for name in objects})
