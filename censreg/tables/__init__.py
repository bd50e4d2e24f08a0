"""From files and frames to marked cells."""
