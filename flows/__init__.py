"""Operations: Prefect flows, MLflow tracking, the scoring endpoint and the command line."""

from .runtime.environment import set_defaults

set_defaults()
