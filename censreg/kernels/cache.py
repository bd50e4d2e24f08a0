"""numba's cache of one kernel, made safe against damaged files and failed writes."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache

_CHECKSUM_BYTES = 32


class CheckedCache(FunctionCache):
    """Each file ends in its checksum, which numba does not read.

    Catching errors would not do, since garbled machine code can load, and then crash or miscount.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.pattern = f"{Path(inspect.getfile(function)).stem}.{function.__qualname__}-*.nb[ic]"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError):
            if all(_is_whole(path.read_bytes()) for path in self.files()):
                return super().load_overload(signature, context)
        self._discard()
        return None

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            super().save_overload(signature, code)
            for path in self.files():
                if not _is_whole(content := path.read_bytes()):
                    with path.open("ab") as file:
                        file.write(hashlib.sha256(content).digest())
        except OSError:  # the kernel is compiled, so the run can go on
            self._discard()

    def _discard(self) -> None:
        """All the files go, or a new index could point at the code for another signature."""
        try:
            for path in self.files():
                path.unlink(missing_ok=True)
        except OSError:
            self.disable()

    def files(self) -> list[Path]:
        return list(Path(self.cache_path).glob(self.pattern))


def _is_whole(content: bytes) -> bool:
    return hashlib.sha256(content[:-_CHECKSUM_BYTES]).digest() == content[-_CHECKSUM_BYTES:]
