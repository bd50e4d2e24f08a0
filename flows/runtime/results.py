"""What every flow shares."""

import hashlib
import math
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

import censreg
from censreg.errors import InputError
from censreg.model.options import Options
from censreg.project.file import Project
from censreg.tables.files import files_at
from censreg.tables.raw.notation import ABSENT

Result = dict[str, Any]


def options_of(project: Project) -> Options:
    settings = project.settings.model.model_dump()
    settings["link"] = settings.pop("kind").replace("regression", "identity")
    try:
        return Options.checked(**settings)
    except InputError as error:
        raise InputError(f"{project.path}: model.{error}") from None


def files_of(project: Project) -> list[Path]:
    """Those that no output may overwrite."""
    files = [project.path]
    with suppress(InputError):  # a machine that only scores need not have the data
        files += files_at(project.data_path)
    return files


def plain(value: Any) -> Any:
    """What strict JSON can hold: NumPy's numbers become Python's, and non-finite ones None."""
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
    roots = {Path(censreg.__file__).parent, Path(__file__).parents[1]}
    files = {path for root in roots for path in root.rglob("*.py")}
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in files)
    return f"{censreg.__version__}+{hashlib.sha256(b''.join(digests)).hexdigest()[:8]}"
