"""Writing a starter project without overwriting the user's own files."""

from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError


def refuse_to_overwrite(paths: Iterable[Path], force: bool) -> None:
    for path in paths:
        if path.exists() and not force:
            raise InputError(f"{path} exists. Choose another place with --out, or add --force.")
