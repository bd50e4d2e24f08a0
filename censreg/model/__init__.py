"""The estimators, and what they are made of."""
