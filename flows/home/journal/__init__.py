"""A project's journal: what was received, served, labelled and excluded. It only grows."""

from ..faults import JournalError
from .database import Journal

__all__ = ["Journal", "JournalError"]
