"""From the user's columns to standardised terms."""
