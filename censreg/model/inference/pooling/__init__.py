"""Growing a pool: its recipes, their chains, the blend that held-out groups choose, a verdict."""
