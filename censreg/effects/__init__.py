"""An association study: its rows, its fits, its contrasts and its report."""
