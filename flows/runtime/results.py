"""What every flow shares."""

import hashlib
import math
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

import censreg
from censreg.tables.raw.notation import ABSENT

from .text import Result as Result


def plain(value: Any) -> Any:
    """What strict JSON can hold: NumPy's numbers become Python's, and non-finite ones None."""
    if type(value) is str:  # by far the most usual
        return value
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is ABSENT:
        return None
    return value if isinstance(value, bool | int | str) else str(value)


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


@cache
def code_version() -> str:
    """The release, and a digest of the source, which also tells edited checkouts apart."""
    files = [path for name, path in source_files().items() if name.endswith(".py")]
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in files)
    release = censreg.__version__.partition("+")[0]  # a logged model's wheel has a digest already
    return f"{release}+{hashlib.sha256(b''.join(digests)).hexdigest()[:8]}"


def source_files() -> dict[str, Path]:
    """By their places in a wheel. In a checkout, flows/ lies beside censreg/."""
    roots = {"censreg": Path(censreg.__file__).parent, "censreg/flows": Path(__file__).parents[1]}
    return {
        f"{package}/{path.relative_to(root).as_posix()}": path
        for package, root in roots.items()
        for path in sorted([*root.rglob("*.py"), *root.glob("*.pyi")])
    }
