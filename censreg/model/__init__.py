"""A fitted model: its file, its posterior and its summary."""
