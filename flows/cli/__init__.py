"""The command line. Commands import what they need when they run, so that --help is quick."""

import gc
import logging
import os
import sys
import tempfile
import warnings
from pathlib import Path

from censreg.errors import CensregError, CensregWarning, InputError

from ..home.folder import Home
from ..runtime.disk import disk_fault
from ..runtime.environment import GC_THRESHOLD, be_quiet
from ..runtime.interrupts import repeat_dropped_interrupts
from . import champion, fitting, journal, services, studies, tables
from .common import app
from .printing import report_error

__all__ = ["champion", "fitting", "journal", "main", "services", "studies", "tables"]


def main() -> None:
    verbose = bool(os.environ.get("CENSREG_VERBOSE"))
    if not verbose:
        be_quiet()
        logging.getLogger().addHandler(logging.NullHandler())
        warnings.simplefilter("ignore")
        warnings.simplefilter("default", CensregWarning)
    gc.set_threshold(GC_THRESHOLD)
    repeat_dropped_interrupts()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="censreg", windows_expand_args=False)  # commands expand their own globs
    except Exception as error:
        if verbose:
            raise
        report_error(error, _message(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()  # spares the interpreter a second of collecting at exit


def _message(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    cause = str(error).partition("\n")[0][:500]
    if fault := disk_fault(error, *Home.opened, Path(tempfile.gettempdir())):
        return (
            cause if "disk" in cause and isinstance(error, CensregError) else f"{fault} ({cause})"
        )
    if isinstance(error, CensregError):
        return str(error)
    return f"{type(error).__name__}: {cause}\nSet CENSREG_VERBOSE=1 to see more."
