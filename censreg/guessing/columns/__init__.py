"""Guesses about single columns: their roles, and how they mark non-detects."""
