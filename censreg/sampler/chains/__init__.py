"""Running sweeps: where chains start, how they are tuned, and what they keep."""
