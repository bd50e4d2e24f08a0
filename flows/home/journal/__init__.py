"""A project's journal: what was received, served, labelled and excluded. It only grows."""

from .database import Journal, JournalError

__all__ = ["Journal", "JournalError"]
