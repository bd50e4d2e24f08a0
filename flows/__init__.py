"""Operations: Prefect flows, MLflow tracking and the command line."""
