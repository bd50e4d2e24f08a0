"""A pool of short chains, as it is stored and as it predicts."""
