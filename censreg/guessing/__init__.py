"""What `censreg init` infers from a data file."""
