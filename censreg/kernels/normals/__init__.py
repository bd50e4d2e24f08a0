"""The truncated normal distribution, in one variable and in many."""
