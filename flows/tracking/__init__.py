"""The record of runs and versions, in MLflow."""
