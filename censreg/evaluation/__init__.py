"""Held-out scores, baselines and plots."""
