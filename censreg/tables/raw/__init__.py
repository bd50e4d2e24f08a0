"""Rows as they were written, and what each cell says before any rule applies."""
