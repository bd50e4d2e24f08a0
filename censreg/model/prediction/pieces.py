"""The mixtures of any number of rows, of which only the first stay in memory."""

import tempfile
import weakref
from collections.abc import Iterator
from functools import cached_property
from typing import IO, Any, Self

import numpy as np

from ...arrays import Ints
from ...errors import CensregError
from ...kernels.prediction.mixtures import Normals

_NORMALS_IN_MEMORY = 5_000_000  # of 24 bytes each


class Pieces:
    """Runs of rows, in order. The later ones wait in a temporary file that has no name."""

    def __init__(self) -> None:
        self.rows = self._count = 0
        self._held: list[Normals] = []
        self._filed: list[tuple[Ints, int]] = []  # a piece's `starts`, and its place in the file

    def append(self, piece: Normals) -> None:
        self.rows += len(piece.starts) - 1
        self._count += len(piece.means)
        if self._count <= _NORMALS_IN_MEMORY:
            self._held.append(piece)
            return
        try:
            self._filed.append((piece.starts, self._file.tell()))
            for numbers in piece[1:]:
                numbers.tofile(self._file)
        except OSError as error:
            raise CensregError(
                f"The distributions of {self.rows:,} rows do not fit in the temporary folder "
                f"({error}). Set TMPDIR to a folder with more room, or pass fewer rows at a time."
            ) from None

    def __iter__(self) -> Iterator[Normals]:
        yield from self._held
        for starts, place in self._filed:
            # Each piece is mapped alone, so that its pages leave the process when it is dropped.
            # Only its bytes are passed on, or joblib would send a worker the file's name.
            mapped = np.memmap(self._file, float, "c", place, 3 * int(starts[-1])).data
            yield Normals(starts, *np.frombuffer(mapped).reshape(3, -1))

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def __reduce__(self) -> tuple[Any, ...]:
        """The receiver appends each piece, and so makes a file of its own."""
        return Pieces, (), None, iter(self)

    def __deepcopy__(self, memo: object) -> Self:
        return self  # no piece ever changes
