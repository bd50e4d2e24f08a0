"""The long-running processes, and what starts and stops them."""
