"""Telling a full or read-only disk from other faults."""

import errno
import os
import shutil
from contextlib import suppress
from pathlib import Path

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
DISK_ERRORS = (*_FULL, errno.EROFS)
_LEAST_FREE_BYTES = 256 * 1024


def disk_fault(error: BaseException, *places: Path) -> str:
    """A sentence that names the disk as the cause, or "".

    Libraries word these faults in many ways, or hide them, so the places written to are looked at.
    """
    number, path = getattr(error, "errno", None), getattr(error, "filename", None)
    for place in [Path(path), *places] if isinstance(path, str) else places:
        with suppress(OSError):
            folder = next(each for each in [place, *place.absolute().parents] if each.is_dir())
            if not all(os.access(each, os.W_OK) for each in (place, folder) if each.exists()):
                return f"{place} is read-only. Make it writable, or move to another disk."
            if number in _FULL or shutil.disk_usage(folder).free < _LEAST_FREE_BYTES:
                return f"The disk is full at {folder}. Free some space and try again."
    return ""
