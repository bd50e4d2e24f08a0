"""Faults of the place where a project's journal, locks and notes are kept."""

from censreg.errors import CensregError


class JournalError(CensregError):
    """The journal cannot be used, so nothing was acknowledged."""


class JournalLoss(JournalError):
    """It no longer holds all that it acknowledged."""


class Unreachable(JournalError, ConnectionError):
    """A fault of its server, which may pass."""
