"""Fitting: choosing a structure, running the chains, and judging them."""
