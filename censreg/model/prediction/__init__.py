"""From new rows to predictive distributions, and on to the output table."""
