"""The command line. Commands import what they need when they run, so that --help is quick."""

import os
import sys

from censreg.errors import CensregError, InputError

from ..environment import be_quiet
from . import champion, fitting, services, studies, tables
from .common import app, report_error

__all__ = ["champion", "fitting", "main", "services", "studies", "tables"]


def main() -> None:
    verbose = bool(os.environ.get("CENSREG_VERBOSE"))
    if not verbose:
        be_quiet()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="censreg")
    except Exception as error:
        if verbose:
            raise
        if isinstance(error, CensregError):
            report_error(error, str(error))
        else:
            cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:500]}"
            report_error(error, f"{cause}\nSet CENSREG_VERBOSE=1 to see more.")
        sys.exit(2 if isinstance(error, InputError) else 1)
