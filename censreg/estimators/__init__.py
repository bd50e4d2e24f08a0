"""The scikit-learn face: the two estimators, their arguments and their inputs."""
