"""Guesses about a file with one row per sample and analyte."""
