"""What every flow needs in order to run: its environment, tasks and plain results."""
