"""MLflow's UI: how to start it, and the pages of a project."""

from urllib.parse import quote

from ..home.addresses import mlflow_page
from ..home.folder import Home
from ..home.workspace import Workspace
from . import decisions, registry
from .store import Store


def server_arguments(home: Home, host: str, port: int) -> list[str]:
    """For Python."""
    return [
        "-m", "mlflow", "server", "--host", host, "--port", str(port), "--workers", "1",
        "--default-artifact-root", home.artifacts.as_uri(), "--no-serve-artifacts",
    ]  # fmt: skip


def links_to(workspace: Workspace, mlflow: str) -> dict[str, str]:
    try:
        store = Store(workspace).impatient()
        runs, champion = f"experiments/{store.experiment()}/runs", registry.champion(store)
        pages = {
            "runs": runs,
            "champion": f"models/{quote(store.name)}",
            "history": f"experiments/{store.experiment(decisions.SUFFIX)}/runs",
        }
    except Exception:  # the endpoint serves without MLflow
        return {}
    if champion:
        pages["plots"] = f"{runs}/{champion.run_id}/artifacts/plots/coefficients.png"
    return {key: mlflow_page(mlflow, page) for key, page in pages.items()}
