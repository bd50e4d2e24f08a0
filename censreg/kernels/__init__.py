"""Compiled numerics on plain arrays. Every kernel releases the GIL."""
